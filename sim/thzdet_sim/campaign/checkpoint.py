"""A campaign's progress, saved and resumed."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from thzdet_golden.inputs.errors import ThzdetError

from ..files.atomic import write
from .chunks import empty_tally, simulate
from .digest import digest_of
from .plan import Plan
from .scenario import Scenario, is_later
from .tally import EVENTS, Tally

FORMAT = 4
"""Raise it with any change that gives a seed other counts, and have `resume` mark those counts as stale."""
_WITH_LATER_CURVES = 4  # the first format that has those which `is_later` picks out
_DOUBT_DECIMALS = 3  # of a bit; the later ones may differ between processors


@dataclass
class Progress:
    """How far a campaign has come, which is all that a checkpoint must keep."""

    done: int  # chunks
    wanted: np.ndarray  # (SNR, curve) still open
    tally: Tally
    first_chunk: str = ""
    """With a user's functions, `counts_digest` of that chunk."""


def counts_digest(tally: Tally) -> str:
    """A hash of the errors that were counted, and of what the LLRs were worth."""
    return digest_of(tally.errors, tally.squares, tally.doubt.round(_DOUBT_DECIMALS))


def check_functions(scenario: Scenario, path: Path, progress: Progress) -> None:
    """Count the first chunk again, and refuse to resume unless the user's functions still give the same.

    That catches what no fingerprint can see, like a file that they read, or compiled code that they call.
    """
    if counts_digest(simulate(scenario, 0, np.ones_like(progress.wanted))) != progress.first_chunk:
        titles = " or ".join(each.title for each in scenario.functions)
        raise ThzdetError(
            f"cannot resume from {path} ({titles} no longer gives the same counts); move or delete it to start again"
        )


def _is_stale(version: int, scenario: Scenario, curve: tuple[str, str]) -> bool:
    """Whether a model's counts in a checkpoint of this format must not be mixed with today's.

    Format 1 has fixed-point counts from another host step. Up to format 2, some processors got float 256-QAM wrong.
    """
    return version < 3 and scenario.source.link.qam == 256 if curve[1] == "float" else version == 1


def _with_later_curves(values: np.ndarray, count: int) -> np.ndarray:
    """An array (SNR, curve, …) with `count` more curves, of zeros."""
    return np.pad(values, [(0, 0), (0, count), *[(0, 0)] * (values.ndim - 2)])


def resume(scenario: Scenario, path: Path | None) -> tuple[Progress, np.ndarray]:
    """What was saved, if anything; and for each (SNR, curve), how many of the first chunks must be counted again."""
    shape = len(scenario.run.snr), len(scenario.curves)
    tally = empty_tally(scenario)
    stale = np.zeros(shape, int)
    if path is None or not path.exists():
        return Progress(0, np.ones(shape, bool), tally), stale
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        if saved["format"] not in range(1, FORMAT + 1) or saved["fingerprint"] != scenario.fingerprint:
            changed = "".join(f", or {each.title} has changed" for each in scenario.functions)
            raise ValueError(f"it is from another scenario, or a later release{changed}")
        later = sum(map(is_later, scenario.curves)) * (saved["format"] < _WITH_LATER_CURVES)
        had = shape[0], shape[1] - later
        events = np.array(saved["tally"]["events"]).reshape(*had, -1)
        saved["tally"]["events"] = np.pad(events, [(0, 0), (0, 0), (0, len(EVENTS) - events.shape[-1])])
        absent = {"tones": [], "channels": np.zeros((*had, *tally.channels.shape[2:]))}  # from older releases
        arrays = {
            name: np.array((absent | saved["tally"])[name], like.dtype).reshape(*had, *like.shape[2:])
            for name, like in vars(tally).items()
        }
        old = Tally(**{name: _with_later_curves(each, later) for name, each in arrays.items()})
        wanted = _with_later_curves(np.array(saved["wanted"], bool).reshape(had), later)
        progress = Progress(int(saved["done"]), wanted, tally, saved.get("first_chunk", ""))
    except (ValueError, KeyError, TypeError, OSError) as error:
        raise ThzdetError(f"cannot resume from {path} ({error}); move or delete it to start again") from None
    if scenario.functions:
        check_functions(scenario, path, progress)
    plan = Plan.of(scenario)
    chunks = -(-old.draws.sum(axis=-1) // (plan.chunk * plan.length * plan.channels // plan.vectors_a_draw))
    stale = chunks * [_is_stale(saved["format"], scenario, curve) for curve in scenario.curves]
    if later:  # those catch up with the floating-point curve of the same detector
        twin = scenario.curves.index(("mmse", "float"))
        stale[:, -later:] = chunks[:, twin, None]
        progress.wanted[:, -later:] = progress.wanted[:, twin, None]
    tally.merge(old, stale == 0)
    return progress, stale


def save(scenario: Scenario, path: Path, progress: Progress) -> None:
    """Write a checkpoint atomically. It has the scenario's fingerprint, so that no other resumes from it."""
    saved = {"format": FORMAT, "fingerprint": scenario.fingerprint, **asdict(progress)}
    write(path, json.dumps(saved, default=np.ndarray.tolist))
