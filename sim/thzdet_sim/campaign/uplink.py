"""Interferers and users' frequency offsets: how they are drawn, and what a receiver is told of them."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from thzdet_golden import Architecture, Link, ThzdetError
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.families import DETECTORS
from thzdet_golden.inputs.errors import number, positive, whole
from thzdet_golden.inputs.noise import Noise, as_noise
from thzdet_golden.inputs.textfile import Table, listed, numbers
from thzdet_golden.inputs.units import quantity
from thzdet_golden.matrices import hermitian
from thzdet_golden.spec.options import CHANNELS_A_PERIOD

NR_SYMBOL_SECONDS = 0.5e-3 / 14
"""An OFDM symbol of 5G NR with its prefix, at a subcarrier spacing of 30 kHz."""
EXACT = "exact"
"""In place of a number of samples: the covariance is known."""
_MOST_INTERFERERS = 64
_MOST_SAMPLES = 1024
_INTERFERENCE_LIMITS_DB = -30, 80


class Told(NamedTuple):
    """What a detector is given besides H and y."""

    covariance: bool = True
    """Otherwise it has one variance: that of the noise plus the mean interference."""
    phases: bool = True

    @classmethod
    def by(cls, core: Architecture, detector: str) -> "Told":
        """All that this core can use. A host folds whitening into its coefficients, and so needs no option."""
        has_options = DETECTORS[detector].demaps
        return cls(not core.slots or (core.whitening and has_options), core.phases and has_options)


class Scene(NamedTuple):
    """The interferers and the offsets of B channels, in thermal noise of variance 1. What is off is None."""

    steering: np.ndarray | None = None
    """(B, M, I) Each interferer's channel, with its power."""
    estimate: Noise | None = None
    """The covariance of noise and interference, as the receiver has it."""
    step: np.ndarray | None = None
    """(B, N) The radians by which each layer turns from one vector to the next."""
    age: int = 1
    """Of H at the first vector, in vectors."""

    def after(self, vectors: int) -> "Scene":
        """The same, so many vectors later."""
        return self._replace(age=self.age + vectors)

    def phases(self, length: int) -> np.ndarray | None:
        """(B, J, N) For the next `length` vectors."""
        if self.step is None:
            return None
        return self.step[:, None] * (self.age + np.arange(length))[:, None]

    def interference(self, rng: np.random.Generator, length: int) -> np.ndarray:
        """(B, J, M) For the next `length` vectors. Interferers send Gaussian symbols."""
        assert self.steering is not None
        channels, _, count = self.steering.shape
        return complex_normal(rng, (channels, length, count)) @ self.steering.mT


CALM = Scene()


