"""What a real transmitter and receiver add to ``y = Hx + n``."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from ..inputs.errors import ThzdetError, number, whole
from .fading import complex_normal


def misjudged(rng: np.random.Generator, H: np.ndarray, error_db: float | None) -> np.ndarray:
    """An estimate of each H (…, M, N), whose Gaussian error has `error_db` of that channel's power, if any."""
    if error_db is None:
        return H
    deviation = np.sqrt(np.mean(abs(H) ** 2, axis=(-2, -1), keepdims=True) * 10 ** (error_db / 10))
    return H + deviation * complex_normal(rng, H.shape)


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Each is off unless it is given."""

    tx_distortion_db: float | None = None
    """The transmitter's error power over its signal power: the square of its EVM."""
    phase_noise: float = 0.0
    """The rms phase error of each antenna at each end, in degrees."""
    adc_bits: int | None = None
    adc_backoff_db: float = 10.0
    """The ADC's full scale over the rms of what it is given."""
    doppler: float = 0.0
    """The largest Doppler shift, in Hz."""
    estimate_age: float = 0.0
    """From a channel's estimate to its use, in seconds."""

    def __post_init__(self) -> None:
        if self.tx_distortion_db is not None:
            number("tx_distortion_db", self.tx_distortion_db, -200, 0)
        if self.adc_bits is not None:
            object.__setattr__(self, "adc_bits", whole("adc_bits", self.adc_bits, 1, 24))
        number("phase_noise in degrees", self.phase_noise, 0, 180)
        number("adc_backoff_db", self.adc_backoff_db, -10, 60)
        if bool(number("doppler", self.doppler, 0)) != bool(number("estimate_age", self.estimate_age, 0)):
            raise ThzdetError("an estimate ages by doppler times estimate_age; give both, like 5kHz and 10us")

    def sent(self, rng: np.random.Generator, x: np.ndarray, power: np.ndarray | float = 1.0) -> np.ndarray:
        """``(x + e)·exp(jθ)``, where e is Gaussian, with a share of each antenna's `power`."""
        return self.turned(rng, self.distorted(rng, x, power))

    def distorted(self, rng: np.random.Generator, x: np.ndarray, power: np.ndarray | float) -> np.ndarray:
        """``x + e``, the first step of `sent`."""
        if self.tx_distortion_db is None:
            return x
        return x + np.sqrt(power * 10 ** (self.tx_distortion_db / 10)) * complex_normal(rng, x.shape)

    def turned(self, rng: np.random.Generator, samples: np.ndarray) -> np.ndarray:
        """``s·exp(jθ)``, where θ is Gaussian, and new for each antenna and sample."""
        if not self.phase_noise:
            return samples
        return samples * np.exp(1j * np.radians(self.phase_noise) * rng.standard_normal(samples.shape))

    def converted(self, y: np.ndarray, power: np.ndarray | float) -> np.ndarray:
        """Each part at the middle of one of 2^bits equal steps, which span ± full scale. `power` is E|y|²."""
        if self.adc_bits is None:
            return y
        half = 1 << self.adc_bits - 1
        step = np.sqrt(np.maximum(power, 1e-300) / 2) * 10 ** (self.adc_backoff_db / 20) / half
        real, imag = (np.floor(part / step).clip(-half, half - 1) + 0.5 for part in (y.real, y.imag))
        return (real + 1j * imag) * step

    @property
    def correlation(self) -> float:
        """Of a channel with its estimate: ``J₀(2π·doppler·age)``, as where waves come from all sides."""
        return float(j0(2 * np.pi * self.doppler * self.estimate_age))

    def aged(self, rng: np.random.Generator, H: np.ndarray) -> np.ndarray:
        """``ρH + √(1 − ρ²)·E``, where E is Gaussian, with the mean power of that channel's entries."""
        if not self.doppler:
            return H
        rho = self.correlation
        power = np.mean(abs(H) ** 2, axis=(-2, -1), keepdims=True)
        return rho * H + np.sqrt((1 - rho**2) * power) * complex_normal(rng, H.shape)
