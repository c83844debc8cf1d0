"""The warnings that a detection may call for."""

import math

import numpy as np

from ..design import Design
from ..families import DETECTORS, declaration_of, tone_family_of
from ..inputs.errors import warn
from ..inputs.noise import Noise
from ..spec.link import Link
from ..spec.words import spread_bits
from .loading import Fixed, prepare
from .operating import advice, operating_range

_FEW_TONES = 0.25  # the share of a band, as at its edges, that may fit badly without a word
_JUDGED = 64  # channels, from which the reason for a bad fit is found
_SHORTEST_LOCK = 32  # OFDM symbols


def warn_of_overlap(link: Link) -> None:
    """Warn if the weaker streams alone can push a symbol over a decision boundary."""
    amplitudes = link.amplitudes
    for i in range(1, len(amplitudes)):
        reach = (link.constellation.side - 1) * amplitudes[:i].sum()
        if amplitudes[i] <= reach * (1 + 1e-12):
            least = link.constellation.energy * reach**2
            warn(
                f"stream {i + 1}'s power, {link.powers[i]:g}, is too small a ratio over the weaker streams for "
                f"{link.qam}-QAM: it has errors even without noise; raise it above {least:.4g}"
            )


def missing_bits(link: Link, design: Design) -> float:
    """In a tree for several streams, the bits that y lacks for this link's powers. Stream 1 loses as many.

    The words are taken to suit the design's own powers, and any that leave stream 1 a whole `pass_bits`.
    """
    words = design.words
    room = max(spread_bits(design.link), words.y_bits - words.pass_bits)
    return max(round(spread_bits(link) - room, 2), 0) if design.passes > 1 else 0


def warn_of_spread(link: Link, design: Design) -> None:
    """Warn if the stronger streams leave stream 1 too little of the input word."""
    if missing := missing_bits(link, design):
        warn(
            f"the stream powers {link.powers} are too far apart for y_bits = {design.words.y_bits}: rounding is "
            f"{20 * math.log10(2) * missing:.2g} dB nearer to stream 1 than the design allows for; bring them closer, "
            f"or add {math.ceil(missing)} to y_bits"
        )


def _named(marked: np.ndarray) -> str:
    places = [str(each[0] if len(each) == 1 else tuple(each)) for each in np.argwhere(marked)[:8].tolist()]
    more = int(marked.sum()) - len(places)
    return f"channel{'s' * (len(places) > 1)} {', '.join(places)}" + f" and {more} more" * (more > 0)


def warn_of_channels(detector: str, singular: np.ndarray, regularised: np.ndarray) -> None:
    """Warns if any channel is marked as `singular` or as `regularised`."""
    calibrated = DETECTORS[detector].demaps and DETECTORS[detector].augmented
    harm = (
        "some symbols there are unreliable, as their small LLRs show"
        if calibrated
        else "the symbols and LLRs there are unreliable"
    )
    for marked, what in [
        (singular, f"singular: {harm}"),
        (regularised & ~singular, "too ill-conditioned for the word lengths, and regularised to fit"),
    ]:
        if count := np.count_nonzero(marked):
            warn(f"{_named(marked)} {'are' if count > 1 else 'is'} {what}")


def warn_of_fit(
    link: Link, fixed: Fixed, detector: str, H: np.ndarray, noise: Noise, limited: np.ndarray, tones: int
) -> None:
    """For a detector that needs a tuned link: warn if many tones are `limited`, and name what would do better."""
    marked = np.flatnonzero(limited)
    if len(marked) <= _FEW_TONES * len(H):
        return
    core = fixed.declared(link, detector)
    first = marked[0] // tones * tones
    band = np.arange(first, first + tones) if tones > 1 else marked[:_JUDGED]
    loaded = prepare(link, fixed.for_channels(band), detector, H[band], noise.of(band), tones)
    worst = loaded.limited > 0
    loaded = type(loaded)(*(each[worst] for each in loaded))
    why = tone_family_of(core.kind).explain_fit(core, H[band[worst]], noise.of(band[worst]), loaded)
    warn(f"{len(marked):,} of {len(H):,} channels fit {detector} badly: {why}")


def warn_of_lock(locked: np.ndarray) -> None:
    """Warn of the frames (F, J) that end unlocked, unless they are too short for any loop to say that it is locked."""
    lost = np.count_nonzero(~locked[:, -1]) if locked.size and locked.shape[1] >= _SHORTEST_LOCK else 0
    if lost:
        warn(
            f"the loops are not locked at the end of {lost:,} of {len(locked):,} frames, so the symbols there may be "
            "wrong. Start with more training symbols, give their pilots, or raise the SNR"
        )


def warn_of_range(
    link: Link,
    fixed: Fixed,
    detector: str,
    H: np.ndarray,
    noise: Noise,
    limited: np.ndarray,
    tones: int = 1,
) -> None:
    """Word lengths that come from no design, but were derived for the channels, have no range to keep to."""
    if declaration_of(DETECTORS[detector]).abilities(DETECTORS[detector]).by_tone:
        warn_of_fit(link, fixed, detector, H, noise, limited, tones)
        return
    if not fixed.design and not limited.any():
        return
    reach = operating_range(link, fixed.words, detector, fixed.chip, fixed.passes)
    outside = reach.outside(link, H, noise) | limited.ravel()
    if not outside.any():
        return
    harm = f"quantisation, and not noise, decides the errors on {_named(limited)}" if limited.any() else ""
    worst = limited.ravel() if limited.any() else outside
    warn(
        f"{np.count_nonzero(outside):,} of {len(H):,} channels lie outside the operating range of the word lengths "
        f"({reach}); {harm or 'these escape harm, but others like them may not'}. "
        f"To cover them, {advice(link, fixed.for_channels(worst), detector, H[worst], noise.of(worst))}"
    )


def warn_of_unfinished(unfinished: np.ndarray) -> None:
    """Warns if the sphere decoder gave up on any vector."""
    if count := np.count_nonzero(unfinished):
        warn(
            f"ml reached the bound on its work on {count:,} vectors, which may not be exact; `unfinished` marks them"
        )