def covariance_owners(channels: int, tone_group: int = 1) -> np.ndarray:
    """For a draw's channels, or tones, the number of each one's covariance. The last also serves those left over."""
    served = CHANNELS_A_PERIOD * tone_group
    return np.minimum(np.arange(channels) // served, max(channels // served - 1, 0))


@dataclass(frozen=True, kw_only=True)
class Uplink:
    """The keys of [impairments] that a receiver can undo. Each is off unless it is given."""

    interferers: int = 0
    """Each has one antenna, and a Rayleigh channel."""
    interference_db: float = 0.0
    """Each one's mean power at an antenna, over the thermal noise."""
    covariance_samples: int | None = None
    """The residuals of pilots from which their covariance is estimated. None if it is known exactly."""
    frequency_offset: tuple[float, ...] = ()
    """In Hz, one for each layer; or one limit, within ± which each layer's is drawn evenly."""
    symbol_time: float = NR_SYMBOL_SECONDS
    """From one of a channel's vectors to the next, in seconds."""

    @classmethod
    def parse(cls, values: Table, link: Link) -> "Uplink":
        """From those keys of an [impairments] table that are in `KEYS`."""
        return cls(**_interference(values), **_offsets(values, link))

    @property
    def mean_interference(self) -> float:
        """The power of all interferers at an antenna, over the thermal noise."""
        return self.interferers * 10 ** (self.interference_db / 10)

    def turns_in(self, vectors: int) -> float:
        """The most that a layer's phase moves in so many vectors, in whole turns."""
        return max(map(abs, self.frequency_offset), default=0) * self.symbol_time * vectors

    def packet_beats(self, rx: int) -> int:
        """The fewest vectors that state a covariance to a core with `whitening`: its rank, less the loading."""
        return min(self.covariance_samples or self.interferers, rx)

    def draw(
        self, rng: np.random.Generator, draws: int, owners: np.ndarray, connected: np.ndarray, tx: int
    ) -> Scene:
        """For independent draws, whose channels have the `covariance_owners`, and share the users' offsets.

        `connected` (M) marks the antennas that hear anything. What is off takes nothing from the generator.
        """
        scene = CALM
        if self.interferers:
            a_draw = owners[-1] + 1
            steering = self._steering(rng, draws * a_draw, connected)
            estimate = _as_noise(self._estimate(rng, steering))
            each = (a_draw * np.arange(draws)[:, None] + owners).ravel()
            scene = scene._replace(steering=steering[each], estimate=estimate.of(each))
        if self.frequency_offset:
            is_limit = len(self.frequency_offset) < tx
            shares = rng.uniform(-1, 1, (draws, tx)) if is_limit else np.ones((draws, tx))
            step = 2 * np.pi * self.symbol_time * shares * self.frequency_offset
            scene = scene._replace(step=step.repeat(len(owners), axis=0))
        return scene

    def exact_noise(self, rng: np.random.Generator, count: int, connected: np.ndarray) -> Noise:
        """Independent draws of the noise with the interference, as they truly are, in thermal noise of variance 1."""
        return _as_noise(_loaded(self._steering(rng, count, connected)))

    def _steering(self, rng: np.random.Generator, count: int, connected: np.ndarray) -> np.ndarray:
        fading = complex_normal(rng, (count, len(connected), self.interferers))
        return fading * connected[:, None] * 10 ** (self.interference_db / 20)

    def _estimate(self, rng: np.random.Generator, steering: np.ndarray) -> np.ndarray:
        """``I + Σ r rᴴ / K`` for K residuals r, as the core has it. The loading gives it full rank for any K."""
        if self.covariance_samples is None:
            return _loaded(steering)
        count, rx, _ = steering.shape
        symbols = complex_normal(rng, (count, self.interferers, self.covariance_samples))
        residuals = steering @ symbols + complex_normal(rng, (count, rx, self.covariance_samples))
        return _loaded(residuals / np.sqrt(self.covariance_samples))


KEYS = tuple(each.name for each in fields(Uplink))


def scaled(noise: Noise, noise_var: float) -> Noise:
    """A `Scene`'s noise, where the thermal noise has this variance."""
    return noise._replace(variance=noise.variance * noise_var)


def _loaded(columns: np.ndarray) -> np.ndarray:
    return np.eye(columns.shape[1]) + columns @ hermitian(columns)


def _as_noise(covariance: np.ndarray) -> Noise:
    return as_noise(None, covariance, covariance.shape[:1], covariance.shape[1])


def _interference(values: Table) -> Table:
    count = whole("interferers", values.get("interferers", 0), 0, _MOST_INTERFERERS)
    if "interferers" not in values and {"interference_db", "covariance_samples"} & set(values):
        raise ThzdetError("there is interference, but no interferers; say how many, like --interferers 2")
    if not count:
        return {}
    if "interference_db" not in values:
        raise ThzdetError("the interferers have no power; give it over the noise, like --interference 15dB")
    level = quantity("interference_db", values["interference_db"], "level")
    found = {
        "interferers": count,
        "interference_db": number("interference_db", level, *_INTERFERENCE_LIMITS_DB),
    }
    samples = values.get("covariance_samples", EXACT)
    if str(samples).lower() == EXACT:
        return found
    try:
        (count,) = numbers("covariance_samples", samples)
        return found | {"covariance_samples": whole("covariance_samples", count, 1, _MOST_SAMPLES)}
    except (ThzdetError, ValueError):
        raise ThzdetError(
            f"covariance_samples is {samples!r}; give a whole number from 1 to {_MOST_SAMPLES}, or {EXACT}"
        ) from None


def _offsets(values: Table, link: Link) -> Table:
    if "frequency_offset" not in values:
        if "symbol_time" in values:
            raise ThzdetError("symbol_time is for a frequency_offset; give one, like 200Hz, or drop it")
        return {}
    stated = values["frequency_offset"]
    offsets = tuple(quantity("frequency_offset", each, "frequency") for each in listed(stated))
    if len(offsets) != link.tx and (len(offsets) != 1 or offsets[0] < 0):
        raise ThzdetError(
            f"frequency_offset is {stated!r}; give one for each of the {link.tx} layers, "
            "or one positive limit, like 200Hz"
        )
    seconds = quantity("symbol_time", values.get("symbol_time", NR_SYMBOL_SECONDS), "time")
    if max(map(abs, offsets)) * positive("symbol_time", seconds) > 1 / 2:
        raise ThzdetError(
            "frequency_offset times symbol_time is over half a turn a vector; check the units, like 200Hz and 35.7us"
        )
    return {"frequency_offset": offsets if any(offsets) else (), "symbol_time": seconds}
