"""Loops that follow the oscillators: a phase θ for each layer, and a phase φ for each receive antenna.

A family turns antenna m's samples back by φₘ, equalises them, and turns layer n back by θₙ. From each OFDM symbol it
reports what it has `Seen`: how far each phase was off, by the decisions and the pilots. The loops here do the rest,
in integers, bit for bit as the hardware does. The float model runs them with very fine angles.

A correction takes effect a fixed number of OFDM symbols later, its *delay*, and never a number of cycles. So stalls
change no result. docs/tracking.md explains the loop.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.errors import ThzdetError, numeric
from .cordic import signed_angles

GAIN_BITS, GAIN_FRAC = 4, 5
"""Of a loop's gain: the share of a phase's error that one OFDM symbol takes off, in steps of 1/32."""
LOOP_GAIN = 12
"""That gain after a reset."""
SLEW_BITS = 6
"""An error counts toward the frequency as at most 2^−this of a turn, so that locking does not throw that off."""
RANGE_BITS = 3
"""A loop's frequency stays within 2^−this of a turn an OFDM symbol."""
LEAK_BITS = 10
"""An antenna's frequency loses 2^−this of itself in each OFDM symbol. Nothing else holds what all antennas share."""
_SLOWER = 4  # how many times longer the frequency takes to settle than the phase

SCORE_BITS = 4
PENALTY = 2
"""A layer's score gains 1 for an OFDM symbol that fits, and loses this for one that does not."""
DOUBT_FRAC = 4
"""The means from which the `doubt` comes are over about 2^this OFDM symbols, and it is 8 times the pilots'."""
DOUBT_BITS = 4
"""It is under 2^−this of a turn."""
MOST_BEATS = 1 << 12
"""In an OFDM symbol of a core with slots. One that has no TLAST by then ends there."""

PILOT_BITS = 4
PILOT_ANGLE_BITS = 3
IS_PILOT = 1 << PILOT_ANGLE_BITS
"""A pilot's *code* is this plus its angle in eighths of a turn. That of a data symbol is 0."""
_PILOT_TOLERANCE = 1e-2


def pilot_codes(pilots: ArrayLike) -> np.ndarray:
    """The codes of complex `pilots`, which are 0 for data."""
    values = numeric("pilots", pilots)
    eighths = np.rint(np.angle(values) * 4 / np.pi).astype(np.int64) % IS_PILOT
    codes = np.where(values != 0, IS_PILOT + eighths, 0)
    wrong = abs(values - pilot_values(codes)) > _PILOT_TOLERANCE
    if wrong.any():
        place = tuple(np.argwhere(wrong)[0].tolist())
        raise ThzdetError(
            f"pilots has {values[place]:.3g} at index {place}; give 0 for data, "
            "and for a pilot a value of size 1 at a multiple of 45°"
        )
    return codes


def pilot_values(codes: np.ndarray) -> np.ndarray:
    """The inverse of `pilot_codes`."""
    return (codes >= IS_PILOT) * np.exp(0.25j * np.pi * codes)


def radians(angles: np.ndarray, angle_bits: int) -> np.ndarray:
    """Angles as floats from −π to π."""
    return signed_angles(angles, angle_bits) * (2 * np.pi / (1 << angle_bits))


class Delays(NamedTuple):
    """In OFDM symbols: what symbol s shows is first used for symbol s + delay."""

    layers: int
    antennas: int


class Seen(NamedTuple):
    """What one OFDM symbol of each of F frames shows. Errors are signed angles."""

    pilot_phase: np.ndarray
    """(F) What its first vector's pilots showed of the phase that all layers share. 0 without such pilots."""
    common: np.ndarray
    """(F) What was added to every layer's angle for that, as `fed_forward` gives it."""
    layer_errors: np.ndarray
    """(F, N) What was left of each layer's phase after that."""
    antenna_errors: np.ndarray
    """(F, M) The same of each antenna's, less what they all share."""
    fits: np.ndarray
    """(F, N) As `votes` gives it."""
    training: np.ndarray
    """(F) Whether it had pilots alone."""


