"""A design's operating range, and what to tell a user whose channels lie outside it."""

import bisect
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..architecture import Architecture
from ..channels.fading import complex_normal
from ..common.chip.estimates import shared_gains
from ..design import Design, presets
from ..families import DETECTORS, declaration_of
from ..inputs.errors import ThzdetError
from ..inputs.noise import Noise
from ..spec.link import Link
from ..spec.words import WordLengths, demands
from .gain import clipped_channels
from .loading import Fixed, prepare

_CONDITIONS = [float(f"{2 ** (k / 4):.2g}") for k in range(120)]
_LEAST_SNR_DB, _MOST_SNR_DB = -20, 200  # of the strongest stream, and of the weakest
_MARGIN_DB = 2  # for channels that are worse than any of the trial


class Range(NamedTuple):
    """Inside the range, noise decides the errors, or there are none. A channel is outside if it passes both."""

    snr_db: float
    """Up to this received SNR per antenna, a channel may have any condition number."""
    condition: float
    """Up to this condition number, it may have any SNR. 0 if even an orthogonal channel has a floor."""

    def __str__(self) -> str:
        if self.condition == math.inf:
            return "any channel at any SNR"
        any_channel = f"any channel up to an SNR of {self.snr_db:g} dB"
        return any_channel + f", and any SNR up to a condition number of {self.condition:g}" * (
            self.condition > 0
        )

    def outside(self, link: Link, H: np.ndarray, noise: Noise) -> np.ndarray:
        """(B) For channels (B, M, N)."""
        found = np.sqrt(noise.variance) < _deviation(link, H, self.snr_db)
        s = np.linalg.svd(noise.of(found).white(H[found]), compute_uv=False)
        found[found] = s[:, 0] > self.condition * s[:, -1]
        return found


def _deviation(link: Link, H: np.ndarray, snr_db: float) -> np.ndarray:
    return np.linalg.norm(H, axis=(1, 2)) * np.sqrt(link.powers[0] / link.rx) * 10 ** (-snr_db / 20)


