"""The generated parts of docs/performance.md, as Markdown."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from results import Results
from wording import NAMES, dimension, duration, number, times

SEARCHERS = ("gallery-1.1", "gallery-1.2", "records", "numkong", "direct", "sq8", "flat", "read")


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---", *["---:"] * (len(head) - 1)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, rule, *rows))


def _cells(figures: Mapping[int, float], sizes: Iterable[int], write: Callable[[float], str]) -> list[str]:
    return [write(figures[size]) for size in sizes]


def machine(results: Results) -> str:
    facts = results.facts
    return (
        f"The figures are from one run on {facts['CPU']} ({facts['CPU model']}), with {facts['Compilers']}.\n"
        f"The peers are {facts['Peers']}. FAISS's BLAS kernel is {facts['BLAS']}."
    )


def paper(results: Results) -> str:
    dims, rows = results.sizes("paper"), []
    for code in ("plain-qlin", "plain-lin", *results.backends(), "f32", "single", "memcpy"):
        figures, speed_ups = results["paper"][code], results.ratios("paper", "plain-qlin", code)
        rows.append([NAMES[code], *(f"{duration(figures[n])} ({times(speed_ups[n])})" for n in dims)])
    return _table(["Time per vector (speed-up)", *(f"n = {n}" for n in dims)], rows)


def faces(results: Results) -> str:
    groups = [group for group in results.figures if group.startswith("faces ")]
    if not groups:
        return "This run did not have the real faces."

    def cell(group: str, code: str) -> str:
        (seconds,), (over_copy,) = results[group][code].values(), results.ratios(group, code, "memcpy").values()
        return f"{duration(seconds)} ({times(over_copy)})"

    rows = ([NAMES[code], *(cell(group, code) for group in groups)] for code in (*results.backends(), "memcpy"))
    head = (f"{NAMES[name]}, scale {scale}" for _, name, scale in map(str.split, groups))
    return _table(["Time per vector (over memcpy's)", *head], rows)


def extremes(results: Results) -> str:
    dims = results.sizes("large")
    groups = [f"crafted-{backend}" for backend in results.backends()]
    crafted = [results.ratios(group, kind, "Uniform") for group in groups for kind in results[group]]
    rows = {
        "256 MiB of input: time over memcpy's": results.ratios("large", "one-thread", "memcpy"),
        "The same: speed-up from a second thread": results.ratios("large", "one-thread", "two-threads"),
        "The worst input on any back end: time over uniform input's": {
            dim: max(ratios.get(dim, 0) for ratios in crafted) for dim in dims
        },
    }
    head = ["Ratio", *(f"n = {dimension(dim)}" for dim in dims)]
    return _table(head, ([name, *_cells(ratios, dims, times)] for name, ratios in rows.items()))


def peers(results: Results) -> str:
    rows = []
    for peer in ("numpy", "hyperquant", "fpylll"):
        ratios = results.ratios(peer, "peer", "ours")
        shown = sorted({min(ratios), sorted(ratios)[len(ratios) // 2], max(ratios)})
        checked, differing = (int(sum(results[count][peer].values())) for count in ("checked", "differing"))
        answers = f"**{differing:,} of {checked:,} differ**" if differing else f"all {checked:,} agree"
        rows.append([NAMES[peer], ", ".join(f"{times(ratios[dim])} at n = {dim}" for dim in shown), answers])
    return _table(["Peer", "Its time over trilattice's", "Points"], rows)


def search(results: Results) -> str:
    (size,) = results.sizes("one-probe")

    def cells(group: str, code: str) -> list[str]:
        if code not in results[group]:
            return ["–", "–"]
        return [duration(results[group][code][size]), times(results.ratios(group, code, "numkong")[size])]

    rows = [[NAMES[code], *cells("one-probe", code), *cells("many-probes", code)] for code in SEARCHERS]
    many = f"{results.facts['probes']} probes in one call"
    return _table(
        [f"Time per person and probe, among {size:,}", "One probe", "Over NumKong", many, "Over NumKong"], rows
    )


def upkeep(results: Results) -> str:
    sizes, figures = results.sizes("upkeep"), results["upkeep"]
    timed = {"put": "A put", "remove": "A removal", "search": "A search at 1.2, per person"}
    rows = [[name, *_cells(figures[code], sizes, duration)] for code, name in timed.items()]
    rows.append(["Heap bytes per person with one record", *_cells(figures["bytes"], sizes, "{:,.0f}".format)])
    return _table(["People in the gallery", *(f"{size:,}" for size in sizes)], rows)


def operations(results: Results) -> str:
    def time(group: str, code: str) -> float:
        (seconds,) = results[group][code].values()
        return seconds

    def row(name: str, group: str, code: str, other_name: str, other: str) -> list[str]:
        seconds = time(group, code)
        return [name, duration(seconds), f"{number(seconds / time(group, other))} × {other_name}"]

    (keys,) = results.sizes("signer")
    rows = [
        row("Respond", "login", "respond", "signing", "sign"),
        row("Log in by id", "login", "login", "verifying a signature", "verify"),
        row("Load an entry, in a batch", "upkeep", "load", "making its record", "enrol"),
        row("The same on two threads", "upkeep", "load-on-two", "one thread's", "load"),
        row("Check one record, with a secret", "operation", "check", "enrolling with one", "enrol"),
        row("Sign", "operation", "sign", "Ed25519's", "sign-ed25519"),
        row("Verify", "operation", "verify", "Ed25519's", "verify-ed25519"),
        row(
            f"Find the signer among {keys:,} keys", "signer", "by-signature", "a search and a verification", "by-sample"
        ),
    ]
    return _table(["Call", "Time", "That is"], rows)


def p99(results: Results) -> str:
    sizes, figures = results.sizes("p99"), results["p99"]
    rows = [
        ["Idle", *_cells(figures["idle"], sizes, duration)],
        ["Beside the writer", *_cells(figures["beside-a-writer"], sizes, duration)],
        ["Ratio", *_cells(results.ratios("p99", "beside-a-writer", "idle"), sizes, times)],
    ]
    return _table(["A search's 99th percentile", *(f"{size:,} people" for size in sizes)], rows)


def command(results: Results) -> str:
    jobs = {
        "enrol": ("`enrol`, into a new store", "SQLite's copy of the store's rows"),
        "identify": ("`identify`, one probe", "SQLite's scan of those rows"),
        "closest": ("`closest`, into another file", "a copy of the file, flushed to the disk"),
    }
    (size,), rows = results.sizes("command enrol"), []
    for job, (name, baseline) in jobs.items():
        seconds, ratio = results[f"command {job}"]["ours"], results.ratios(f"command {job}", "ours", "baseline")
        rows.append([name, duration(seconds[size]), f"{number(ratio[size])} × {baseline}"])
    return _table([f"With {size:,} people", "Time", "That is"], rows)


# Each fills the part of the page that bears its name.
PARTS = (machine, paper, faces, extremes, peers, search, upkeep, operations, p99, command)
