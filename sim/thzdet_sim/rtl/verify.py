"""Runs the cocotb benches, and collects their verdicts."""

import contextlib
import json
import os
import shutil
import signal
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from cocotb_tools.runner import get_runner

from thzdet_golden import Design, ThzdetError
from thzdet_hw.families import formats_of
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.synthesis.area import estimate

from ..benches import settings
from ..files.atomic import replacing
from ..files.machine import cores
from .build import build
from .simulators import Simulator
from .source import source

_SMALL_GATES = 1e6
_BRIEF_VECTORS = 20_000  # up to which optimising the C++ of a small design takes longer than it saves


@dataclass
class Verdict:
    """What one block's bench found. It passed if there is no `failure`."""

    block: str
    seconds: float
    failure: str | None = None
    vectors: int = 0
    latency: int = 0
    coverage: dict[str, list[int]] = field(default_factory=dict)  # bins hit, and bins in all, by group
    trace: Path | None = None


@contextlib.contextmanager
def _plain_environment() -> Iterator[None]:
    """cocotb's runner lets these override its arguments, and under pytest it exits on a failure."""
    hidden = {
        name: os.environ.pop(name) for name in ["WAVES", "GUI", "PYTEST_CURRENT_TEST"] if name in os.environ
    }
    try:
        yield
    finally:
        os.environ.update(hidden)


def _is_small(formats: CoreFormats) -> bool:
    return sum(estimate(formats).values()) <= _SMALL_GATES


def verify(
    formats: CoreFormats,
    block: str,
    simulator: Simulator,
    *,
    vectors: int = 1000,
    seed: int = 1,
    waves: Path | None = None,
    verilog: str | None = None,
) -> Verdict:
    """Compare a block with the fixed-point model on at least this many vectors. `verilog` replaces its source."""
    of_core = "paired" if formats.core.paired else "slots" if formats.core.slots else "core"
    of_core = "frames" if formats.core.tracks or formats.core.tones else of_core
    bench = {"core": of_core, "decomposer": "decomposer"}.get(block, "blocks")
    start = time.monotonic()
    if block != "core" and formats.design.passes > 1:  # whose blocks are those of a tree of one stream
        formats = formats_of(formats.design.one_pass, formats.target)
    top = f"thzdet_{block}"
    brief = _is_small(formats) and vectors <= _BRIEF_VECTORS
    folder = build(simulator, verilog or source(formats, block), top, waves=waves is not None, brief=brief)
    with tempfile.TemporaryDirectory(prefix="thzdet-") as name, _plain_environment():
        work = Path(name)
        job = {
            "design": formats.design.to_tables(),
            "target": formats.target,
            "block": block,
            "vectors": vectors,
            "seed": seed,
        }
        (work / "job.json").write_text(json.dumps(job), encoding="utf-8")
        runner = get_runner(simulator.name)
        runner.log.disabled = True
        with contextlib.suppress(RuntimeError, SystemExit):  # a simulator that died has written no verdict
            runner.test(
                test_module=f"thzdet_sim.benches.{bench}",
                hdl_toplevel=top,
                hdl_toplevel_lang="verilog",
                build_dir=folder,
                test_dir=work,
                seed=seed,
                waves=waves is not None,
                log_file=work / "log",
                extra_env={"COCOTB_REWRITE_ASSERTION_FILES": "", "COCOTB_LOG_LEVEL": "WARNING"},
            )
        if (work / "verdict.json").exists():
            found = json.loads((work / "verdict.json").read_text(encoding="utf-8"))
        else:
            found = {
                "failure": "the bench did not finish:\n"
                + (work / "log").read_text(errors="replace", encoding="utf-8")[-3000:]
            }
        verdict = Verdict(block, time.monotonic() - start, **found)
        for dump in work.glob("dump.*") if waves else ():
            assert waves
            verdict.trace = waves / f"{block}{dump.suffix}"
            with replacing(verdict.trace) as temporary:
                shutil.copy(dump, temporary)
    return verdict


def _compile_kernels(formats: CoreFormats, blocks: Sequence[str]) -> None:
    """Benches draw coefficients with the host's kernel. Each would compile it for itself, where no one can see."""
    hostless = {"core", "decomposer"} if formats.core.slots else set()
    if set(blocks) - hostless and not formats.core.tones:
        settings.noisy(formats, np.random.default_rng(0), formats.design.link, formats.core.detectors[0], 1)


def _verify_in_worker(
    design: Design, target: str, block: str, simulator: Simulator, **options: Any
) -> Verdict:
    return verify(formats_of(design, target), block, simulator, **options)


def verify_all(
    formats: CoreFormats, blocks: Sequence[str], simulator: Simulator, **options: Any
) -> Iterator[Verdict]:
    """The verdicts of `verify`, with its `options`, on each of the `blocks` in turn.

    A small design's benches run side by side. A large one's build takes every core, and much memory, by itself.
    """
    workers = min(cores(), len(blocks)) if _is_small(formats) else 1
    if workers == 1:
        _compile_kernels(formats, blocks)
        yield from (verify(formats, block, simulator, **options) for block in blocks)
        return
    end_quietly_on_interrupt = signal.SIGINT, signal.SIG_DFL
    pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=end_quietly_on_interrupt)
    try:
        longest_first = sorted(dict.fromkeys(blocks), key=lambda block: block != "core")
        running = {
            block: pool.submit(_verify_in_worker, formats.design, formats.target, block, simulator, **options)
            for block in longest_first
        }
        _compile_kernels(formats, blocks)  # while the first designs are being built
        yield from (running[block].result() for block in blocks)
    except BrokenProcessPool:
        raise ThzdetError(
            "a bench was killed, perhaps for lack of memory; run one --block at a time"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
