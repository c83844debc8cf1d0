"""The order of an array's axes, as users spell it, and warnings about channels that seem to be misread."""

import math
from typing import NamedTuple

import numpy as np

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.errors import warn

from .variables import Variable

SIONNA_OFDM = "BBMNNBB"
"""Batch, receiver, its antenna, transmitter, its antenna, OFDM symbol and subcarrier."""
_PARTS = {"IQ": "I", "QI": "Q"}
"""An axis of real and imaginary parts is spelt with two letters. A `Reading` has that of the part that comes first."""
_ORTHOGONAL = 1e-6  # the largest cosine between columns that count as orthogonal


class Reading(NamedTuple):
    """One way to read an array: a letter for each axis of its `shape`."""

    axes: str
    shape: tuple[int, ...]

    def of(self, letter: str) -> tuple[int, ...]:
        """The lengths of the axes that have this letter."""
        return tuple(extent for axis, extent in zip(*self, strict=True) if axis == letter)

    @property
    def size(self) -> tuple[int, int]:
        """The receive and the transmit antennas. Each may be spread over several axes."""
        return math.prod(self.of("M")), math.prod(self.of("N"))

    @property
    def spelling(self) -> str:
        """The axes, as a flag gives them."""
        return self.axes.translate({ord(letter): pair for pair, letter in _PARTS.items()})

    def load(self, variable: Variable) -> np.ndarray:
        """The values, with their axes in the order BJMN, and with real and imaginary parts joined."""
        order = sorted(range(len(self.axes)), key=lambda k: "BJMNIQ".index(self.axes[k]))
        values = variable.load().reshape(self.shape).transpose(order)
        if not self.of("I") + self.of("Q"):
            return values
        if self.of("I") + self.of("Q") != (2,) or np.iscomplexobj(values):
            raise ThzdetError(
                f"an array of {values.dtype} with shape {self.shape} is not {self.spelling}; "
                "IQ or QI names an axis of length 2 in a real array"
            )
        real, imaginary = np.moveaxis(values if self.of("I") else values[..., ::-1], -1, 0)
        return real + 1j * imaginary

    def signal(self, variable: Variable) -> np.ndarray:
        """As `load`, for H or y: with one axis for M, and one for any N. The last of a letter's axes runs fastest."""
        antennas = self.size if "N" in self.axes else self.size[:1]
        return self.load(variable).reshape(*self.of("B"), *self.of("J"), *antennas)


def spelt(flag: str, given: str, needed: str, free: str) -> str:
    """A flag's axes, as a `Reading` has them. Each `needed` letter comes at least once, and a `free` one may come."""
    axes = "".join(letter for letter in given.upper() if letter.isalpha())
    rest = axes
    for pair, letter in _PARTS.items():
        if pair in axes:
            rest = axes.replace(pair, "", 1)
            axes = axes.replace(pair, letter, 1)
            break
    if not set(needed) <= set(rest) <= set(needed + free):
        raise ThzdetError(f"{flag} is {given!r}; spell the order of the axes, like {needed + free}")
    return axes


def described(reading: Reading) -> str:
    """Channels in words, like "200 channels of 4x4"."""
    count = math.prod(reading.of("B"))
    return f"{count:,} channel{'s' * (count > 1)} of {reading.size[0]}x{reading.size[1]}"


def parts_hint(shape: tuple[int, ...]) -> str:
    """A sentence on how to name the axis of a real H that may hold I and Q, or nothing if it has no such axis."""
    place = next((k for k in reversed(range(len(shape))) if shape[k] == 2), None)
    if place is None or len(shape) < 3:
        return ""
    others = "B" * (len(shape) - 3) + "MN"
    in_phase, quadrature = (others[:place] + pair + others[place:] for pair in _PARTS)
    return f". If an axis holds I and Q, name it, like --h-axes {in_phase}, or {quadrature} if Q comes first"


def warn_if_real(H: np.ndarray, reading: Reading) -> None:
    """Warn of channels (…, M, N) that have no phase. Orthogonal ones, like the identity, are taken to be meant."""
    if np.iscomplexobj(H) and H.imag.any():
        return
    channels = H.real.astype(float)
    gram = channels.mT @ channels
    energies = np.diagonal(gram, axis1=-2, axis2=-1)
    crosstalk = abs(gram) * (1 - np.eye(H.shape[-1]))
    if not (crosstalk > _ORTHOGONAL * energies.max(axis=-1)[..., None, None]).any():
        return
    hint = "" if np.iscomplexobj(H) else parts_hint(reading.shape)
    warn(
        f"H is real, so its {described(reading)} {'have' if H[..., 0, 0].size > 1 else 'has'} no phase{hint}. "
        "Powers, magnitudes or decibels are not channels; name the complex gains with --h-name"
    )
