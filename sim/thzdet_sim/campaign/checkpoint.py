"""A campaign's progress, saved and resumed."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from thzdet_golden.inputs.errors import ThzdetError

from ..files.atomic import write
from .chunks import Plan, empty_tally
from .scenario import Scenario
from .tally import EVENTS, Tally

FORMAT = 3
"""Raise it with any change that gives a seed other counts, and have `resume` mark those counts as stale."""


@dataclass
class Progress:
    done: int  # chunks
    wanted: np.ndarray  # (SNR, curve) still open
    tally: Tally


def _is_stale(version: int, scenario: Scenario, model: str) -> bool:
    """Whether a model's counts in a checkpoint of this format must not be mixed with today's.

    Format 1 has fixed-point counts from another host step. Up to format 2, some processors got float 256-QAM wrong.
    """
    return version < 3 and scenario.source.link.qam == 256 if model == "float" else version == 1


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
            raise ValueError("it is from another scenario, or a later release")
        events = np.array(saved["tally"]["events"]).reshape(*shape, -1)
        saved["tally"]["events"] = np.pad(events, [(0, 0), (0, 0), (0, len(EVENTS) - events.shape[-1])])
        old = Tally(
            **{
                name: np.array({"tones": [], **saved["tally"]}[name], like.dtype).reshape(like.shape)
                for name, like in vars(tally).items()
            }
        )
        progress = Progress(int(saved["done"]), np.array(saved["wanted"], bool).reshape(shape), tally)
    except (ValueError, KeyError, TypeError, OSError) as error:
        raise ThzdetError(f"cannot resume from {path} ({error}); move or delete it to start again") from None
    plan = Plan.of(scenario)
    chunks = -(-old.draws.sum(axis=-1) // (plan.chunk * plan.length * plan.tones // plan.vectors_a_draw))
    stale = chunks * [_is_stale(saved["format"], scenario, model) for _, model in scenario.curves]
    tally.merge(old, stale == 0)
    return progress, stale


def save(scenario: Scenario, path: Path, progress: Progress) -> None:
    saved = {"format": FORMAT, "fingerprint": scenario.fingerprint, **asdict(progress)}
    write(path, json.dumps(saved, default=np.ndarray.tolist))
