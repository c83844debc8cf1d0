"""PNC, PCD and SSD in integers, bit for bit what the hardware blocks of the same names compute."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...common.arithmetic import FAR, magnitude, multiply, parts, round_shift, square
from ...spec.constellation import LABEL, Constellation
from ...spec.orders import is_inner
from ...spec.words import LLR_GAIN_FRAC, WordLengths
from .chase import Candidate, Chased, chase, max_log
from .decomposition import Punctured


def fold(
    values: np.ndarray, d: np.ndarray, qam: Constellation, skip: np.ndarray | int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Slice `values` (…, 2) against ``d·grid`` without dividing. Returns labels (…) and residuals (…, 2).

    Each fold lays one half of an axis on the other, and the signs met on the way are the Gray bits. With a
    `skip`, the first folds take nothing off, and the bits are made those of the inner points.
    """
    labels = np.zeros(values.shape[:-1], LABEL)
    spacing = d[..., None] * [1, qam.axes - 1]  # BPSK has no levels on its imaginary axis
    for depth in range(qam.axis_bits):
        bits = values < 0 if depth == 0 else values >= 0
        for axis in range(qam.axes):
            labels <<= 1
            labels |= bits[..., axis] ^ (skip > 0) & ((depth == 1) | (depth == skip + 1))
        values = magnitude(values) - (spacing << qam.axis_bits - 1 - depth) * np.expand_dims(
            depth >= skip, -1
        )
    return labels, values


class Run(NamedTuple):
    """What a PCD is given. The root is last."""

    y: np.ndarray  # (B, J, S, 2)
    R: Punctured
    bias: np.ndarray | None = None  # from `nulling.bias`
    prior: np.ndarray | None = None  # (B, J, S, bits)
    skip: np.ndarray | None = None  # (B, S), as in `orders`


def level_costs(prior: np.ndarray, qam: Constellation, words: WordLengths) -> np.ndarray:
    """LLRs (…, bits) as distances (…, axes, side): the sum of |LLR| over the bits that a level contradicts."""
    signs = 1 - 2 * (np.arange(qam.side)[:, None] >> np.arange(qam.axis_bits)[::-1] & 1)
    by_axis = prior.reshape(*prior.shape[:-1], qam.axis_bits, qam.axes).mT
    return np.maximum(by_axis[..., None, :] * signs, 0).sum(axis=-1) << words.llr_shift


def _layers(
    run: Run, qam: Constellation, words: WordLengths, root: np.ndarray | int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each layer's label, and its share of the distance.

    A-priori LLRs weigh on the layers above the root through each axis's cheapest level, and not on the labels.
    """
    y = run.y
    d = run.R.d[:, None]
    b = run.R.b[:, None]
    skip = np.zeros_like(d) if run.skip is None else run.skip[:, None]
    if root is None:
        root, _ = fold(y[:, :, -1], d[..., -1], qam, skip[..., -1])
    last = np.broadcast_to(root, y.shape[:2])[..., None].astype(LABEL)
    point = parts(qam.grid)[last]
    cancelled = y[:, :, :-1] - multiply(b, point)
    labels, residuals = fold(cancelled, d[..., :-1], qam, skip[..., :-1])
    residuals = np.concatenate([residuals, y[:, :, -1:] - d[..., -1:, None] * point], axis=2)
    squares = square(residuals, words.residual_shift, words.residual_bits)
    if run.prior is not None:
        to_levels = cancelled[..., : qam.axes, None] - d[..., :-1, None, None] * qam.levels
        to_levels = square(to_levels, words.residual_shift, words.residual_bits)
        squares[:, :, :-1, : qam.axes] = (to_levels + level_costs(run.prior[:, :, :-1], qam, words)).min(
            axis=-1
        )
    return np.concatenate([labels, last], axis=-1), squares.sum(axis=-1)


def pnc(run: Run, qam: Constellation, words: WordLengths, root: np.ndarray | int | None = None) -> Candidate:
    """Slice the root, or take it as given, then cancel it and slice the other layers."""
    labels, shares = _layers(run, qam, words, root)
    offsets = [] if run.bias is None else [run.bias]
    if run.prior is not None:
        offsets.append(level_costs(run.prior[:, :, -1], qam, words))
    levels = qam.level_of[labels[..., -1], : qam.axes, None]
    return Candidate(
        labels,
        shares.sum(axis=-1) + sum(np.take_along_axis(each, levels, -1).sum(axis=(2, 3)) for each in offsets),
    )


def pnc_llr(run: Run, qam: Constellation, words: WordLengths) -> np.ndarray:
    """(B, J, S, bits) The nearest point with a bit flipped lies d beyond the boundary that its fold measures from."""
    d = run.R.d[:, None, :, None]
    values = run.y.copy()
    root = parts(qam.grid)[fold(values[:, :, -1:], run.R.d[:, None, -1:], qam)[0]]
    values[:, :, :-1] -= multiply(run.R.b[:, None], root)
    values = values[..., : qam.axes]
    flipped = []
    signs = []
    for depth in range(qam.axis_bits):
        flipped.append(square(magnitude(values) + d, words.residual_shift, words.residual_bits))
        signs.append(np.where((values < 0) == (depth == 0), 1, -1))
        values = magnitude(values) - (d << qam.axis_bits - 1 - depth)
    own = np.tile(square(values, words.residual_shift, words.residual_bits), qam.axis_bits)
    size = round_shift(np.maximum(np.concatenate(flipped, axis=-1) - own, 0), words.llr_shift)
    return np.concatenate(signs, axis=-1) * np.minimum(size, (1 << words.llr_bits - 1) - 1)


def saturated(run: Run, qam: Constellation, words: WordLengths, winner: Chased) -> np.ndarray:
    """(B, J) Whether a layer of the winner adds as much as a saturated residual does. Its rivals then may tie."""
    return _layers(run, qam, words, winner.labels[..., -1])[1].max(axis=-1) >= words.largest_square


def pcd(run: Run, qam: Constellation, words: WordLengths) -> Chased:
    """The best PNC over all values of the root; the lowest label, if they tie."""
    tried = [pnc(run, qam, words, root) for root in range(qam.order)]
    if run.skip is not None:
        inner = is_inner(qam, run.skip[:, -1], abs(parts(qam.grid)).max(axis=1)).T[..., None]
        tried = [
            each._replace(distance=np.where(ok, each.distance, FAR))
            for each, ok in zip(tried, inner, strict=True)
        ]
    return chase(tried)


def ssd(runs: Iterable[Run], qam: Constellation, words: WordLengths) -> list[Chased]:
    """A PCD for each root."""
    return [pcd(run, qam, words) for run in runs]


def llr(
    winners: list[Chased],
    prior: np.ndarray | None,
    gain: np.ndarray | None,
    qam: Constellation,
    words: WordLengths,
) -> np.ndarray:
    """Extrinsic LLRs (B, J, S, bits) of the roots, with halves rounded away from zero, and clipped.

    The `gain` (B) is in sixteenths.
    """
    difference = max_log(winners, qam)
    shift = words.llr_shift
    if prior is not None:
        difference = difference - (prior << shift)
    if gain is not None:
        difference = difference * gain[:, None, None, None]
        shift = shift + LLR_GAIN_FRAC
    return np.sign(difference) * np.minimum(
        round_shift(abs(difference), shift), (1 << words.llr_bits - 1) - 1
    )
