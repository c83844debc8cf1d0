"""Runs a campaign. Chunks are counted strictly in order, so the workers and any interruption leave no mark."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from thzdet_golden import Design
from thzdet_golden.inputs.errors import warn, whole
from thzdet_golden.inputs.textfile import Table

from ..progress import progress_bar
from . import workers as pools
from .checkpoint import Progress, counts_digest, resume, save
from .chunks import simulate
from .detection import player
from .plan import Plan
from .results import summarise
from .scenario import Scenario
from .statistics import rate
from .tally import Tally

_SAVE_SECONDS = 2.0
_LEAST_HITS = 30  # draws with an error, before their variance is believed


def _still_wanted(scenario: Scenario, progress: Progress) -> np.ndarray:
    """Close the points that have met the stopping rule. The models of a detector stop together, to stay paired."""
    run = scenario.run
    tally = progress.tally
    if run.vectors:
        return progress.wanted
    wanted = progress.wanted.copy()
    for point, curve in np.argwhere(wanted):
        errors, squares, worst, hits = (
            each[point, curve, :, 0]
            for each in (tally.errors.sum(-1), tally.squares, tally.worst, tally.hits)
        )
        enough = hits.min() >= min(_LEAST_HITS, run.errors or _LEAST_HITS) and errors.min() >= (
            run.errors or 0
        )
        if enough and run.precision:
            draws = tally.draws[point, curve].sum()
            rates = (
                rate(*each, draws, 1 << 40) for each in zip(errors.tolist(), squares, worst, strict=True)
            )
            enough = all(each.high - each.low <= 2 * run.precision * each.value for each in rates)
        wanted[point, curve] = not enough
    if scenario.run.reference or scenario.own:  # every curve is paired with those
        return np.broadcast_to(wanted.any(axis=1, keepdims=True), wanted.shape).copy()
    detectors = np.array([detector for detector, _ in scenario.curves])
    return wanted @ (detectors[:, None] == detectors)


def measure(
    scenario: Scenario,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    progress: bool = False,
) -> Tally:
    """The counts of a whole campaign. A `checkpoint` file is resumed from and kept up to date."""
    plan = Plan.of(scenario)
    state, stale = resume(scenario, checkpoint)
    workers = min(whole("workers", workers, 1, 4096), max(plan.chunks - state.done - 1, 1))
    if "rtl" in scenario.run.models and not scheduler:
        player(scenario.design)
    if state.done:
        again = "; the counts that an earlier release made otherwise are made again" * bool(stale.any())
        warn(f"resuming after {state.done} of {plan.chunks} chunks{again}")
    for index in range(stale.max()):
        state.tally.merge(simulate(scenario, index, stale > index), stale > index)
    bar = progress_bar(
        total=plan.chunks, initial=state.done, unit="chunk", desc=scenario.title[:40], disable=not progress
    )
    saved_at = time.monotonic()

    def count(tally: Tally) -> None:
        nonlocal saved_at
        if scenario.functions and not state.done:
            state.first_chunk = counts_digest(tally)
        state.tally.merge(tally, state.wanted)
        state.done, state.wanted = state.done + 1, _still_wanted(scenario, state)
        bar.update()
        if checkpoint and time.monotonic() - saved_at > _SAVE_SECONDS:
            save(scenario, checkpoint, state)
            saved_at = time.monotonic()

    def unfinished() -> bool:
        return state.done < plan.chunks and bool(state.wanted.any())

    with bar:
        if (
            workers > 1 and not scheduler and unfinished()
        ):  # so that the kernels compile once, not in each worker
            with pools.local(scenario, 1):
                count(simulate(scenario, state.done, state.wanted))
        with pools.cluster(scenario, scheduler) if scheduler else pools.local(scenario, workers) as pool:
            waiting: deque[Callable[[], Tally]] = deque()
            while unfinished():
                for index in range(state.done + len(waiting), min(state.done + pool.ahead(), plan.chunks)):
                    waiting.append(pool.submit(index, state.wanted))
                count(waiting.popleft()())
    return state.tally


def ber(
    scenario: Scenario | Design | str | Path,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    progress: bool = False,
) -> Table:
    """Run a scenario, or what `Scenario.load` takes, and return what `thzdet ber` saves as JSON.

    The counts depend on the scenario alone: not on the `workers`, on a Dask `scheduler`, or on whether the
    run was resumed from its `checkpoint` file, which is the caller's to delete. `Scenario.load` says how to
    give detectors and channels of your own.
    """
    scenario = Scenario.of(scenario).pinned()
    path = Path(checkpoint) if checkpoint else None
    return summarise(
        scenario, measure(scenario, workers=workers, scheduler=scheduler, checkpoint=path, progress=progress)
    )
