"""Whole runs of the command, each beside the least that its job could take: SQLite's own work, or a copy."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from time import perf_counter

import numpy as np

from results import Results

DIM = 512
SECRET = ("--secret", "secret")
COPY_ROWS = """CREATE TABLE copied(id TEXT PRIMARY KEY, entry BLOB);
    INSERT INTO copied SELECT id, entry FROM source.entries WHERE length(id) > 0"""
SCAN_ROWS = "SELECT max(substr(entry, -4)), max(id) FROM entries"


class _Runner:
    def __init__(self, results: Results, command: Path, folder: Path, size: int) -> None:
        self.results, self.command, self.folder, self.size = results, command.resolve(), folder, size

    def run(self, *arguments: str) -> None:
        subprocess.run([self.command, *arguments], cwd=self.folder, check=True, capture_output=True)

    def race(self, job: str, arguments: tuple[str, ...], baseline: Callable[[], object], *outputs: str) -> None:
        """Times a subcommand and its baseline in turn. The `outputs` are deleted before each turn."""
        for _ in range(5):
            for output in outputs:
                (self.folder / output).unlink(missing_ok=True)
            os.sync()
            for code, work in (("ours", lambda: self.run(*arguments)), ("baseline", baseline)):
                start = perf_counter()
                work()
                self.results.add(f"command {job}", code, self.size, perf_counter() - start)


def _write_inputs(runner: _Runner) -> None:
    folder, random = runner.folder, np.random.default_rng(0)
    rows = random.standard_normal((runner.size, DIM), dtype=np.float32)
    np.save(folder / "rows.npy", rows)
    np.save(folder / "probe.npy", rows[:1])
    (folder / "ids.txt").write_text("".join(f"p{person}\n" for person in range(runner.size)))
    np.save(folder / "few.npy", rows[:300].repeat(2, axis=0) + 0.7 * random.standard_normal((600, DIM), np.float32))
    (folder / "few.txt").write_text("".join(f"p{row // 2}\n" for row in range(600)))
    runner.run("calibrate", "few.npy", "--labels", "few.txt", "--cosine", "--max-distance", "1.1", "--out", "profile")
    runner.run("secret", "secret")


def beside_baselines(results: Results, command: Path, size: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        runner, store = _Runner(results, command, folder, size), folder / "people.db"
        _write_inputs(runner)

        def copy_rows() -> None:
            with closing(sqlite3.connect(folder / "copy.db")) as database:
                database.execute("ATTACH ? AS source", [str(store)])
                database.executescript(COPY_ROWS)

        def scan_rows() -> None:
            with closing(sqlite3.connect(store)) as database:
                database.execute(SCAN_ROWS).fetchall()

        def copy_file() -> None:
            shutil.copyfile(folder / "rows.npy", folder / "copy.npy")
            with open(folder / "copy.npy", "rb") as copy:
                os.fsync(copy.fileno())

        enrol = ("enrol", store.name, "rows.npy", "--labels", "ids.txt", "--profile", "profile", *SECRET)
        runner.race("enrol", enrol, copy_rows, store.name, "copy.db")
        runner.race("identify", ("identify", store.name, "probe.npy", *SECRET), scan_rows)
        closest = ("closest", "rows.npy", "--scale", "1", "--out", "points.npy")
        runner.race("closest", closest, copy_file, "points.npy", "copy.npy")
