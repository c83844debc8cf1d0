"""Noise as users state it: a variance for each channel, one for each antenna, or a covariance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..matrices import hermitian
from .errors import ThzdetError, numeric, warn

_ROUNDING = (
    2  # steps of a covariance's precision, times its largest eigenvalue, by which an eigenvalue may be off
)
_NOT_DEFINITE = (
    "the noise is zero or negative in some direction, at the precision that it is given in, so it cannot be whitened; "
    "load the diagonal: add the thermal noise to every antenna's variance"
)


def colour_of(whitening: np.ndarray) -> np.ndarray:
    """(Tᴴ T)⁻¹: the covariance that T makes white. T is inverted first, since Tᴴ T has its condition number squared."""
    root = np.linalg.inv(whitening)
    return root @ hermitian(root)


class Noise(NamedTuple):
    """The noise on each of B channels, as a variance and the matrix that makes it white."""

    variance: np.ndarray
    """(B) Of one complex sample, after whitening."""
    whitening: np.ndarray | None = None
    """(B, M, M) The matrix T that makes the noise of T·y white, and has a norm of 1. None if it is white."""

    def of(self, channels: slice | np.ndarray) -> "Noise":
        """The noise on some of the channels."""
        return Noise(self.variance[channels], None if self.whitening is None else self.whitening[channels])

    def whiten(self, H: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """T·H (B, M, N) and T·y (B, J, M), in which the noise is white."""
        return self.white(H), y if self.whitening is None else y @ self.whitening.mT

    def white(self, H: np.ndarray) -> np.ndarray:
        """The channels (B, M, N) as they are after whitening."""
        return H if self.whitening is None else self.whitening @ H

    def covariance(self, rx: int) -> np.ndarray:
        """(B, M, M) E[n nᴴ]."""
        if self.whitening is None:
            return self.variance[:, None, None] * np.eye(rx)
        return self.variance[:, None, None] * colour_of(self.whitening)

    def padded(self, rx: int) -> "Noise":
        """For `rx` antennas, of which the last are not connected."""
        if self.whitening is None:
            return self
        own = self.whitening.shape[1]
        whitening = np.tile(np.eye(rx, dtype=complex), (len(self.whitening), 1, 1))
        whitening[:, :own, :own] = self.whitening
        return Noise(self.variance, whitening)


def _broadcasts(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    pairs = zip(shape[::-1], target[::-1], strict=False)
    return math.prod(shape[: -len(target) or None]) == 1 and all(mine in (1, full) for mine, full in pairs)


def _spread(values: np.ndarray, axes: tuple[int, ...], own: int) -> np.ndarray:
    """Values with `own` last axes of their own, for each channel."""
    values = values.reshape(values.shape[-len(axes) - own :] if axes or own else ())
    tail = values.shape[values.ndim - own :]
    return np.broadcast_to(values, (*axes, *tail)).reshape(-1, *tail)


def as_noise(
    noise_var: ArrayLike | None, noise_cov: ArrayLike | None, axes: tuple[int, ...], rx: int
) -> Noise:
    """The noise of channels with these leading `axes`, against which the noise's own broadcast."""
    if (noise_var is None) == (noise_cov is None):
        raise ThzdetError("give the noise once: as noise_var, or as its covariance noise_cov")
    if noise_var is None:
        return _whitened(_covariance(numeric("noise_cov", np.asarray(noise_cov)), axes, rx), axes)
    array = numeric("noise_var", noise_var)
    if np.any(array.imag) or np.any(array.real < 0):
        raise ThzdetError("noise_var is negative or complex; give the variance of a complex sample, not dB")
    array = array.real.astype(np.float64)
    blocks = math.prod(axes)
    listed = array.squeeze().ndim == 1  # MATLAB makes a row or a column of a list
    by_antenna = array.ravel() if listed and array.size == rx else array
    fits_antennas = by_antenna.shape[-1:] == (rx,) and _broadcasts(by_antenna.shape[:-1], axes)
    if array.squeeze().shape == tuple(each for each in axes if each > 1) or (listed and array.size == blocks):
        array = array.reshape(axes)
    if _broadcasts(array.shape, axes):
        if fits_antennas and np.ptp(array):
            warn(
                f"noise_var is read as one variance for each channel, but its {rx} values would also fit the "
                f"antennas; for those, give it the shape {(*axes, rx)}, or use --noise-axes M"
            )
        return Noise(_spread(array, axes, 0))
    if not fits_antennas:
        raise ThzdetError(
            f"noise_var has shape {array.shape}; give one value, one for each of {blocks} channels, or one for "
            f"each antenna, as ({rx},) or {(*axes, rx)}. A covariance goes in noise_cov"
        )
    return _whitened(by_antenna[..., None] * np.eye(rx), axes)


def check_rank(covariance: np.ndarray) -> None:
    """Refuses a covariance (…, M, M) in single or half precision whose weakest direction is only rounding error.

    Rounding is relative to each entry, so that is judged with every antenna's variance scaled to 1.
    """
    if (
        covariance.dtype.kind not in "fc"
        or (precision := np.finfo(covariance.dtype).eps) <= np.finfo(float).eps
    ):
        return
    deviations = np.sqrt(abs(covariance.diagonal(0, -2, -1)), dtype=float)
    deviations[deviations == 0] = 1
    powers = np.linalg.eigvalsh(covariance / deviations[..., None] / deviations[..., None, :])
    if (powers[..., 0] < _ROUNDING * precision * powers[..., -1]).any():
        raise ThzdetError(_NOT_DEFINITE)


def _covariance(array: np.ndarray, axes: tuple[int, ...], rx: int) -> np.ndarray:
    if array.shape[-2:] != (rx, rx) or not _broadcasts(array.shape[:-2], axes):
        raise ThzdetError(f"noise_cov has shape {array.shape}; give {(rx, rx)} or {(*axes, rx, rx)}")
    exact = array.astype(np.complex128)
    if (abs(exact - hermitian(exact)).max(axis=(-2, -1)) > 1e-4 * abs(exact).max(axis=(-2, -1))).any():
        raise ThzdetError("noise_cov is not Hermitian; give E[n nᴴ], with the antennas on its last two axes")
    check_rank(array)
    return exact


def _whitened(covariance: np.ndarray, axes: tuple[int, ...]) -> Noise:
    powers, directions = np.linalg.eigh(covariance)
    least = powers[..., :1]
    most = powers[..., -1:]
    if ((least <= 1e-14 * most) & powers.any(axis=-1, keepdims=True)).any():
        raise ThzdetError(_NOT_DEFINITE)
    variance = _spread(least[..., 0], axes, 0)
    if (most <= least * (1 + 1e-9)).all():
        return Noise(variance)
    gains = np.sqrt(np.divide(least, powers, out=np.ones_like(powers), where=powers > 0))
    return Noise(variance, _spread(directions * gains[..., None, :] @ hermitian(directions), axes, 2))
