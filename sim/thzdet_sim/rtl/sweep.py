"""Random designs that the manual allows, each taken through what an integrator does with a core.

The presets cover few of the sizes and options. Here a design is drawn from all of them, and must then be exported,
lint cleanly, pass its exported bench and pass the core's cocotb bench; or else be refused in words.
"""

import os
import shutil
import subprocess
import tempfile
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from thzdet_golden import Architecture, Design, Link, ThzdetError
from thzdet_golden.families import DETECTORS, FAMILIES, FIXED_DETECTORS
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.spec.constellation import ORDERS
from thzdet_golden.spec.options import TRACKING
from thzdet_hw import core_files
from thzdet_hw.families import formats_of
from thzdet_hw.formats import MAX_STREAMS, MAX_SURVIVORS, TARGETS
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.synthesis.area import estimate

from . import simulators
from .build import build_bench
from .verify import verify

_T = TypeVar("_T")
_LAYERS = (1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8)
_TALL = (12, 17, 32, 32, 64, 128)  # receive antennas
_POWER_STEPS = (30, 100, 1000)  # from one superposed stream to the next
_FEATURES = ("slots", "one stream", "streams", "one stream", "slots")  # taken in turn
_PERIOD = 30  # designs, after which each family has had each feature, and the targets change places
_LENIENCE = 1.01  # with each design that is too large, so that a draw ends
_VECTORS = 500  # in the cocotb bench, at least
_MOST_GATES, _GATES_AN_ANTENNA = 250_000, 8_000
"""A larger design is drawn again, so that one takes seconds to simulate. A tall one may have more for each antenna."""


class _Turn(NamedTuple):
    """What a design's number decides."""

    feature: str
    family: str
    target: str
    may_fold: bool


def _detectors(family: str, feature: str) -> list[str]:
    """Those of a family that hardware can have with this feature."""
    declared = FAMILIES[family].Declared
    return [
        name
        for name, kind in declared.DETECTORS.items()
        if name in FIXED_DETECTORS and kind.survivors <= MAX_SURVIVORS
        if feature == "one stream" or getattr(declared.abilities(kind), feature)
    ]