def _trial_channels(link: Link, conditions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each condition number, random channels with one weak direction, with one strong, and with a steady fall."""
    n = np.arange(link.tx)
    falls = np.array([n == link.tx - 1, n > 0, n / max(link.tx - 1, 1)], float)
    s = (conditions[:, None, None] ** -falls).reshape(-1, 1, link.tx)
    U, V = (np.linalg.qr(complex_normal(rng, (len(s), rows, link.tx)))[0] for rows in (link.rx, link.tx))
    return U * s @ V


def _with_a_weak_antenna(link: Link, conditions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each condition number, a channel with one strong direction, in which one transmit antenna has little share.

    Half of that antenna's power lies in the strong direction. Its level of a tree then has the largest entries
    beside its diagonal that the condition number allows, and few random channels come near that.
    """
    s = conditions[:, None, None] ** -np.sign(np.arange(link.tx))
    U, V = (complex_normal(rng, (len(s), rows, link.tx)) for rows in (link.rx, link.tx))
    V[:, 1:2, 0] = np.sqrt(link.tx) / conditions[:, None]
    return np.linalg.qr(U)[0] * s @ np.linalg.qr(V)[0].mT


def _with_twin_antennas(link: Link, conditions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each condition number, a channel whose one weak direction is the difference of two transmit antennas.

    Exchanging their symbols then barely moves y, so no search can do without that direction. Two antennas that
    stand too close together are like this, and few random channels are.
    """
    s = conditions[:, None, None] ** -(np.arange(link.tx) == 0).astype(float)
    U, V = (complex_normal(rng, (len(s), rows, link.tx)) for rows in (link.rx, link.tx))
    difference = np.array([1, -1, *[0] * link.tx])[: link.tx]
    V[:, :, 0] = rng.permuted(np.tile(difference, (len(s), 1)), axis=1)
    return np.linalg.qr(U)[0] * s @ np.linalg.qr(V)[0].mT


@lru_cache(maxsize=64)
def operating_range(
    link: Link, words: WordLengths, detector: str, chip: Design | None = None, passes: int = 1
) -> Range:
    """The largest SNR and condition number at which none of a fixed set of trial channels is marked.

    For a core with slots, the `chip`, they lie 20 dB under the tone that sets the gain. `passes` is as in `Fixed`.
    """
    in_passes = max(passes, len(link.streams)) > 1 and declaration_of(DETECTORS[detector]).FOR_STREAMS
    count = min(max(2048 // link.tx**2, 2), 64)
    of_trees = [_with_a_weak_antenna] if DETECTORS[detector].survivors else []
    trials = [_trial_channels, *of_trees, _with_twin_antennas]

    def marks(conditions: np.ndarray, snr_db: float) -> bool:
        rng = np.random.default_rng(0)
        H = np.concatenate([draw(link, conditions, rng) for draw in trials])
        H /= np.linalg.norm(H, axis=(1, 2), keepdims=True)
        noise = Noise(_deviation(link, H, snr_db) ** 2)
        fixed = Fixed(words, chip, passes=passes).with_gain(link, 10 * H, noise)
        return bool(prepare(link, fixed, detector, H, noise).limited.any())

    safe = bisect.bisect(_CONDITIONS, False, key=lambda each: marks(np.full(count, each), math.inf))
    if safe == len(_CONDITIONS):
        return Range(math.inf, math.inf)
    beyond = _CONDITIONS[safe] * np.geomspace(1, 256, 2 * count)
    stronger_db = round(10 * math.log10(link.powers[-1] / link.powers[0])) * bool(in_passes)
    snrs = range(_LEAST_SNR_DB - stronger_db, _MOST_SNR_DB)
    quiet = bisect.bisect(snrs, False, key=lambda snr_db: marks(beyond, snr_db))
    return Range(snrs[max(quiet - 1, 0)] - _MARGIN_DB, _CONDITIONS[safe - 1] if safe else 0)


def _advice_on_chip(link: Link, fixed: Fixed, detector: str, H: np.ndarray, noise: Noise) -> str:
    if clipped_channels(link, fixed, H, noise).any():
        return "lower y_gain, which clips H"
    weights = ", weight_bits" * (noise.whitening is not None and not fixed.whitens_first)
    widen = f"widen y_bits, r_bits{weights}, p_bits and ridge_bits with `thzdet tune`"
    own_gains = shared_gains(link, fixed.words, *fixed.heard(H, noise), 1, holding_h=True)
    limited, with_own_gains = (
        prepare(link, each, detector, H, noise).limited.sum()
        for each in (fixed, fixed._replace(y_gain=own_gains))
    )
    return f"give these channels a higher y_gain, or {widen}" if with_own_gains < limited else widen


def advice(link: Link, fixed: Fixed, detector: str, H: np.ndarray, noise: Noise) -> str:
    """What to use for these channels in place of these words. Whatever it names was tried on a sample of them."""
    sample = np.unique(np.linspace(0, len(H) - 1, 64).astype(int))
    H = H[sample]
    noise = noise.of(sample)
    fixed = fixed.for_channels(sample)
    if fixed.chip:
        return _advice_on_chip(link, fixed, detector, H, noise)
    if (
        fixed.y_gain is not None
        and not prepare(link, fixed._replace(y_gain=None), detector, H, noise).limited.any()
        and prepare(link, fixed, detector, H, noise).limited.any()
    ):
        return "raise y_gain"

    def cures(other: WordLengths) -> bool:
        return other != fixed.words and not prepare(link, Fixed(other), detector, H, noise).limited.any()

    designs = {name: Design.load(name) for name in presets()}
    fitting = [
        name
        for name, each in designs.items()
        if each.link == link
        and detector in each.core.detectors
        and each.core.folds == 1
        and not each.core.slots
    ]
    fitting.sort(key=lambda name: designs[name].core.soft)
    cure = next((name for name in fitting if cures(designs[name].words)), "")
    snr_db, condition = demands(link, H, noise)
    for margin in (1, 2, 4):
        hints = min(math.ceil(snr_db + 20 * math.log10(margin)), 200), float(f"{condition * margin:.2g}")
        try:
            derived = WordLengths.derive(link, snr_db=hints[0], condition=hints[1])
        except ThzdetError:
            break
        derived = Architecture(detectors=[detector]).suited(link, derived)
        if cures(derived):
            table = f"a design whose [words] has just snr_db = {hints[0]} and condition = {hints[1]:g}"
            return f"use {f'the preset {cure}, ' * bool(cure)}{table}, or `thzdet tune`"
    return f"use the preset {cure}" if cure else "use the float model: no word lengths follow them all"
