"""Measures what each detector needs on a link, in the core that meets the link's rate, and picks one."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from thzdet_golden import ThzdetError
from thzdet_golden.channels import Rayleigh
from thzdet_golden.families import DETECTORS, FIXED_DETECTORS, check_detector, declaration_of

from ..campaign.locate import locate, varied
from ..campaign.results import needed_snr
from ..campaign.runner import measure
from ..campaign.scenario import Scenario
from ..campaign.settings import abilities_of
from ..campaign.sources import SingleUser
from ..campaign.statistics import jackknife
from . import host
from .settings import Settings
from .sizing import Core, Need, Unmet, check_possible, smallest_core
from .words import Coverage

HARD = ("mmse", "pnc", "pcd", "ssd", "tree1", "tree2", "tree4", "tree8", "tree2-lattice", "tree4-lattice")
SOFT = ("mmse", "pnc", "ssd", "tree2-mmse", "tree4-mmse", "tree8-mmse", "tree2-lattice", "tree4-lattice")
"""The detectors that are tried for a BER, and for a code rate."""
FOR_TUNED_LINKS = tuple(name for name in FIXED_DETECTORS if abilities_of(name).by_tone)
"""Those that are tried for both, but only on a link that may be tuned. On any other, the report says why not."""
WITH_OPTIONS = ("tree2-mmse", "tree4-mmse", "tree8-mmse")
"""Those that are tried for a BER as well if there are interferers or offsets, which their cores take on chip."""
_LEAST_BITS, _MOST_BITS = 1 << 20, 1 << 26  # that a contender is measured on, at each SNR
_ERRORS = 3000  # that those should have at a target BER
_CHANNEL_ENTRIES = 1 << 20
"""In all the channels of one measurement, whose decomposition takes most of its time."""
_LEAST_VECTORS, _LEAST_ERRORS = 1024, 50  # of any run
_LEAST_FRAMES = 4  # for an interval, between real radios
_ROUGH = 8  # times fewer vectors find the SNR, and measure a detector that cannot win
_CONTENDS_DB = 1.5  # beyond the margin, within which a rough SNR may yet win
_REACHES_DB = (0.5, 1.5, 2.4)
"""From a rough SNR to the two that are measured, in each attempt. `crossing` takes them up to 5 dB apart."""
_FIRST_GUESS_DB = 16


@dataclass
class Candidate:
    """One detector. It has a `core` and an `snr`, or else a `reason` why not."""

    detector: str
    rough_db: float = math.inf
    """The SNR that it needs in floating point, from a short run."""
    core: Core | None = None
    snr: tuple[float, float, float] | None = None
    """What that core needs in fixed point, in dB, and the ends of its 95% interval."""
    reason: str = ""

    @property
    def db(self) -> float:
        """That SNR, or infinity."""
        return self.snr[0] if self.snr else math.inf


def _in_frames(scenario: Scenario) -> int:
    """The vectors of `_LEAST_FRAMES`, or 0 on a link without frames."""
    source = scenario.source
    return _LEAST_FRAMES * len(source.data_tones) * scenario.run.block_length if source.radios else 0


def default_vectors(scenario: Scenario) -> int:
    """For each SNR at which a contender is measured."""
    run = scenario.run
    bits = _LEAST_BITS if run.soft else min(max(_ERRORS / run.target_ber, _LEAST_BITS), _MOST_BITS)
    return max(math.ceil(bits / scenario.source.bits[0]), _LEAST_VECTORS, _in_frames(scenario))


def least_vectors(scenario: Scenario) -> int:
    """With fewer, a run cannot measure the SNR that the target needs."""
    return max(_for_errors(scenario), _in_frames(scenario))


def _for_errors(scenario: Scenario) -> int:
    """With fewer vectors, a run has too few errors to find the target."""
    errors = 0 if scenario.run.soft else _LEAST_ERRORS / scenario.run.target_ber / scenario.source.bits[0]
    return max(math.ceil(errors), _LEAST_VECTORS)


def _of_detector(scenario: Scenario, detector: str, vectors: int) -> Scenario:
    """Each detector meets the same channels, symbols and noise, so differences are surer than their intervals."""
    link = scenario.source.link
    length = math.ceil(vectors * link.rx * link.tx / _CHANNEL_ENTRIES)
    length = scenario.run.block_length if scenario.source.frequencies.size else max(length, 2)
    return varied(scenario, detectors=(detector,), models=("float",), block_length=length)


def _rough_snr(scenario: Scenario, near_db: float, vectors: int, workers: int) -> float:
    try:
        return locate(scenario, 0, vectors, start=round(near_db), workers=workers)[0]
    except ThzdetError:
        raise Unmet("never reaches the target") from None


def _fixed_snr(
    scenario: Scenario, near_db: float, vectors: int, workers: int
) -> tuple[float, float, float] | None:
    """From two SNRs around one that is `near` it. If the target is not between them, it is looked for again."""
    fixed = varied(scenario, models=("fixed",))
    for reach in _REACHES_DB:
        probe = varied(fixed, snr=(near_db - reach, near_db + reach), vectors=vectors)
        found = needed_snr(probe, measure(probe, workers=workers), 0, 0)
        if not isinstance(found, str):
            return jackknife(found)
        try:
            near_db = locate(fixed, 0, vectors, start=near_db, workers=workers)[0]
        except ThzdetError:
            break
    return None


def candidates_for(scenario: Scenario, names: Sequence[str] = ()) -> list[Candidate]:
    """Of the detectors that are named, or else of the usual ones, those that have a core for this link and output."""
    found = []
    usual: tuple[str, ...] = SOFT if scenario.run.soft else HARD
    uplink = scenario.source.uplink
    if uplink.interferers or uplink.frequency_offset:
        usual = tuple(dict.fromkeys(usual + WITH_OPTIONS))
    for detector in names or usual:
        with contextlib.suppress(ThzdetError):
            found.append(
                Candidate(check_detector(scenario.source.link, detector, True, soft=scenario.run.soft))
            )
    if not names:
        found += (Candidate(each, reason=_unsuited(scenario, each)) for each in FOR_TUNED_LINKS)
    return found


def _unsuited(scenario: Scenario, detector: str) -> str:
    """Why a detector for tuned links need not be measured, to follow its name; or nothing."""
    if isinstance(scenario.source.channel, Rayleigh):
        return "needs a tuned line of sight"
    refusal = declaration_of(DETECTORS[detector]).refusal(scenario.source.link)
    return refusal.partition(";")[0].removeprefix(f"{detector} ")


def try_all(
    scenario: Scenario,
    candidates: list[Candidate],
    need: Need,
    settings: Settings,
    *,
    good_enough: Callable[[float], float],
    vectors: int,
    workers: int,
    progress: Callable[[str], object],
) -> None:
    """Fills in the candidates, with two calls of `progress` for each.

    `good_enough` says, from the least SNR that any needs, up to which SNR one may be picked.
    """
    source = scenario.source
    assert isinstance(source, SingleUser)
    start: float = _FIRST_GUESS_DB
    few = max(vectors // _ROUGH, _for_errors(scenario))
    shortest = Coverage(snr_db=0)
    for each in candidates:
        progress(f"{each.detector}: finding its SNR")
        if each.reason:
            continue
        plain = settings.plain(each.detector, scenario.run.soft)
        own_need = host.timed(need, source.link, each.detector)
        try:
            check_possible(source.link, shortest, plain, own_need)
            own = _of_detector(scenario, each.detector, vectors)
            each.rough_db = start = _rough_snr(own, start, few, workers)
            each.core = smallest_core(
                source.link, Coverage.of(source, start, settings.words), plain, own_need
            )
        except Unmet as unmet:
            each.reason = str(unmet)
    best = min((each.rough_db for each in candidates if each.core), default=math.inf)
    for each in candidates:
        progress(f"{each.detector}: measuring its core")
        if each.core:
            count = (
                vectors
                if each.rough_db <= good_enough(best) + _CONTENDS_DB
                else max(few, _in_frames(scenario))
            )
            design = each.core.design
            own = replace(_of_detector(scenario, each.detector, vectors), design=design, core=design.core)
            each.snr = _fixed_snr(own, each.rough_db, count, workers)
            each.reason = "" if each.snr else "does not reach the target in fixed point"


def pick(candidates: list[Candidate], most_db: float) -> Candidate | None:
    """The smallest that needs at most this SNR."""
    sized = [
        (each.core.size, k)
        for k, each in enumerate(candidates)
        if each.core and each.snr and each.db <= most_db
    ]
    return candidates[min(sized)[1]] if sized else None
