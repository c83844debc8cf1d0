"""Finds the figures that are stale, and measures them again."""

from enum import Enum
from pathlib import Path

from thzdet_hw.synthesis.tools import Patience

from ..files.atomic import workshop
from . import digests, record
from .catalogue import Figure
from .record import Entry


class State(Enum):
    """Whether a figure describes today's hardware, as measured by today's flow."""

    CURRENT = "current"
    UNCHECKED = "unchecked"
    """The code has changed, and only making the Verilog, or running the model, can tell."""
    STALE = "stale"


def _generator(figure: Figure) -> str:
    return digests.digest(digests.of_generator() + figure.campaigns, figure.design.to_toml())


def state_of(figure: Figure, entry: Entry | None) -> State:
    """As far as it can be told at once."""
    if entry is None or entry["verilog"] is None or entry["flow"] != figure.flow:
        return State.STALE
    if entry["generator"] == _generator(figure):
        return State.CURRENT
    return State.STALE if entry["stale"] else State.UNCHECKED


def why_stale(figure: Figure, entry: Entry | None) -> str:
    """The reason, for a figure that is stale."""
    if entry is None:
        return "it was never measured"
    if entry["verilog"] is None:
        return "it has no hashes"
    if entry["flow"] != figure.flow:
        return "its flow has changed"
    return "its model's output has changed" if figure.campaigns else "its Verilog has changed"


def settle(figure: Figure) -> State:
    """Whether a figure is current or stale, for which its hash is made if need be. The record gets the answer."""
    entry = record.load().get(figure.name)
    state = state_of(figure, entry)
    if entry is None:
        return state
    settled = entry.copy()
    if state != State.CURRENT and entry["flow"] == figure.flow:
        state = State.CURRENT if entry["verilog"] == figure.verilog() else State.STALE
    if state == State.CURRENT:
        settled["generator"] = _generator(figure)
    settled["stale"] = state == State.STALE
    if settled != entry:
        record.store(figure.name, settled)
    return state


def mark(figure: Figure) -> None:
    """Mark a figure as stale unless it is known at once to be current. `settle` clears a mark that was needless."""
    entry = record.load().get(figure.name)
    if entry and not entry["stale"] and state_of(figure, entry) != State.CURRENT:
        entry["stale"] = True
        record.store(figure.name, entry)


def measure(figure: Figure, parent: Path, patience: Patience) -> None:
    """Measure a figure in a new folder under `parent`, and put it on record."""
    verilog = figure.verilog()
    with workshop(parent) as folder:
        values = figure.measure(folder, patience)
    entry = Entry(values=values, verilog=verilog, flow=figure.flow, generator=_generator(figure), stale=False)
    record.store(figure.name, entry)
