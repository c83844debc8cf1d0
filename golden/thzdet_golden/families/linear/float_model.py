"""Zero forcing and linear MMSE detection in floating point.

With ``P = (HᴴH + λI)⁻¹``, the estimate of the symbols is ``z = P Hᴴ y``. λ is 0 for zero forcing, and the noise's
variance over a symbol's power for MMSE. Each layer is then decided on its own: a symbol x of layer n is at the distance

    |z_n − x|² / P_nn − λ|x|²

The second term undoes the bias of an MMSE estimate. Max-log LLRs are differences of distances, over the noise.
"""

import numpy as np

from ...common.decomposition import LEAST_VARIANCE, is_singular
from ...common.demapper import bit_gaps, prior_costs
from ...common.piece import Found, Piece
from ...spec.constellation import LABEL
from ...spec.orders import outer_costs
from .decomposition import mmse_equaliser


def detect_stream(piece: Piece, stream: int) -> Found:
    """One stream of a `piece` from which the stronger ones have been cancelled. The weaker ones count as noise."""
    link, kind, H, y, noise_var, soft, prior = piece
    qam = link.constellation
    antennas = list(link.antennas[stream])
    symbols = link.slices[stream]
    amplitude = link.amplitudes[stream]
    ridge = noise_var / link.powers[stream] * kind.augmented
    F, diagonal = mmse_equaliser(H, ridge)

    # From here on, arrays are (B, J, layer, label), on the stream's grid.
    z = (y @ F[:, antennas].mT / amplitude)[..., None]
    P_nn = diagonal[:, None, antennas, None]
    x = link.stretch[antennas, None] * qam.grid
    distances = abs(z - x) ** 2 / P_nn - ridge[:, None, None, None] * abs(x) ** 2
    distances += outer_costs(qam, link.skip[symbols])
    variance = (noise_var[:, None, None, None] + sum(link.powers[:stream]) / P_nn) / amplitude**2
    variance = np.maximum(variance, LEAST_VARIANCE)
    if prior is not None:
        distances += variance * prior_costs(prior[:, :, symbols], qam)

    llr = bit_gaps(distances, qam) / variance if soft else z.real[..., :0]
    if soft and prior is not None:
        llr -= prior[:, :, symbols]
    return Found(distances.argmin(axis=-1).astype(LABEL), llr, is_singular(H))


def detect_streams(piece: Piece) -> Found:
    """Successive cancellation of superposed streams, strongest first. LLRs are extrinsic."""
    link = piece.link
    found = []
    for stream in reversed(range(len(link.streams))):
        found.append(detect_stream(piece, stream))
        sent = link.amplitudes[stream] * link.constellation.grid[found[-1].labels]
        piece = piece._replace(y=piece.y - sent @ piece.H[..., link.antennas[stream]].mT)
    return Found.of_streams(found[::-1])
