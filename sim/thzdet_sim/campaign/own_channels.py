"""A user's function as a channel model."""

from collections.abc import Callable

import numpy as np

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.errors import positive, warn

from .functions import Function

_PROBED = 8  # channels, by which a function's use of its generator is judged
_A_BATCH = 1024  # channels, as the mean energy is measured
_MOST_BATCHES = 64
_MOST_ENTRIES = 1 << 24  # of all those batches
_WANTED_ERROR = 0.002  # of the mean energy: a relative standard error, of about 0.01 dB
_DOUBTFUL_ERRORS = 6  # standard errors, from which a stated mean energy is doubted
_ERRORS_AT_95 = 1.96
_SAME = 1e-6  # relative; two calls may round differently


class OwnChannel(Function):
    """``function(rng, count)``, which returns independent channels (count, M, N).

    SNR refers to `mean_energy`, E‖H‖². Unless that is stated, it is measured, on seeds that never change.
    """

    def __init__(self, name: str, function: Callable, mean_energy: object = None) -> None:
        super().__init__("channel", name, function)
        self._probe = self._drawn(np.random.default_rng(0), _PROBED, None)
        self.rx, self.tx = self._probe.shape[1:]
        if not self._repeats(0) or (self._repeats(1) and (self._probe != self._probe[0]).any()):
            raise ThzdetError(
                f"{self.title} does not follow its generator, so workers would repeat or change its draws; "
                "take every random number from the rng that it is given, or give an array of channels"
            )
        energies = self._energies(_MOST_BATCHES if mean_energy is None else 1)
        self.measured_on = len(energies) if mean_energy is None else 0
        self.mean_energy = float(energies.mean())
        if not self.mean_energy:
            raise ThzdetError(f"{self.title} returns only zeros, so SNR has no meaning; check its scale")
        self._error = _relative_error(energies)
        if mean_energy is not None:
            self._take(positive(f"the mean_energy of {self.title}", mean_energy))

    def _take(self, stated: float) -> None:
        if abs(stated / self.mean_energy - 1) > _DOUBTFUL_ERRORS * max(self._error, _WANTED_ERROR):
            warn(
                f"{self.title} states a mean_energy of {stated:.4g}, to which SNR refers, "
                f"but its draws have {self.mean_energy:.4g}"
            )
        self.mean_energy = stated

    def _drawn(self, rng: np.random.Generator, count: int, size: tuple[int, int] | None) -> np.ndarray:
        remedy = "return ({}, {}, {}), for so many channels, receive and transmit antennas"
        remedy = remedy.format(count, *(size or "MN"))
        H = self.numbers(self.call(f"a generator and a count of {count}", rng, count), remedy)
        if H.ndim != 3 or not H.size or H.shape != (count, *(size or H.shape[1:])):
            raise ThzdetError(f"{self.title} returned shape {H.shape}; {remedy}")
        if np.isinf(H).any():
            raise ThzdetError(f"{self.title} returned infinite values; look for a division by zero")
        return np.array(H, complex, order="C")

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, M, N) A checked copy of what the function returns."""
        return self._drawn(rng, count, (self.rx, self.tx))

    def _repeats(self, seed: int) -> bool:
        """Whether this seed gives the channels that seed 0 gave at first."""
        H = self.draw(np.random.default_rng(seed), _PROBED)
        return np.allclose(H, self._probe, rtol=_SAME, atol=0)

    def check_unchanged(self) -> None:
        """Refuse a function that draws other channels than those from which the SNR and the words were set."""
        if not self._repeats(0):
            raise ThzdetError(f"{self.title} has changed since the scenario was loaded; load it again")

    def _energies(self, most_batches: int) -> np.ndarray:
        """‖H‖² of enough channels for their mean to be within `_WANTED_ERROR`, if the limits allow."""
        rng = np.random.default_rng([0, 1])
        affordable = max(_MOST_ENTRIES // (_A_BATCH * self.rx * self.tx), 1)
        energies = np.zeros(0)
        for _ in range(min(most_batches, affordable)):
            energies = np.append(energies, np.linalg.norm(self.draw(rng, _A_BATCH), axis=(1, 2)) ** 2)
            if energies.any() and _relative_error(energies) <= _WANTED_ERROR:
                break
        return energies

    def energy_note(self) -> str | None:
        """What SNR refers to, if that was measured."""
        if not self.measured_on:
            return None
        doubt_db = 10 * np.log10(1 + _ERRORS_AT_95 * self._error)
        return (
            f"SNR refers to the mean energy of {self.measured_on:,} draws of {self.name}, {self.mean_energy:.4g}. "
            f"That may shift all curves alike by ± {doubt_db:.2f} dB, which their intervals leave out; "
            "to be exact, give the function a mean_energy"
        )


def _relative_error(values: np.ndarray) -> float:
    """The standard error of their mean, over that mean."""
    return float(np.std(values / values.mean()) / np.sqrt(len(values)))
