"""The whole fixed-point receiver: equalise once, then detect and cancel each stream, strongest first."""

import numpy as np

from ...common.arithmetic import parts, round_shift, saturate
from ...common.fixed_model import Output, at_full_scale, equalise, stream_constants
from ...spec.constellation import LABEL
from ...spec.kinds import Kind
from ...spec.link import Link, rooted
from ...spec.words import WordLengths
from .chase import roots_of
from .coefficients import Coefficients
from .fixed_model import Run, llr, pnc, pnc_llr, saturated, ssd
from .nulling import bias, coarsen, null, rescale


def detect_integers(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: Coefficients,
    y: np.ndarray,
    soft: bool = False,
    prior: np.ndarray | None = None,
    skip: np.ndarray | None = None,
) -> Output:
    """Run a detector on input words (B, J, M, 2), and a-priori LLR words (B, J, ΣS_i, bits) if there are any."""
    qam = link.constellation
    gains, steps = stream_constants(link, words)
    labels = np.empty((*y.shape[:2], link.symbols), LABEL)
    distances = np.empty(labels.shape, np.int64)
    llrs = np.zeros((*labels.shape, qam.bits * soft), np.int64)
    y_over = at_full_scale(y, words)
    ybar_over, distance_over = np.zeros((2, *y_over.shape), bool)
    total, z_over = equalise(y, loaded.f, loaded.exponent, words)

    for i in reversed(range(len(link.streams))):
        antennas = link.antennas[i]
        part = link.slices[i]
        z, over = rescale(total, gains[i], words)
        z_over |= over
        runs = []
        for root in antennas if kind.every_root else antennas[-1:]:
            layers = rooted(antennas, root)
            R = coarsen(loaded.of(layers), loaded.shift[:, i])
            extra = loaded.augmentation(layers)
            ybar, over = null(z[:, :, layers], R._replace(d=extra.own) if extra else R, words)
            ybar_over |= over
            places = [antennas.index(n) for n in layers]
            runs.append(
                Run(
                    ybar,
                    R,
                    bias(z[:, :, layers], extra, qam, words, None if skip is None else skip[:, root])
                    if extra
                    else None,
                    None if prior is None else prior[:, :, places],
                    None if skip is None else skip[:, layers],
                )
            )
        winners = ssd(runs, qam, words) if kind.compares else []
        for run, winner in zip(runs, winners, strict=False):
            distance_over |= saturated(run, qam, words, winner)
        if kind.every_root:
            labels[..., part] = roots_of(winners)
            distances[..., part] = np.stack([each.distance for each in winners], axis=-1)
            if soft:
                llrs[:, :, part] = llr(winners, prior, loaded.llr_gain[:, i], qam, words)
        else:
            found = winners[0] if kind.compares else pnc(runs[0], qam, words)
            labels[..., part] = found.labels
            distances[..., part] = found.distance[..., None]
            if soft and not kind.compares:
                llrs[:, :, part] = pnc_llr(runs[0], qam, words)
        if i:
            total[:, :, antennas] -= round_shift(steps[i] * parts(qam.grid)[labels[..., part]], qam.axis_bits)
            total, over = saturate(total, words.sum_bits)
            z_over |= over
    return Output(labels, distances, np.stack([y_over, z_over, ybar_over, distance_over], axis=-1), llrs)
