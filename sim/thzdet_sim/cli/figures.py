"""`thzdet figures`: keeps the manual's measured figures current."""

import time
from argparse import Namespace
from collections import Counter
from fnmatch import fnmatch
from pathlib import Path

from thzdet_golden import ThzdetError

from ..figures import catalogue, manual, record, upkeep
from ..figures.upkeep import State
from ..files.atomic import write
from . import flags


def _chosen(patterns: list[str]) -> list[catalogue.Figure]:
    every = catalogue.figures()
    for pattern in patterns:
        if not any(fnmatch(figure.name, pattern) for figure in every):
            raise ThzdetError(f"no figure is named like {pattern!r}; `thzdet figures --check` lists them")
    return [figure for figure in every if any(fnmatch(figure.name, each) for each in patterns or ["*"])]


def _report(figures: list[catalogue.Figure]) -> None:
    entries = record.load()
    states = {figure.name: upkeep.state_of(figure, entries.get(figure.name)) for figure in figures}
    for figure in sorted(figures, key=lambda each: each.name):
        state = states[figure.name]
        reason = f": {upkeep.why_stale(figure, entries.get(figure.name))}" if state == State.STALE else ""
        print(f"{state.value:<10} {figure.name}{reason}")
    counts = Counter(states.values())
    print(", ".join(f"{counts[state]} {state.value}" for state in State))
    if counts[State.CURRENT] < len(states):
        print(
            "`make figures` measures the stale ones, and any unchecked one whose Verilog or model has changed"
        )


def _write_tables(root: Path) -> None:
    entries = record.load()
    for page in manual.pages(root):
        text = page.read_text(encoding="utf-8")
        if (new := manual.filled(text, entries)) != text:
            write(page, new)


def run(options: Namespace) -> None:
    figures = _chosen(options.names)
    if options.check:
        _report(figures)
        return
    root = Path()
    if not (root / "docs/hardware.md").is_file():
        raise ThzdetError("the manual is not here; run this at the top of a checkout of thzdet")
    if options.tables:
        for figure in figures:
            upkeep.mark(figure)
        _write_tables(root)
        print(f"Wrote the manual's tables; {manual.STALE} marks the figures that are not known to be current")
        return
    try:
        stale = [figure for figure in figures if upkeep.settle(figure) == State.STALE]
        possible = [figure for figure in stale if not figure.obstacle]
        for count, figure in enumerate(possible, 1):
            print(f"Measuring {figure.name}, {count} of {len(possible)}", flush=True)
            start = time.monotonic()
            with flags.patience(options) as patience:
                upkeep.measure(figure, root / "build/figures", patience)
            print(f"  {time.monotonic() - start:.0f} s", flush=True)
    finally:
        _write_tables(root)
    for path, image in manual.plots(root, record.load()):
        write(path, image)
    if obstacles := dict.fromkeys(figure.obstacle for figure in stale if figure.obstacle):
        raise ThzdetError(f"{len(stale) - len(possible)} figures stay stale: {'. And '.join(obstacles)}")
    print(f"These {len(figures)} figures are current, in the manual's tables and plots")