def fed_forward(pilot_phase: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """The pilots' phase, or 0 if it is so small that their own noise is the likelier cause."""
    return pilot_phase * (abs(pilot_phase) >= doubt)


def votes(
    correlations: np.ndarray, is_pilot: np.ndarray, is_data: np.ndarray, near: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each layer fits (F, N), and whether a symbol is training (F), from its K tones (F, K, N).

    A layer fits if half of its pilots lie within atan(½) of their own direction. Without pilots, half of its data
    must be `near` a point. Pilots come first, since decisions cannot see a quarter turn, and fail at a low SNR.
    `correlations` (…, 2) are the samples times the conjugates of their pilots.
    """
    across = correlations[..., 1]
    aligned = 2 * np.where(across < 0, ~across, across) < correlations[..., 0]
    by_pilots = (is_pilot * (2 * aligned - 1)).sum(axis=1)
    by_data = (is_data * (2 * near - 1)).sum(axis=1)
    return np.where(is_pilot.any(axis=1), by_pilots, by_data) >= 0, np.asarray(~is_data.any(axis=(1, 2)))


def settling_bits(delay: int) -> int:
    """A loop's frequency settles in about 2^this OFDM symbols. Any sooner, and a loop of this `delay` would ring."""
    return (_SLOWER * (delay + 2) - 1).bit_length()


class Loops:
    """Second-order loops of one `delay`, shaped (F, count), from a cold start.

    Each adds the error that it is told to the angle that was used, which gives a measurement of the true phase, and
    moves toward that. So it never corrects one error twice while it waits for its delay: it is a Smith predictor.
    """

    def __init__(self, shape: tuple[int, int], angle_bits: int, delay: int, *, leaks: bool = False) -> None:
        self._bits = angle_bits
        self._settling = settling_bits(delay)
        self._leaks = leaks
        self._phase = np.zeros(shape, np.int64)  # with `GAIN_FRAC` bits below an angle's
        self._frequency = np.zeros(shape, np.int64)  # and this with `settling_bits` more
        self._waiting = deque([np.zeros(shape, np.int64)] * delay)

    @property
    def angles(self) -> np.ndarray:
        """Those for the next OFDM symbol."""
        return self._waiting[0]

    @property
    def latest(self) -> np.ndarray:
        """Those of the last `update`."""
        return self._waiting[-1]

    def update(self, errors: np.ndarray, gain: int, learns: np.ndarray) -> None:
        """Take the errors of those `angles`. The frequency changes only in the frames (F) where it `learns`."""
        bits = self._bits
        measured = self._waiting.popleft() + errors
        innovation = signed_angles(measured - (self._phase >> GAIN_FRAC), bits)
        moved = self._phase + gain * innovation + (self._frequency >> self._settling)
        self._phase = moved % (1 << bits + GAIN_FRAC)
        self._waiting.append(self._phase >> GAIN_FRAC)

        slew = 1 << bits - SLEW_BITS
        pull = gain * signed_angles(errors, bits).clip(-slew, slew) * learns[:, None]
        top = 1 << bits + GAIN_FRAC + self._settling - RANGE_BITS
        leak = (self._frequency >> LEAK_BITS) * self._leaks
        self._frequency = (self._frequency + pull - leak).clip(-top, top - 1)


class Tracker:
    """All the loops of F frames, and whether they are locked, from a cold start. Unless it `doubts`, `doubt` is 0."""

    def __init__(
        self, frames: int, rx: int, tx: int, angle_bits: int, delays: Delays, *, doubts: bool
    ) -> None:
        self.layers = Loops((frames, tx), angle_bits, delays.layers)
        self.antennas = Loops((frames, rx), angle_bits, delays.antennas, leaks=True)
        self._scores = np.zeros((frames, tx), np.int64)
        self._holds = np.zeros((frames, tx), bool)
        self._flags = deque([np.zeros(frames, bool)] * delays.layers)
        self._bits = angle_bits
        self._judges = doubts
        self._misses = np.zeros((2, frames), np.int64)  # of the common phase: by the pilots, and by the loops
        self._doubts = deque([np.zeros(frames, np.int64)] * delays.layers)

    @property
    def doubt(self) -> np.ndarray:
        """(F) The least phase that is fed forward in the next OFDM symbol.

        It is 0 while the pilots give the common phase much better than the loops do. With few layers and steady
        oscillators they do not, and then only a jump well beyond their noise is believed.
        """
        return self._doubts[0]

    def _judge_pilots(self, seen: Seen) -> None:
        """The last layer, which every channel has, shows what the common phase really was."""
        truth = seen.layer_errors[:, -1] + seen.common
        misses = abs(signed_angles(np.stack([truth - seen.pilot_phase, truth]), self._bits))
        self._misses += misses - (self._misses >> DOUBT_FRAC)
        by_pilots, by_loops = self._misses
        self._doubts.popleft()
        least = np.minimum(by_pilots >> 1, (1 << self._bits - DOUBT_BITS) - 1)
        self._doubts.append(least * (by_pilots + (by_pilots >> 1) > by_loops))

    @property
    def locked(self) -> np.ndarray:
        """(F) The flag that goes with the next OFDM symbol. It is as old as that symbol's layers' angles."""
        return self._flags[0]

    @property
    def holds(self) -> np.ndarray:
        """(F) The same after the last `update`."""
        return np.asarray(self._holds.all(axis=1))

    def update(self, seen: Seen, layer_gain: int, antenna_gain: int) -> None:
        """Take what the next OFDM symbol showed. A layer locks when its score is full, and lets go when that is 0."""
        full = (1 << SCORE_BITS) - 1
        self._scores = (self._scores + np.where(seen.fits, 1, -PENALTY)).clip(0, full)
        self._holds = (self._scores == full) | self._holds & (self._scores > 0)
        if self._judges:
            self._judge_pilots(seen)
        self._flags.popleft()
        self._flags.append(self.holds)
        self.layers.update(seen.layer_errors + seen.common[:, None], layer_gain, self.holds | seen.training)
        self.antennas.update(seen.antenna_errors, antenna_gain, self.holds)
