"""Notices an input gain that is too high for the input word."""

import numpy as np

from ..common.chip.estimates import gains_that_hold_h, shared_gains
from ..inputs.errors import warn
from ..inputs.noise import Noise
from ..spec.link import Link
from .loading import Fixed

_RARE = 1e-3
"""The share of clipped vectors that passes without a word. A design with a `crest_db` clips some on purpose."""
_SURELY_CLIPS = 2**0.5
"""Where y is not known, the factor over a fitting gain from which it is taken to clip."""


def clipped_channels(link: Link, fixed: Fixed, H: np.ndarray, noise: Noise) -> np.ndarray:
    """(B) Where the gain takes H beyond the input word. Only a core with slots is sent H in that word."""
    if not fixed.chip or fixed.y_gain is None:
        return np.zeros(len(H), bool)
    return fixed.y_gain > gains_that_hold_h(link, fixed.words, fixed.heard(H, noise)[0])


def warn_of_gain(link: Link, fixed: Fixed, H: np.ndarray, noise: Noise, clipped: float | None = None) -> None:
    """Warn if the user's own gain clips H or y. `clipped` is the share of vectors that reached full scale."""
    assert fixed.y_gain is not None
    harms = []
    if count := np.count_nonzero(clipped_channels(link, fixed, H, noise)):
        harms.append(f"H is clipped in {count:,} of {len(H):,} channels")
    if clipped is not None and clipped > _RARE:
        harms.append(f"{clipped:.1%} of the vectors have a sample at full scale")
    if clipped is not None and not harms:
        return
    H, noise = fixed.heard(H, noise)
    fitting = shared_gains(link, fixed.words, H, noise, 1, holding_h=bool(fixed.chip))
    excess = (fixed.y_gain / fitting)[H.any(axis=(1, 2))].max(initial=0)
    if clipped is None and excess > _SURELY_CLIPS:
        harms.append("y will be clipped")
    if harms and excess > 1:
        warn(
            f"y_gain is too high for y_bits = {fixed.words.y_bits}: {', and '.join(harms)}; "
            f"divide it by {excess:.3g}, or leave it out"
        )
