"""Gates for a bit of each kind of logic, and for an entry of a squarer.

They are fitted to `thzdet synth --target asic` in the OSU 180 nm library, with the areas of its layouts;
docs/hardware.md has the error.
"""

from typing import NamedTuple

from ..formats import Formats

PRODUCT = 8.5
ADDER = 7.9
REGISTER = 4.0
MUX = 2.0
TABLE = 1.0
PICK = 11.6
"""For a bit of a recoded product's term: its sign, its adder and its share of the registers."""


def demapper(axes: int, axis_bits: int, bits: int) -> float:
    """One layer's folds and ramps, for an estimate of these `bits`."""
    ramps = (1 << axis_bits) - 1 - axis_bits
    return (
        axes
        * bits
        * (axis_bits * (2 * ADDER + 4 * REGISTER + 2 * MUX) + ramps * (2 * ADDER + REGISTER + MUX))
    )


def complex_product(a: int, b: int) -> float:
    """Three multipliers, with their operands and their results registered, and their share of the sum."""
    return PRODUCT * (3 * a * b + a + 2 * b) + ADDER * (5 * a + 4 * b) + REGISTER * 6 * (a + b)


def turning(bits: int, phase_bits: int) -> float:
    """What turns a complex value of these `bits` by an angle: the table of a quadrant, and the product."""
    return TABLE * 2 ** (phase_bits - 1) + complex_product(bits, phase_bits + 2) + 4 * phase_bits * REGISTER


def loops(formats: Formats) -> float:
    """Those that follow the oscillators, with the angles that wait, and what finds each layer's error."""
    bits = formats.angle.width
    counts = [formats.tx, formats.rx][: len(formats.loops)]
    each = sum(
        count * bits * (delay * (REGISTER + 3 * MUX) + 14 * ADDER + 8 * REGISTER)
        for count, delay in zip(counts, formats.declared.delays(), strict=False)
    )
    return each + formats.tx * bits * bits * (2 * ADDER + 2 * REGISTER)


class DecomposerWork(NamedTuple):
    """What a family's decomposer does for a channel, as far as that decides its area."""

    pivot_steps: int
    more_multipliers: int
    """Of fractions, besides those of the pivot steps."""
    dot_products: list[tuple[int, int]]
    """For each matrix product with H after the Gram matrix: the other factor's bits, and the entries it makes."""
