"""An OFDM link between real radios: their faults, their oscillators, and the frames that they exchange."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..inputs.errors import ThzdetError, number, whole
from ..spec.link import Link
from .fading import complex_normal
from .impairments import Impairments, misjudged
from .oscillators import mixed, wander
from .terahertz import MAX_TONES, Terahertz

_MOST_TRAINING = 1 << 16
_QPSK = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7]))


class Frame(NamedTuple):
    """One draw of the hardware and the oscillators, for K tones and J OFDM symbols. It has no noise yet."""

    H: np.ndarray
    """(K, M, N) The channel at the frame's start, with the radios."""
    estimate: np.ndarray
    """(K, M, N) What the receiver has in place of H."""
    pilots: np.ndarray
    """(K, J, N) Of size 1, and 0 for data."""
    y: np.ndarray
    """(K, J, M) What arrives."""
    steady: np.ndarray
    """(K, J, M) What would arrive if the oscillators were perfect."""


@dataclass(frozen=True, kw_only=True)
class Radios:
    """What lies between the OFDM symbols of both ends and a wideband `Terahertz` channel.

    Each antenna has a radio with a phase of its own. Other faults are off unless they are given.
    Delays are in samples, of which the bandwidth gives the rate; linewidths and offsets are in Hz.
    """

    gain_error_db: float = 0.0
    """The rms of each radio's gain, which is Gaussian in dB."""
    skew: float = 0.0
    """Each radio's delay is drawn evenly within ± this."""
    echo_db: float | None = None
    """The power of each radio's echo. It has any phase, and one of the `echo_delays`."""
    echo_delays: tuple[float, ...] = (1, 2, 3)
    scatter_db: float | None = None
    """The power of Gaussian channels at the `scatter_delays`, in all, over that of the channel."""
    scatter_delays: tuple[float, ...] = (2, 5)
    linewidth: float = 0.0
    """Of the oscillator that each end's antennas share."""
    carrier_offset: float = 0.0
    """Of that oscillator. The two ends are off in opposite ways, so the receiver sees twice this."""
    antenna_linewidth: float = 0.0
    """Of each antenna, on top of the shared one."""
    antenna_offset: float = 0.0
    """Each antenna's is drawn evenly within ± this."""
    prefix: int = 8
    """The samples of the cyclic prefix."""
    pilot_tones: tuple[int, ...] = (0,)
    """Those, from 0, that have a QPSK pilot on every layer in every OFDM symbol."""
    training: int = 0
    """The OFDM symbols at a frame's start that have such pilots on every tone."""
    known_phases: bool = False
    """Whether the estimate of H has the phases of the frame's start. Otherwise each antenna's is unknown."""

    def __post_init__(self) -> None:
        number("gain_error_db", self.gain_error_db, 0, 10)
        number("carrier_offset", self.carrier_offset)
        for name in ["skew", "linewidth", "antenna_linewidth", "antenna_offset"]:
            number(name, getattr(self, name), 0)
        for name, most in [("prefix", MAX_TONES), ("training", _MOST_TRAINING)]:
            object.__setattr__(self, name, whole(name, getattr(self, name), 0, most))
        tones = {whole("a pilot tone", each, 0, MAX_TONES - 1) for each in self.pilot_tones}
        object.__setattr__(self, "pilot_tones", tuple(sorted(tones)))
        longest = 2 * self.skew + max(self._longest("echo"), self._longest("scatter"))
        if longest > self.prefix:
            raise ThzdetError(
                f"skew, echoes and scatter last up to {longest:g} samples, and the prefix only {self.prefix}; "
                "lengthen the prefix"
            )

    def _longest(self, name: str) -> float:
        """The longest delay of the echoes or of the scatter, once their keys are checked."""
        level = getattr(self, f"{name}_db")
        delays = [number(f"{name}_delays", each, 0) for each in getattr(self, f"{name}_delays")]
        if level is None:
            return 0
        number(f"{name}_db", level, -200, 0)
        if not delays:
            raise ThzdetError(f"{name}_delays is empty; give at least one, in samples")
        return max(delays)

    def check(self, channel: Terahertz) -> None:
        """Refuse a channel that has no room for these frames."""
        if not channel.bandwidth:
            raise ThzdetError("radios send OFDM symbols, which need a band; give a bandwidth, like 17.28GHz")
        tones = len(channel.frequencies)
        if max(self.pilot_tones, default=0) >= tones or len(self.pilot_tones) == tones:
            raise ThzdetError(
                f"pilot_tones is {list(self.pilot_tones)}; give tones from 0 to {tones - 1}, and leave some for data"
            )
        for name in ["linewidth", "carrier_offset", "antenna_linewidth", "antenna_offset"]:
            if abs(getattr(self, name)) > channel.bandwidth / 2:
                raise ThzdetError(f"{name} is over half the bandwidth; check its unit")

    @property
    def mean_gain(self) -> float:
        """The factor by which the radios and the scatter raise a channel's mean energy."""
        log_deviation = self.gain_error_db * math.log(10) / 10
        one_radio = math.exp(log_deviation**2 / 2) * (1 + _power(self.echo_db))
        return one_radio**2 * (1 + _power(self.scatter_db))

    def responses(self, rng: np.random.Generator, tones: int, count: int) -> np.ndarray:
        """(tones, count) The frequency responses of so many radios."""
        gains = 10 ** (self.gain_error_db * rng.standard_normal(count) / 20)
        phases, echo_phases = _any_phases(rng, count), _any_phases(rng, count)
        skews = self.skew * rng.uniform(-1, 1, count)
        delays = rng.choice(self.echo_delays or (0,), count)
        echoes = math.sqrt(_power(self.echo_db)) * echo_phases * _delayed(tones, delays)
        return gains * phases * _delayed(tones, skews) * (1 + echoes)

    def draw(self, rng: np.random.Generator, channel: Terahertz) -> np.ndarray:
        """(K, M, N) One channel with its scatter, between new radios. Timing takes out the time of flight."""
        tones = len(channel.frequencies)
        H = channel.draw(rng, 1)[0] * channel.timing
        receivers = self.responses(rng, tones, channel.rx)
        transmitters = self.responses(rng, tones, channel.tx)
        if self.scatter_db is not None:
            taps = complex_normal(rng, (len(self.scatter_delays), channel.rx, channel.tx))
            taps *= math.sqrt(_power(self.scatter_db) * channel.mean_energy / taps.size)
            H += np.tensordot(_delayed(tones, np.array(self.scatter_delays)), taps, 1)
        return receivers[:, :, None] * H * transmitters[:, None, :]

    def phases(self, rng: np.random.Generator, antennas: int, samples: int, sample_rate: float) -> np.ndarray:
        """(antennas, samples) The radians by which one end's oscillators turn its samples."""
        shared = wander(rng, self.linewidth, np.array([self.carrier_offset]), samples, sample_rate)
        offsets = self.antenna_offset * rng.uniform(-1, 1, antennas)
        return shared + wander(rng, self.antenna_linewidth, offsets, samples, sample_rate)

    def is_data(self, tones: int, symbols: int) -> np.ndarray:
        """(tones, symbols) Where a frame of so many OFDM symbols, training included, has no pilot."""
        return ~np.isin(np.arange(tones), self.pilot_tones)[:, None] & (np.arange(symbols) >= self.training)

    def frame(
        self,
        rng: np.random.Generator,
        channel: Terahertz,
        link: Link,
        labels: np.ndarray,
        *,
        error_db: float | None = None,
        impairments: Impairments | None = None,
    ) -> Frame:
        """Send `labels` (K, J, symbols), with pilots in place of those where `is_data` is false.

        The estimate's error has `error_db` of the channel's power. Of any `impairments`, all but the ADC apply.
        The channel acts on each tone alone, as it does where the prefix outlasts it.
        """
        self.check(channel)
        assert channel.bandwidth
        impairments = impairments or Impairments()
        tones, symbols = labels.shape[:2]
        hardware, estimating, piloting, wandering, impairing = rng.spawn(5)
        H = self.draw(hardware, channel)

        estimate = misjudged(estimating, impairments.aged(estimating, H), error_db)
        if not self.known_phases:
            estimate = _any_phases(estimating, link.rx)[:, None] * estimate * _any_phases(estimating, link.tx)

        is_data = self.is_data(tones, symbols)[..., None]
        pilots = np.where(is_data, 0, piloting.choice(_QPSK, (tones, symbols, link.tx)))
        powers = antenna_powers(link)
        sent = np.where(is_data, link.superpose(labels), pilots * np.sqrt(powers))
        sent = impairments.distorted(impairing, sent, powers)

        samples = symbols * (self.prefix + tones)
        radiated = mixed(sent, self.phases(wandering, link.tx, samples, channel.bandwidth))
        arrived = impairments.turned(impairing, impairments.turned(impairing, radiated) @ H.mT)
        y = mixed(arrived, self.phases(wandering, link.rx, samples, channel.bandwidth))
        return Frame(H, estimate, pilots, y, sent @ H.mT)


def antenna_powers(link: Link) -> np.ndarray:
    """(N) The power that each transmit antenna sends, of all its streams."""
    return np.array(link.powers) @ [np.isin(range(link.tx), each) for each in link.antennas]


def _power(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 10)


def _any_phases(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(count))


def _delayed(tones: int, delays: np.ndarray) -> np.ndarray:
    """(tones, delays) The response of each delay, in samples, with no phase at the carrier."""
    cycles_a_sample = (np.arange(tones) + 0.5) / tones - 0.5
    return np.exp(-2j * np.pi * np.outer(cycles_a_sample, delays))
