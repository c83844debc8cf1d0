"""Slicing without a divider, squaring without a multiplier, and products with a grid point.

*Slicing* finds the point of ``d·grid`` that is nearest to a value. Each axis is *folded* once for each of its bits:
its magnitude is taken, and a multiple of d comes off that. The signs met on the way are the Gray bits, and what is left
is the *residual*. A layer of a lower order *skips* the first folds.
"""

from collections.abc import Sequence

from thzdet_golden import Constellation

from ..formats import Formats
from ..library import (
    Complex,
    Staged,
    any_of,
    cat,
    constant,
    invert_if,
    lookup,
    mux,
    overflows,
    times_constant,
)
from ..library.values import staged


def magnitude(value: Staged, bits: int | None = None) -> Staged:
    """The one's complement magnitude of a signed value, or the low `bits` of that.

    A value that was rounded down stands for itself plus half a step, so this is its true magnitude, rounded down.
    """
    return invert_if(value[:-1][:bits], value < 0).with_frac(value.frac)


def residual(value: Staged, formats: Formats, far: Staged | int = 0) -> Staged:
    """A value's magnitude as it enters a squarer: rounded down, and saturated. It is the largest if `far` is set."""
    shape = formats.residual
    coarse = value.floor(shape.frac)
    largest = ((1 << shape.width) - 1) * coarse.lsb
    return mux(overflows(coarse, shape.width + 1) | far, largest, magnitude(coarse, shape.width))


def square(size: Staged, formats: Formats) -> Staged:
    """A `residual` of m steps as a distance: ``m(m + 1)/2``, which is half of (m + ½)², less a constant.

    It comes from a table, so that no tool spends a multiplier on it.
    """
    return lookup(size, (m * (m + 1) // 2 for m in range(1 << size.width)), formats.words.distance_frac)


def fold_offset(d: Staged, depth: int, skip: Staged, qam: Constellation) -> Staged:
    """What an axis's fold at this `depth` takes off: d times a power of two that falls to 1, or 0 if it is skipped."""
    return mux(skip > depth, 0, d) << qam.axis_bits - 1 - depth


def gray_label(signs: Sequence[Sequence[Staged]], skip: Staged) -> Staged:
    """A label, from whether each axis was negative before each of its folds, by [axis][depth].

    After skipped folds, it is the label of an inner point of the whole grid.
    """
    bits = [axis[0] for axis in signs]
    for depth in range(1, len(signs[0])):
        mirrored = skip != 0 if depth == 1 else skip == depth - 1
        bits += [~axis[depth] ^ mirrored for axis in signs]
    return cat(reversed(bits))


def slice_label(value: Complex, d: Staged, skip: Staged, qam: Constellation) -> Staged:
    """The label of the point of ``d·grid`` that is nearest to `value`, within one stage."""
    signs = []
    for part in [*value][: qam.axes]:
        folds = [part]
        for depth in range(qam.axis_bits - 1):
            folds.append(magnitude(folds[-1]) - fold_offset(d, depth, skip, qam))
        signs.append([each < 0 for each in folds])
    return gray_label(signs, skip)


def axis_bits(label: Staged, axis: int, qam: Constellation) -> Staged:
    """The bits of a label that belong to one axis, as the number of its level. The first bit is the highest."""
    return label[qam.axes - 1 - axis : qam.bits : qam.axes]


def is_outer(label: Staged, skip: Staged, qam: Constellation) -> Staged:
    """Whether a layer that skips so many bits lacks this point. Inner points have 0 as second bit, and then 1s."""
    outer = []
    for axis in range(qam.axes):
        bits = [*axis_bits(label, axis, qam)][::-1]
        for depth in range(1, qam.axis_bits):
            outer.append(mux(skip >= depth, bits[depth] if depth == 1 else ~bits[depth], 0))
    return any_of(outer)


def _times_level(value: Staged, label: Staged | int, axis: int, qam: Constellation) -> Staged:
    """`value` times one coordinate of a label's grid point, by shifts and adds."""
    if axis >= qam.axes:
        return constant(0)
    if isinstance(label, int):
        point = qam.grid[label]
        return times_constant(value, int(point.imag if axis else point.real))
    *inner, negative = axis_bits(staged(label), axis, qam)
    total = value
    for depth, outward in enumerate(inner, 1):
        total = (value << depth) + mux(outward, total, -total)
    return mux(negative, -total, total)


def times_point(value: Staged | Complex, label: Staged | int, qam: Constellation) -> Complex:
    """A real or complex `value` times the grid point of a `label`: a signal, or a constant in the first quadrant."""

    def times(part: Staged) -> Complex:
        return Complex(_times_level(part, label, 0, qam), _times_level(part, label, 1, qam))

    if isinstance(value, Staged):
        return times(value)
    of_real = times(value.re)
    of_imaginary = times(value.im)
    return Complex(of_real.re - of_imaginary.im, of_real.im + of_imaginary.re)
