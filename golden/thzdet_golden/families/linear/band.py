"""`mmse` on whole OFDM frames: what a core with slots learns of its oscillators, and its equalised symbols.

With x̂ the decision or the pilot, layer n's error is the angle of ``Σ zₙ x̂ₙ*`` over an OFDM symbol's tones. Antenna
m's is that of ``Σ uₘ ûₘ*``, where u is its turned sample, and û = H (x̂ ∘ exp(jθ)) is what that should have been.
"""

from functools import cache

import numpy as np

from ...common.arithmetic import multiply, parts, round_shift
from ...common.band import Equalised, LinearReceiver, Tones, Turns, unbiased
from ...common.chip.arithmetic import MANTISSA_FRAC, grid_energies, saturate_symmetric
from ...common.cordic import angle_of, normalised, signed_angles
from ...common.declaration import Declaration
from ...common.decomposition import LEAST_VARIANCE
from ...common.fixed_model import SATURATIONS, Output, at_full_scale, equalise
from ...common.tracking import IS_PILOT, PILOT_ANGLE_BITS, PILOT_BITS, Seen, fed_forward, pilot_values, votes
from ...common.turning import turned_back
from ...inputs.noise import Noise
from ...matrices import largest_part
from ...spec.constellation import Constellation
from ...spec.kinds import Kind
from .declaration import MOST_UNBIAS, probe_bits
from .decomposition import mmse_equaliser
from .fixed_model import decide, detect_integers

REFERENCE_BITS, REFERENCE_FRAC = 9, 7
"""Of x̂, which has a mean energy of 1."""
CORRELATION_BITS = 18
"""The top bits of a product with x̂* or û* that are summed over the tones."""
KEPT_BITS = 3
"""A sum whose angle is taken keeps this many bits more than that angle has."""
_CONJUGATE = np.array([1, -1])


def linear_receiver(kind: Kind, H: np.ndarray, noise: Noise, tones: int) -> LinearReceiver:
    """Each tone's own MMSE equaliser, in floating point."""
    white = noise.white(H)
    peak = largest_part(white, (1, 2))
    unit = 1 / np.where(peak > 0, peak, 1)
    white = white * unit[:, None, None]
    variance = np.maximum((np.sqrt(noise.variance) * unit) ** 2, LEAST_VARIANCE)
    found = unbiased(mmse_equaliser(white, variance).F, white, Noise(variance).covariance(H.shape[1]))
    F = found.F * unit[:, None, None]
    return found._replace(F=F if noise.whitening is None else F @ noise.whitening)


@cache
def reference_levels(qam: Constellation) -> np.ndarray:
    """(skips, levels) One part of x̂, by the bits that its layer skips and by the bits of its axis."""
    exact = qam.levels / np.sqrt(grid_energies(qam))[:, None] * 2**REFERENCE_FRAC
    return saturate_symmetric(np.rint(exact).astype(np.int64), REFERENCE_BITS)


PILOT_REFERENCES = parts(np.round(pilot_values(np.arange(1 << PILOT_BITS)) * 2**REFERENCE_FRAC))
"""(16, 2) x̂ for each code of a pilot."""


def correlation_shift(bits: int) -> int:
    """The right shift that leaves `CORRELATION_BITS` of a complex product whose factors have these `bits` together."""
    return max(bits - CORRELATION_BITS, 0)


def _angle(core: Declaration, sums: np.ndarray) -> np.ndarray:
    bits = core.words.phase_bits
    return angle_of(normalised(sums, bits + KEPT_BITS), bits)


def _turned_samples(core: Declaration, y: np.ndarray, angles: np.ndarray) -> np.ndarray:
    return turned_back(core.words, y, angles, core.words.y_bits) if core.core.tracks_antennas else y


def _antenna_errors(
    core: Declaration, h: np.ndarray, u: np.ndarray, reference: np.ndarray, angles: np.ndarray
) -> np.ndarray:
    """(F, M) From h (F, K, M, N, 2), u (F, K, M, 2), x̂ (F, K, N, 2) and the layers' `angles` (F, N)."""
    words = core.words
    bits = probe_bits(words)
    sent = turned_back(words, reference, -angles[:, None], REFERENCE_BITS)
    expected = saturate_symmetric(
        round_shift(multiply(h, sent[:, :, None]).sum(axis=3), REFERENCE_FRAC), bits
    )
    products = multiply(u >> words.y_bits - bits, expected * _CONJUGATE)
    sums = round_shift(products, correlation_shift(2 * bits + 1)).sum(axis=1)
    errors = _angle(core, sums) - _angle(core, sums.sum(axis=1, keepdims=True))
    return signed_angles(errors, words.phase_bits) * sums.any(axis=-1)


