"""How a channel stands to `dft`: why it fits badly, and how a new estimate of it is matched to the last."""

import numpy as np

from ...common.cordic import rotation
from ...common.decomposition import inverse_rows
from ...common.host import TINY
from ...inputs.noise import Noise
from ...matrices import normalised
from .coefficients import DftCoefficients
from .declaration import Dft
from .decomposition import ARRAYS, ROUNDS, strongest, transform

_LINEAR_LIMIT_DB = 1.0  # what any linear detector loses on a channel, from which a tree is the better core
_FITS = 0.8  # the share of a channel's power in its rank-one part, from which it counts as tuned


def aligned(
    core: Dft, H: np.ndarray, noise: Noise, previous: DftCoefficients, tones: int
) -> tuple[np.ndarray, Noise]:
    """Bands' new estimates (B, M, N) and their noise, turned by row and by column to match the `previous` coefficients.

    The loops hold the oscillators' phases relative to the estimate that the core was loaded from. A new estimate has
    the phases of its own moment, which would throw them off. Phases that no loop follows stay in the estimate.
    """
    words = core.words
    size = core.link.tx
    turn = rotation(words.phase_bits, words.turn_steps)
    a, b = (
        turn * np.exp(-2j * np.pi * each / 2**words.phase_bits)
        for each in (previous.antenna_angle, previous.layer_angle)
    )
    overlap = (H * a[:, :, None] * transform(size).T * b[:, None]).reshape(-1, tones, size, size).sum(axis=1)
    rows = np.take_along_axis(overlap, strongest(overlap)[:, None, None], axis=2)
    for _ in range(ROUNDS):
        by_layer = np.angle((rows.conj() * overlap).sum(axis=1, keepdims=True))
        columns = np.exp(1j * by_layer * core.core.tracks)
        by_antenna = np.angle((overlap * columns.conj()).sum(axis=2, keepdims=True))
        rows = np.exp(1j * by_antenna * core.core.tracks_antennas)
    if noise.whitening is not None:
        noise = noise._replace(whitening=noise.whitening * rows.mT.repeat(tones, axis=0))
    return H * (rows * columns).conj().repeat(tones, axis=0), noise


def _tuned_share(H: np.ndarray) -> float:
    """The share of the channels' power that is a DFT between two diagonals."""
    powers = np.linalg.svd(H * transform(H.shape[2]).T, compute_uv=False) ** 2
    return float(np.mean(powers[:, 0] / (powers.sum(axis=1) + TINY)))


def _renumbering(H: np.ndarray) -> str:
    """How the receive antennas would have to be numbered for the channels to fit, if that is all that is wrong."""
    size = H.shape[2]
    rows, columns = ARRAYS[size]
    grid = np.arange(size).reshape(rows, columns)
    by_column = np.arange(size).reshape(columns, rows).T.ravel()
    trials = {
        "reverse each row of the receive array": H[:, grid[:, ::-1].ravel()],
        "reverse each column of the receive array": H[:, grid[::-1].ravel()],
        "number the receive antennas backward, or conjugate H and y": H[:, ::-1],
        "number the receive array column by column": H[:, by_column],
        f"number both arrays as {rows} rows of {columns}": H[:, by_column][:, :, by_column],
    }
    return next((remedy for remedy, each in trials.items() if _tuned_share(each) > _FITS), "")


def explain(core: Dft, H: np.ndarray, noise: Noise, loaded: DftCoefficients) -> str:
    """For tones (B, M, N) that are `limited`: how much they lose, and what would do better."""
    H = normalised(noise.white(H))
    lost = f"they lose {np.median(loaded.fit_loss_db):.1f} dB against a tuned line of sight"
    inverse = np.linalg.norm(inverse_rows(H, np.full(len(H), 1e-9))[0], axis=2) ** 2
    linear_loss_db = 10 * np.log10(np.median(np.mean(inverse * (abs(H) ** 2).sum(axis=1), axis=1)) + TINY)
    if _tuned_share(H) <= _FITS and (remedy := _renumbering(H)):
        return f"{lost}. They would fit with the antennas in another order: {remedy}"
    if not H.any(axis=1).all() or linear_loss_db > _LINEAR_LIMIT_DB:
        return f"{lost}. Their columns are far from orthogonal, so a tree like tree4-mmse is the better core"
    if _tuned_share(H) <= _FITS:
        return f"{lost}. Their columns are orthogonal, but no DFT, so mmse is the better core"
    return f"{lost}. Use mmse; or lengthen line_bits and rest_bits, and check any y_gain that you gave"
