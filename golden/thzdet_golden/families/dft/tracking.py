"""What `dft` learns of its oscillators from one OFDM symbol, bit for bit as the hardware does.

With x̂ the decision or the pilot, layer n's error is the angle of ``Σ zₙ x̂ₙ*`` over the watched tones. For the antennas,
the error ``z − x̂`` is taken back through the layer's turn and the DFT, and gives g. Antenna m's error is then
``Σ Im(gₘ uₘ*)``. That is already small, so all of it is worked out in a few bits.
"""

import math

import numpy as np

from ...common.arithmetic import multiply, parts, round_shift, saturate
from ...common.band import Tones, Turns
from ...common.chip.arithmetic import shifted
from ...common.cordic import angle_of, rotated, rotation
from ...common.tracking import IS_PILOT, PILOT_ANGLE_BITS, PILOT_BITS, Seen, pilot_values, votes
from .declaration import Dft
from .fixed_model import front, transformed, turn_layers

ERROR_BITS, ERROR_FRAC = 5, 3
"""Of z − x̂. It holds what lies between two points."""
OCTANT_BITS = 3
"""The top bits of a layer's angle, by which that error is turned forward again, in one step of CORDIC."""
PROBE_BITS = 2
"""Of the copy of u that g is correlated with."""
PROBE_DROP = 1
"""The top bits of u, less its turn's own, that this copy leaves out."""
SLOPE_FRAC = 8
"""Of the factor that takes that correlation to an angle."""
_PROBE_MEAN = 1.8  # E[copy · u] for a Gaussian u with a deviation of 1, where the copy is ±1 or ±3


def kept_bits(core: Dft) -> int:
    """Those of a sum whose angle is taken."""
    return core.words.phase_bits + 1


def pilot_points(core: Dft, frac: int) -> np.ndarray:
    """(16, 2) For each code, its pilot on the grid with these fraction bits."""
    size = math.sqrt(core.link.constellation.energy) * 2**frac
    return parts(np.round(size * pilot_values(np.arange(1 << PILOT_BITS))))


def nearest(core: Dft, z: np.ndarray) -> np.ndarray:
    """The coordinates of the points of the grid that are nearest to z (…, 2)."""
    outermost = core.link.constellation.side - 1
    return (z >> core.z.frac | 1).clip(-outermost, outermost)


def common_phase(core: Dft, w: np.ndarray, angles: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """(F) The angle of ``Σ zₙ pₙ*`` for one vector (F, N, 2), from its w and its layers' `angles`."""
    words = core.words
    turned = turn_layers(words, w, angles + (pilots << words.phase_bits - PILOT_ANGLE_BITS))
    total = (turned * (pilots >= IS_PILOT)[..., None]).sum(axis=1)
    bits = core.w.bits + 1 + (core.link.tx - 1).bit_length()
    return angle_of(shifted(total, kept_bits(core) - bits), words.phase_bits)


def correlation_frac(core: Dft) -> int:
    """The fraction bits of z that the layers' correlations keep."""
    return min(core.z.frac, ERROR_FRAC)


def correlation_bits(core: Dft) -> int:
    """Those that hold a layer's correlation over all watched tones, whatever the samples are."""
    qam = core.link.constellation
    z_bits = core.z.bits - core.z.frac + correlation_frac(core) + 1
    return z_bits + qam.axis_bits + 1 + (core.core.tones // core.stride - 1).bit_length()


def correlation_range(core: Dft) -> int:
    """Those that hold it with room to spare while the layer is at its level. A larger sum saturates."""
    nominal = (
        core.link.constellation.energy * 2 ** (correlation_frac(core) + 1) * core.core.tones / core.stride
    )
    return math.ceil(math.log2(1.5 * nominal)) + 1


def slope(core: Dft) -> int:
    """The factor that takes an antenna's correlation to an angle, with `SLOPE_FRAC` fraction bits."""
    deviation = math.sqrt(core.link.tx * core.link.constellation.energy / 2) * 2**ERROR_FRAC
    a_radian = 2 * _PROBE_MEAN * deviation * abs(rotation(OCTANT_BITS, 1)) * core.core.tones / core.stride
    return max(round(2 ** (core.words.phase_bits + SLOPE_FRAC) / (2 * math.pi * a_radian)), 1)


def antenna_terms(core: Dft, u: np.ndarray, error: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """(…, M) ``Im(g u*)`` of each vector, from its errors (…, N, 2) and the `angles` that its layers were turned by."""
    words = core.words
    octant = angles >> words.phase_bits - OCTANT_BITS
    # `rotated` turns back. Between two swaps of the parts, it turns forward.
    forward = rotated(error[..., ::-1], octant, OCTANT_BITS, 1)[..., ::-1]
    g = transformed(forward, 1, inverse=True)
    probe = 2 * saturate(u >> words.turn_bits - PROBE_DROP - PROBE_BITS, PROBE_BITS)[0] + 1
    return g[..., 1] * probe[..., 0] - g[..., 0] * probe[..., 1]


def antenna_errors(core: Dft, totals: np.ndarray) -> np.ndarray:
    """(F, M) Angles, from the sums of `antenna_terms`, less their mean."""
    mean = round_shift(totals.sum(axis=1, keepdims=True), (core.link.rx - 1).bit_length())
    quarter = 1 << core.words.phase_bits - 2
    return round_shift((totals - mean) * slope(core), SLOPE_FRAC).clip(-quarter, quarter - 1)


def observe(core: Dft, held: Tones, y: np.ndarray, pilots: np.ndarray, turns: Turns) -> Seen:
    """For one OFDM symbol of each frame: input words (F, K, M, 2) and pilots' codes (F, K, N)."""
    words = core.words
    frames, tones = y.shape[:2]
    watched = np.arange(frames * tones).reshape(frames, tones)[:, :: core.stride]
    loaded = held.of(watched.ravel()).loaded
    pilots = pilots[:, :: core.stride]
    samples = y[:, :: core.stride].reshape(watched.size, 1, -1, 2)
    ahead = front(words, loaded, samples, turns.antennas.repeat(watched.shape[1], axis=0)[:, None])
    scaled = ahead.scaled.reshape(*pilots.shape, 2)

    angles = loaded.layer_angle.reshape(pilots.shape) + turns.layers[:, None]
    common = common_phase(core, ahead.w.reshape(scaled.shape)[:, 0], angles[:, 0], pilots[:, 0])
    angles = angles + common[:, None, None]
    z = turn_layers(words, scaled, angles)

    is_pilot = pilots >= IS_PILOT
    point = nearest(core, z)
    reference = np.where(is_pilot[..., None], pilot_points(core, 0)[pilots], point)
    correlations = multiply(2 * (z >> core.z.frac - correlation_frac(core)) + 1, reference * [1, -1])
    total = saturate(correlations.sum(axis=1), correlation_range(core))[0]
    layer_errors = angle_of(shifted(total, kept_bits(core) - correlation_range(core)), words.phase_bits)

    sent = np.where(is_pilot[..., None], pilot_points(core, ERROR_FRAC)[pilots], point << ERROR_FRAC)
    error = saturate((z >> core.z.frac - ERROR_FRAC) - sent, ERROR_BITS)[0]
    half = 1 << ERROR_FRAC - 1
    near = np.asarray(((-half <= error) & (error < half)).all(axis=-1))
    totals = antenna_terms(core, ahead.u.reshape(z.shape), error, angles).sum(axis=1)
    fits, training = votes(correlations, is_pilot, ~is_pilot, near)
    return Seen(common, common, layer_errors, antenna_errors(core, totals), fits, training)
