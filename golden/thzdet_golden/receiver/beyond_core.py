"""Warnings for the steps that a fixed-point run takes, and that the core of its design cannot.

The model runs any detector on any design's word lengths, so that they can be compared. Its result is then no claim
about that design's Verilog, and the user must be told.
"""

import numpy as np

from ..design import Design
from ..inputs.errors import warn
from ..inputs.noise import Noise
from ..spec.link import Link


def warn_of_missing_options(design: Design, link: Link, detector: str, *, soft: bool, priors: bool) -> None:
    """Warn if the core was built without something that this run uses."""
    if missing := design.lacks(link, detector, soft=soft, priors=priors):
        warn(f"{missing}. The result is that of the design's word lengths, and not of its core")


def warn_of_whitening(noise: Noise) -> None:
    """For a core with slots, which takes one noise variance for all antennas."""
    if noise.whitening is not None:
        warn(
            "this core cannot whiten: the noise is coloured, so H and y were whitened in floating point first, "
            "and the result can be far better than the core's alone. Use a core with whitening = true, "
            "like 8x4-uplink; or give one noise_var, to see what this one does"
        )


def warn_of_phases() -> None:
    """For a core without the option, which takes one channel for all vectors of a block or a slot."""
    warn(
        "this core takes no phases: each vector was given a channel of its own, which the core cannot take at its "
        "full rate. Use a core with phases = true, like 8x4-uplink; or leave them out, to see what this one does"
    )


def warn_of_llr_scale(rescaled: np.ndarray) -> None:
    """`rescaled` (B) marks the channels whose `llr_scale` is not 1."""
    if count := np.count_nonzero(rescaled):
        warn(
            f"this core cannot give LLRs their true scale on {count:,} of {len(rescaled):,} channels, whose SNR is "
            "high: they were multiplied by the coefficients' llr_scale in floating point. Do that after the core too"
        )
