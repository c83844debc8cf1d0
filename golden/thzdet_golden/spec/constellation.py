"""BPSK and square QAM with the Gray mapping of 3GPP TS 38.211.

A *label* is a symbol's bits read as a number, first bit most significant. The *grid* is the
constellation scaled so that its coordinates are odd integers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..inputs.errors import ThzdetError

ORDERS = (2, 4, 16, 64, 256)
LABEL = np.uint8
"""The type of a label. It holds those of every order."""
BIT_MAPPING = "the Gray mapping of 3GPP TS 38.211, not that of IEEE 802.11"
LLR_SIGN = "ln(P1/P0): positive means 1"
"""What stands beside bits and LLRs, wherever they come out."""


def order_name(order: int) -> str:
    """Such as ``16-QAM``, or ``BPSK``."""
    return "BPSK" if order == 2 else f"{order}-QAM"


@dataclass(frozen=True)
class Constellation:
    """`order` points: 2 is real BPSK (bit 0 is +1), and 4 to 256 are square QAM."""

    order: int

    def __post_init__(self) -> None:
        if self.order not in ORDERS:
            raise ThzdetError(f"qam is {self.order!r}; choose 2 (BPSK), 4, 16, 64 or 256")

    @property
    def bits(self) -> int:
        """How many a symbol carries."""
        return self.order.bit_length() - 1

    @property
    def axes(self) -> int:
        """1 for BPSK, which is real, and otherwise 2."""
        return 1 if self.order == 2 else 2

    @property
    def axis_bits(self) -> int:
        """How many bits each axis carries."""
        return self.bits // self.axes

    @property
    def side(self) -> int:
        """Levels on an axis; the outermost is at ``side - 1`` on the grid."""
        return 1 << self.axis_bits

    @property
    def sides(self) -> tuple[int, int]:
        """Levels on the real and on the imaginary axis."""
        return self.side, self.side if self.axes == 2 else 1

    def point(self, positions: np.ndarray) -> np.ndarray:
        """The grid coordinates (…, 2) of these positions on the two axes, counted from the most negative."""
        return 2 * positions + 1 - self.sides

    def label(self, positions: np.ndarray) -> np.ndarray:
        """The labels at these `positions` (…, 2) on the two axes, counted from the most negative."""
        return self.by_position[positions[..., 0], positions[..., 1]]

    @property
    def energy(self) -> float:
        """Mean energy of a grid point."""
        return self.axes * (self.side**2 - 1) / 3

    @cached_property
    def grid(self) -> np.ndarray:
        """The grid point of each label. Bits alternate between the real and the imaginary axis."""
        signs = 1 - 2 * self.to_bits(np.arange(self.order)).astype(int)
        points = np.zeros(self.order, complex)
        for axis in range(self.axes):
            mine = signs[:, axis :: self.axes]
            level = np.ones(self.order)
            for depth in range(1, self.axis_bits):
                level = 2**depth - mine[:, -depth] * level
            points += 1j**axis * mine[:, 0] * level
        return points

    @cached_property
    def points(self) -> np.ndarray:
        """The unit-energy point of each label."""
        return self.grid / np.sqrt(self.energy)

    @cached_property
    def level_of(self) -> np.ndarray:
        """(order, 2) A label's real and imaginary *level*: the bits of that axis, read as a number."""
        bits = self.to_bits(np.arange(self.order))
        weights = 1 << np.arange(self.axis_bits)[::-1]
        return np.stack(
            [bits[:, axis :: self.axes] @ weights if axis < self.axes else 0 * bits[:, 0] for axis in (0, 1)],
            axis=-1,
        )

    @cached_property
    def levels(self) -> np.ndarray:
        """The coordinate of each level."""
        coordinates = np.zeros(self.side, np.int64)
        coordinates[self.level_of[:, 0]] = self.grid.real
        return coordinates

    @cached_property
    def by_position(self) -> np.ndarray:
        """Labels indexed by (real, imaginary) level, counted from the most negative."""
        table = np.zeros(self.sides, LABEL)
        table[self._position(self.grid)] = np.arange(self.order)
        return table

    def _position(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        half = self.side // 2

        def level(axis: np.ndarray) -> np.ndarray:
            outward = np.minimum(np.abs(axis) / 2, half - 1).astype(np.intp)
            return np.where(axis < 0, half - 1 - outward, half + outward)

        return level(values.real), level(values.imag) if self.axes == 2 else np.zeros(values.shape, np.intp)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Label of the nearest grid point. A value on a boundary goes outward, and zero goes up."""
        return self.by_position[self._position(values)]

    def to_bits(self, labels: np.ndarray) -> np.ndarray:
        """Labels (…) as bits (…, log2 order)."""
        shifts = np.arange(self.bits - 1, -1, -1, dtype=np.uint8)
        return (np.asarray(labels, LABEL)[..., None] >> shifts) & np.uint8(1)
