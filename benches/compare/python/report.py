"""Writes the performance page's tables, and the plots, from the figures that measure.py saved."""

import argparse
from pathlib import Path

import plots
import tables
from results import Results


def _replace_part(page: str, name: str, text: str) -> str:
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    before, _, rest = page.partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise SystemExit(f"the page lacks {begin} or {end}")
    return f"{before}{begin}\n{text}\n{end}{after}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path, help="the JSON file that measure.py wrote")
    parser.add_argument("page", type=Path, help="the page, whose text outside the markers is kept")
    parser.add_argument("folder", type=Path, help="where the new page and img/ go")
    arguments = parser.parse_args()
    if not arguments.figures.exists():
        raise SystemExit(f"there are no figures in {arguments.figures}: run `make bench` first")
    results, page = Results.load(arguments.figures), arguments.page.read_text(encoding="utf-8")

    for part in tables.PARTS:
        page = _replace_part(page, part.__name__, part(results))
    (arguments.folder / "img").mkdir(parents=True, exist_ok=True)
    for plot in plots.PLOTS:
        plots.save(plot(results), arguments.folder / "img" / f"{plot.__name__}.svg")
    written = arguments.folder / arguments.page.name
    written.write_text(page, encoding="utf-8")
    print(f"Wrote {written}.")


if __name__ == "__main__":
    main()