def _turn(index: int) -> _Turn:
    """The families that can have a feature take its turns in order, so a long sweep meets every combination."""
    rounds, place = divmod(index, len(_FEATURES))
    feature = _FEATURES[place]
    able = [name for name in FAMILIES if _detectors(name, feature)]
    turns = rounds * _FEATURES.count(feature) + _FEATURES[:place].count(feature)
    return _Turn(
        feature, able[turns % len(able)], TARGETS[(index + index // _PERIOD) % len(TARGETS)], index % 7 < 5
    )


def _pick(rng: np.random.Generator, options: Sequence[_T]) -> _T:
    return options[int(rng.integers(len(options)))]


def _chance(rng: np.random.Generator, probability: float) -> bool:
    return bool(rng.random() < probability)


def _divisor(rng: np.random.Generator, count: int) -> int:
    return _pick(rng, [each for each in range(1, count + 1) if count % each == 0])


def _search(rng: np.random.Generator, turn: _Turn, link: Link) -> Table:
    """The detectors of one family, and how they are folded."""
    declared = FAMILIES[turn.family].Declared
    names = _detectors(turn.family, turn.feature)
    detectors = [_pick(rng, names)]
    if declared.abilities(DETECTORS[detectors[0]]).shares_core:
        detectors = [each for each in names if _chance(rng, 0.5)]
    core = Architecture(detectors=detectors)
    foldable = declared.folds(link, core, core.kind)
    roots, candidates = (
        _divisor(rng, each.number) if turn.may_fold and each.used else 1 for each in foldable
    )
    return {"detectors": detectors, "root_folds": roots, "candidate_folds": candidates}


def _tables(rng: np.random.Generator, turn: _Turn, tall: int | None) -> Table:
    """A design file's tables. Some combinations of options are not legal."""
    tx = _pick(rng, _LAYERS)
    rx = tall or tx + _pick(rng, (0, 0, 1, 2, 3))
    qam = _pick(rng, ORDERS)
    declared = FAMILIES[turn.family].Declared
    can = declared.abilities(DETECTORS[_detectors(turn.family, turn.feature)[-1]])
    if can.by_tone:
        rx = tx
    link: Table = {"size": f"{rx}x{tx}", "qam": qam}
    core: Table = _search(rng, turn, Link(rx=rx, tx=tx, qam=qam)) | {
        "lanes": _pick(rng, (1, 1, 2, 3)),
        "user_bits": _pick(rng, (1, 8, 8, 13)),
        "soft": _chance(rng, 0.5),
        "priors": _chance(rng, 0.25),
        "count_distance": _chance(rng, 0.3),
        "queue_ram": _chance(rng, 0.3),
    }
    core["llr_scaling"] = core["soft"] and not core["priors"] and _chance(rng, 0.5)
    if turn.feature == "streams":
        later = rng.integers(1, tx + 1, rng.integers(1, MAX_STREAMS)).tolist()
        link["streams"] = [tx, *sorted(later, reverse=True)]
        step = _pick(rng, _POWER_STEPS)
        link["powers"] = [step**index for index in range(1 + len(later))]
    if turn.feature == "slots":
        core["slots"] = _pick(rng, (2, 4, 32))
        core["channel_cycles"] = int(rng.integers(tx + 1, 4 * tx * tx + 12))
        core["paired"] = _chance(rng, 0.5)
        if any(DETECTORS[each].demaps for each in core["detectors"]):
            core |= {name: _chance(rng, 0.6) for name in ("reports", "whitening", "phases")}
    if can.by_tone:
        core |= {"lanes": _pick(rng, (1, 2, 4, 8)), "tones": _pick(rng, (4, 8, 12, 32, 64))}
    if can.tracking and (can.by_tone or turn.feature == "slots"):
        core |= {"tracking": _pick(rng, TRACKING), "equalised": _chance(rng, 0.5)}
    words: Table = {}
    if _chance(rng, 0.4):
        words = {"snr_db": _pick(rng, (10, 25, 50)), "condition": _pick(rng, (2, 100, 10_000))}
    return {"link": link, "core": core, "words": words}


def draw(seed: int, index: int) -> CoreFormats:
    """The design of this number in the sweep of this seed, in one of the two forms."""
    rng = np.random.default_rng([seed, index])
    turn = _turn(index)
    tall = _pick(rng, _TALL) if _chance(rng, 0.15) else None
    most_gates: float = _MOST_GATES + _GATES_AN_ANTENNA * (tall or 0)
    while True:
        try:
            formats = formats_of(Design.from_tables(_tables(rng, turn, tall)), turn.target)
        except ThzdetError:
            continue
        if sum(estimate(formats).values()) <= most_gates:
            return formats
        most_gates *= _LENIENCE


class Outcome(NamedTuple):
    """What became of one design. With neither a `refusal` nor a `failure`, it passed."""

    number: int
    formats: CoreFormats
    refusal: str | None = None
    failure: str | None = None


def describe(formats: CoreFormats) -> str:
    """A design in a line."""
    link = formats.design.link
    core = formats.core
    options = {
        f"streams {','.join(map(str, link.streams))}": formats.streams > 1,
        f"folds {core.root_folds}x{core.candidate_folds}": core.folds > 1,
        f"{core.lanes} lanes": core.lanes > 1,
        f"{core.slots} slots": core.slots > 0,
        f"{core.tones} tones": core.tones > 0,
        f"tracking {core.tracking}": core.tracks,
        **{
            name: getattr(core, name)
            for name in (
                "soft",
                "priors",
                "llr_scaling",
                "reports",
                "paired",
                "queue_ram",
                "whitening",
                "phases",
                "equalised",
            )
        },
    }
    basics = f"{link.rx}x{link.tx} {link.modulation} {','.join(core.detectors)} for {formats.target}"
    return ", ".join([basics, *(name for name, present in options.items() if present)])


def lint(folder: Path) -> str | None:
    """The first complaint of the datasheet's lint command about the core in `folder`, if it has any."""
    tool = simulators.verilator()
    sheet = (folder / "datasheet.md").read_text(encoding="utf-8")
    arguments = next(line for line in sheet.splitlines() if line.startswith("verilator ")).split()[1:]
    environment = os.environ | ({"VERILATOR_ROOT": str(tool.root)} if tool.root else {})
    ran = subprocess.run(
        [tool.program, *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    return "lint: " + ran.stderr.partition("\n")[0] if ran.returncode else None


def _exported_bench(formats: CoreFormats, folder: Path, files: dict[str, str]) -> str | None:
    """Icarus builds it at once, but can take minutes over a decomposer or a large design."""
    light = not formats.core.slots and sum(estimate(formats).values()) <= _MOST_GATES
    tool = simulators.icarus() if light and shutil.which("iverilog") else simulators.find()
    command = build_bench(tool, files["thzdet_core.v"] + files["thzdet_bench.v"], "thzdet_bench", brief=True)
    said = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False).stdout
    return None if "PASS" in said else f"the exported bench: {said.strip()[:200]}"


def check(formats: CoreFormats, files: dict[str, str], seed: int) -> str | None:
    """Why an exported core fails, or None if it lints and passes both benches."""
    with tempfile.TemporaryDirectory(prefix="thzdet-") as name:
        folder = Path(name)
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
        failure = lint(folder) or _exported_bench(formats, folder, files)
    bench = partial(verify, vectors=_VECTORS, seed=seed, verilog=files["thzdet_core.v"])
    return failure or bench(formats, "core", simulators.find()).failure


def _try_design(seed: int, index: int) -> tuple[str | None, str | None]:
    """The `refusal` and the `failure` of one design."""
    formats = draw(seed, index)
    try:
        try:
            files = core_files(formats.design, target=formats.target)
        except ThzdetError as error:
            return str(error), None
        return None, check(formats, files, seed)
    except Exception:  # whatever it is, the sweep is there to find it
        return None, traceback.format_exc(limit=-2)


def sweep(seed: int, indices: range, workers: int) -> Iterator[Outcome]:
    """The outcome of each of these designs, in order."""
    simulators.verilator()  # for lint
    with ProcessPoolExecutor(workers) as pool:
        try:
            for index, verdict in zip(indices, pool.map(partial(_try_design, seed), indices), strict=True):
                yield Outcome(index, draw(seed, index), *verdict)
        finally:
            pool.shutdown(cancel_futures=True)
