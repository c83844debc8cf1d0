"""Molecular absorption. K(f) is in 1/m: power falls as ``exp(−K d)``."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..inputs.errors import ThzdetError, number, numeric
from . import far_infrared
from .spectral_lines import OXYGEN, WATER_VAPOUR

PER_METRE_PER_DB_KM = math.log(10) / 1e4


@dataclass(frozen=True, kw_only=True)
class Atmosphere:
    """Air at `temperature` (K), with dry-air `pressure` (hPa) and `humidity` (g/m³ of water vapour).

    Its absorption is the line-by-line sum of Recommendation ITU-R P.676-13, Annex 1, from 1 GHz to 1 THz.
    From there to 10 THz it is that of the *am* model, which needs the `absorption` extra.
    """

    temperature: float = 288.15
    pressure: float = 1013.25
    humidity: float = 7.5

    def __post_init__(self) -> None:
        for name, unit, low, high in [
            ("temperature", "K", 150, 400),
            ("pressure", "hPa", 0, 5000),
            ("humidity", "g/m³", 0, 600),
        ]:
            object.__setattr__(self, name, number(f"{name} in {unit}", getattr(self, name), low, high))

    @property
    def vapour_pressure(self) -> float:
        """In hPa."""
        return self.humidity * self.temperature / 216.7

    def coefficient(self, frequency: float) -> float:
        """K at this frequency in Hz."""
        frequency = number("frequency", frequency)
        if 1e12 * (1 + 1e-12) < frequency <= far_infrared.HIGHEST * (1 + 1e-12):
            return far_infrared.coefficient(frequency, self.temperature, self.pressure, self.vapour_pressure)
        return sum(self.attenuation(frequency)) * PER_METRE_PER_DB_KM

    def attenuation(self, frequency: float) -> tuple[float, float]:
        """What dry air and what water vapour take at this frequency in Hz, in dB/km."""
        f = number("frequency", frequency) / 1e9
        if not 1 <= f <= 1000 * (1 + 1e-12):
            raise ThzdetError(
                f"ITU-R P.676 covers 1 GHz to 1 THz and am goes on to 10 THz, not {f:g} GHz; check the unit, or "
                "give a table of K(f) as the absorption"
            )
        p = self.pressure
        theta = 300 / self.temperature
        e = self.vapour_pressure

        def shape(centre: np.ndarray, width: np.ndarray, mixing: np.ndarray | float) -> np.ndarray:
            below, above = centre - f, centre + f
            halves = [(width - mixing * offset) / (offset**2 + width**2) for offset in (below, above)]
            return f / centre * (halves[0] + halves[1])

        centre, a1, a2, a3, a4, a5, a6 = OXYGEN.T
        strength = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta))
        width = np.sqrt((a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)) ** 2 + 2.25e-6)
        dry = strength @ shape(centre, width, (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8)
        debye = 5.6e-4 * (p + e) * theta**0.8
        nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
        dry += f * p * theta**2 * (6.14e-5 * debye / (debye**2 + f**2) + nitrogen)

        centre, b1, b2, b3, b4, b5, b6 = WATER_VAPOUR.T
        strength = b1 * 0.1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
        width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
        width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * centre**2 / theta)
        wet = strength @ shape(centre, width, 0.0)
        return 0.1820 * f * float(dry), 0.1820 * f * float(wet)


class AbsorptionTable:
    """A user's K (1/m) at some frequencies (Hz), interpolated linearly and never extrapolated."""

    def __init__(self, frequencies: ArrayLike, coefficients: ArrayLike) -> None:
        f, k = numeric("the table's frequencies", frequencies), numeric("the table's K", coefficients)
        if f.ndim != 1 or f.shape != k.shape or len(np.unique(f)) < len(f) or (f <= 0).any() or (k < 0).any():
            raise ThzdetError(
                "an absorption table needs one K ≥ 0 for each frequency, and each frequency once"
            )
        order = np.argsort(f)
        self.frequencies, self.coefficients = f[order].astype(float), k[order].astype(float)

    def coefficient(self, frequency: float) -> float:
        """In 1/m at a frequency in Hz, interpolated linearly. One outside the table is refused."""
        low, high = self.frequencies[[0, -1]]
        if not low * (1 - 1e-9) <= frequency <= high * (1 + 1e-9):
            raise ThzdetError(
                f"the absorption table covers {low / 1e9:g} to {high / 1e9:g} GHz, "
                f"not {frequency / 1e9:g} GHz; extend it"
            )
        return float(np.interp(frequency, self.frequencies, self.coefficients))
