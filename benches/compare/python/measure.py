"""Runs every measurement of `make bench`, one after another, and saves the figures for report.py."""

import argparse
import subprocess
from pathlib import Path
from time import perf_counter

import command
import decoders
import machine
from abi import Library
from results import Results

START = perf_counter()


def _done(step: str) -> None:
    print(f"{perf_counter() - START:5.0f} s  {step}", flush=True)


def _run_driver(results: Results, driver: Path, quick: bool) -> None:
    arguments = [str(driver), *["--quick"] * quick]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        seen = {"checked", "differing"}
        for line in process.stdout or ():
            if (group := results.add_line(line)) not in seen:
                seen.add(group)
                _done(group)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run, whose figures mean nothing")
    parser.add_argument("driver", type=Path, help="the trilattice-compare program")
    parser.add_argument("library", type=Path, help="the folder that has the shared library and the command")
    parser.add_argument("figures", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    quick, library, results = arguments.quick, Library(arguments.library), Results(machine.describe())

    _run_driver(results, arguments.driver, quick)
    command.beside_baselines(results, arguments.library / "trilattice", 2000 if quick else 200_000)
    _done("command")
    rows = 200 if quick else 10_000
    decoders.beside_numpy(results, library, rows)
    _done("numpy")
    decoders.beside_fpylll(results, library, rows)
    _done("fpylll")

    results.facts["BLAS"] = machine.choose_faiss_kernel()
    import search  # It loads FAISS, which reads that choice.

    search.beside_peers(results, library, size=2000 if quick else 100_000, budget=0.2 if quick else 15)
    _done("search")
    results.save(arguments.figures)


if __name__ == "__main__":
    main()
