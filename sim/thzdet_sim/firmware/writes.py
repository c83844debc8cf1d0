"""The firmware on a user's arrays, with the checks, the warnings and the shapes that `prepare` has."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thzdet_golden import Link, ThzdetError
from thzdet_golden.common.batch import as_channels, padded_rows
from thzdet_golden.inputs.errors import positive
from thzdet_golden.inputs.noise import as_noise
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.dispatch import Fixed
from thzdet_golden.receiver.gain import warn_of_gain
from thzdet_golden.receiver.notices import warn_of_channels, warn_of_range
from thzdet_hw.shell.family import CoreFormats

from .runner import Prepared, Status, run_firmware


class Writes(NamedTuple):
    """What loads a core with B channels or bands."""

    addresses: np.ndarray
    """(W)"""
    data: np.ndarray
    """(B, W)"""
    marks: Table
    """The fields of `prepare`'s coefficients that go to no register, by H's leading axes."""


def _check(found: Prepared) -> None:
    refused = np.flatnonzero(found.status < 0)
    if len(refused):
        raise ThzdetError(
            f"the firmware refuses channel {refused[0]} with THZDET_ERROR_{Status(found.status[refused[0]]).name}, "
            "which thzdet.h explains; check the scale of H, of the noise and of any --y-gain"
        )


def _marks(found: Prepared, axes: tuple[int, ...], tones: int) -> Table:
    marks = {
        "y_gain": found.y_gain.repeat(tones or 1).reshape(axes),
        "llr_scale": found.llr_scale.repeat(tones or 1, axis=0).reshape(*axes, -1),
    }
    names = ["regularised", "singular", "limited"] + ["fit_loss_db"] * bool(tones)
    return marks | {name: getattr(found, name).reshape(axes) for name in names}


def firmware_writes(
    formats: CoreFormats,
    link: Link,
    detector: str,
    H: np.ndarray,
    noise_var: ArrayLike | None = None,
    *,
    noise_cov: ArrayLike | None = None,
    y_gain: float | None = None,
    renew: bool = False,
) -> Writes:
    """For H (…, M, N), or (…, tones, M, N). `link` has the core's receive antennas and H's columns."""
    tones = formats.core.tones
    channels = as_channels(H)
    rx, tx = channels.shape[1:]
    noise = as_noise(noise_var, noise_cov, H.shape[:-2], rx)
    y_gain = None if y_gain is None else positive("y_gain", y_gain)
    by_load = (-1, tones) if tones else (-1,)
    found = run_firmware(
        formats,
        channels.reshape(*by_load, rx, tx),
        noise.variance.reshape(by_load),
        noise_cov=None if noise.whitening is None else noise.covariance(rx).reshape(*by_load, rx, rx),
        y_gain=y_gain,
        link=link,
        detector=detector,
        renew=renew,
    )
    _check(found)
    marks = _marks(found, H.shape[:-2] or (1,), tones)

    fixed = Fixed.of(formats.design, None if y_gain is None else marks["y_gain"].ravel())
    heard = padded_rows(channels, link.rx), noise.padded(link.rx)
    if y_gain is not None:
        warn_of_gain(link, fixed, *heard)
    warn_of_channels(detector, marks["singular"] > 0, marks["regularised"] > 0)
    warn_of_range(link, fixed, detector, *heard, marks["limited"] > marks["singular"], tones or 1)
    return Writes(found.addresses[0], found.data, marks)