def observe(core: Declaration, held: Tones, y: np.ndarray, pilots: np.ndarray, turns: Turns) -> Seen:
    """For one OFDM symbol of each frame: input words (F, K, M, 2), and pilots' codes (F, K, N) by antenna."""
    words = core.words
    qam = core.link.constellation
    bits = core.estimate.bits
    loaded = held.loaded
    u = _turned_samples(core, y, turns.antennas[:, None])
    plain = equalise(u.reshape(len(loaded.f), 1, -1, 2), loaded.f, loaded.exponent, words, bits)[0]
    plain = plain.reshape(*pilots.shape, 2)

    is_pilot = pilots >= IS_PILOT
    to_pilots = turns.layers + (pilots[:, 0] << words.phase_bits - PILOT_ANGLE_BITS)
    pilot_phase = _angle(
        core, (turned_back(words, plain[:, 0], to_pilots, bits) * is_pilot[:, 0, :, None]).sum(axis=1)
    )
    common = fed_forward(pilot_phase, turns.doubt)
    angles = turns.layers + common[:, None]
    estimate = turned_back(words, plain, angles[:, None], bits)

    by_tone = estimate.reshape(len(loaded.f), 1, -1, 2)
    labels, _, residual = (each[:, 0] for each in decide(by_tone, loaded.precision, held.skip, qam, words))
    decided = reference_levels(qam)[held.skip[..., None], qam.level_of[labels]].reshape(estimate.shape)
    reference = np.where(is_pilot[..., None], PILOT_REFERENCES[pilots], decided)
    shift = correlation_shift(bits + REFERENCE_BITS)
    correlations = round_shift(multiply(estimate, reference * _CONJUGATE), shift)

    near = (residual < loaded.precision >> 1).reshape(pilots.shape)
    counted = held.used.reshape(pilots.shape) | (np.arange(core.link.tx) == core.link.tx - 1)
    antenna_errors = np.zeros_like(turns.antennas)
    if core.core.tracks_antennas:
        assert held.slot
        h = held.slot.further["h"]
        antenna_errors = _antenna_errors(core, h.reshape(*y.shape[:2], *h.shape[1:]), u, reference, angles)
    fits, training = votes(correlations, is_pilot, counted & ~is_pilot, near)
    return Seen(pilot_phase, common, _angle(core, correlations.sum(axis=1)), antenna_errors, fits, training)


def symbols_of(
    core: Declaration, estimate: np.ndarray, mantissa: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    """Estimates (…, 2) as equalised symbols, by the slot's `unbias` and `unbias_shift` (…)."""
    more = MOST_UNBIAS + core.symbol.frac - core.estimate.frac - MANTISSA_FRAC
    halves = (estimate * mantissa[..., None] << max(more + 1, 0) >> max(-more - 1, 0)) >> shift[..., None]
    return saturate_symmetric(round_shift(halves, 1), core.symbol.bits)


def detect(
    core: Declaration, held: Tones, y: np.ndarray, turns: Turns | None, soft: bool
) -> tuple[Output, Equalised]:
    """What the core makes of input words (B, J, M, 2), with any angles (B, J, …) from its loops or its ports."""
    assert held.slot
    words = core.words
    loaded = held.loaded
    u = _turned_samples(core, y, turns.antennas) if turns else y
    angles = turns.layers if turns else None
    output = detect_integers(loaded, u, core.link.constellation, words, soft, held.skip, angles)
    output.saturated[..., SATURATIONS.index("y")] |= at_full_scale(y, words)

    estimate = equalise(u, loaded.f, loaded.exponent, words, core.estimate.bits)[0]
    if angles is not None:
        estimate = turned_back(words, estimate, angles, core.estimate.bits)
    tables = held.slot.further
    symbols = symbols_of(core, estimate, tables["unbias"][:, None], tables["unbias_shift"][:, None])
    return output, Equalised(symbols, tables["variance"])
