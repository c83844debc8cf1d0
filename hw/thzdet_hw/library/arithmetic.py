"""The hardware twins of `thzdet_golden.fixed.arithmetic`."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Mux, Signal, Value

from thzdet_golden import Constellation

from ..formats import Formats
from .pipeline import Complex, Pipeline


def saturate(p: Pipeline, name: str, value: Complex, bits: int) -> tuple[Complex, Value]:
    """A value clipped to parts of this width, and whether it had to be."""
    if len(value.re) <= bits:
        return value, Const(0)
    clipped, overs = [], []
    for part in p.wire(f"{name}_exact", value):
        over = p.wire(f"{part.name}_over", exceeds(part, bits - 1))
        clipped.append(clip(part, bits, over))
        overs.append(over)
    return Complex(*clipped), overs[0] | overs[1]


def clip(value: Value, bits: int, over: Value | None = None) -> Value:
    """A signed signal, saturated to this width."""
    if len(value) <= bits:
        return value
    limit = Mux(value[-1], Const(1 << bits - 1, bits), Const((1 << bits - 1) - 1, bits))
    return Mux(exceeds(value, bits - 1) if over is None else over, limit, value[:bits]).as_signed()


def plus_or_minus(value: Value, size: Value, minus: Value) -> Value:
    """One adder, for an unsigned `size`."""
    return value + Cat(size ^ minus.replicate(len(size)), minus).as_signed() + minus


def lookup(p: Pipeline, name: str, index: Value, entries: Sequence[int]) -> Signal:
    """``entries[index]``, and the last entry beyond them."""
    result = Signal(range(min(*entries, 0), max(entries) + 1), name=name)
    with p.m.Switch(index):
        for k, entry in enumerate(entries[:-1]):
            with p.m.Case(k):
                p.m.d.comb += result.eq(entry)
        with p.m.Default():
            p.m.d.comb += result.eq(entries[-1])
    return result


def less_multiple(
    p: Pipeline, name: str, value: Value, size: Value, index: Value, factors: Sequence[int]
) -> Value:
    """``value − size·factors[index]``, for an unsigned `size`."""
    if any(abs(each) != 1 for each in factors):
        size = p.wire(
            f"{name}_size", size * lookup(p, f"{name}_factor", index, [abs(each) for each in factors])
        )
    return plus_or_minus(
        value, size, lookup(p, f"{name}_minus", index, [int(each > 0) for each in factors]).any()
    )


def lesser(a: Value, b: Value) -> Value:
    return Mux(b < a, b, a)


def round_shift(value: Value, shift: Value | int) -> Value:
    """``value / 2^shift`` to the nearest integer; a half goes up."""
    if isinstance(shift, int):
        return (value.shift_right(shift - 1) + 1).shift_right(1) if shift else value
    return ((value.shift_left(1) >> shift) + 1).shift_right(1)


def magnitude(value: Value, bits: int | None = None) -> Value:
    """One's complement magnitude of a signed signal, or its low `bits`."""
    low = value[:-1][:bits]
    return low ^ value[-1].replicate(len(low))


def exceeds(value: Value, bits: int) -> Value:
    """Whether that magnitude needs more than these bits."""
    return value[bits:].any() & ~value[bits:].all() if len(value) > bits + 1 else Const(0)


def residual(value: Value, formats: Formats, far: Value = 0) -> Value:
    """The magnitude of a signal as it enters the squarer: rounded down, and saturated."""
    coarse, bits = value.shift_right(formats.words.residual_shift), formats.words.residual_bits
    return Mux(exceeds(coarse, bits) | far, (1 << bits) - 1, magnitude(coarse, bits))


def square(p: Pipeline, name: str, value: Value) -> Value:
    """``m(m + 1)/2`` from a table, so that no tool spends a multiplier on it."""
    return lookup(p, name, value, [m * (m + 1) // 2 for m in range(1 << len(value))])


def reaches(value: Value, count: int) -> bool:
    """Whether this unsigned signal can be so large. Lint objects to a comparison that cannot be true."""
    return count < 1 << len(value)


def fold_step(d: Value, depth: int, skip: Value, qam: Constellation) -> Value:
    """What an axis's fold at this depth takes off. A layer of a lower order skips the first."""
    return (Mux(skip > depth, 0, d) if reaches(skip, depth + 1) else d).shift_left(qam.axis_bits - 1 - depth)


def label_of(signs: Sequence[Sequence[Value]], skip: Value) -> Value:
    """A label from the signs met while folding each axis. After skipped folds, it is that of an inner point."""
    bits = []
    for depth in range(len(signs[0])):
        turned = (skip != 0) & (skip == depth - 1 if depth > 1 else 1) if len(skip) else 0
        bits += [~axis[depth] ^ turned if depth else axis[depth] for axis in signs]
    return Cat(reversed(bits))


def is_outer(label: Value, skip: Value, qam: Constellation) -> Value:
    """Whether a layer that skips so many bits lacks this point."""
    bits = list(reversed(label))
    return Cat(
        (skip >= k // qam.axes) & (bits[k] ^ (k // qam.axes > 1)) for k in range(qam.axes, qam.bits)
    ).any()


def slice_label(p: Pipeline, value: Complex, d: Value, skip: Value, qam: Constellation) -> Value:
    """The label of the point of ``d·grid`` nearest to `value`, without registers."""
    signs = []
    for axis, part in enumerate(value[: qam.axes]):
        signs.append([part[-1]])
        for depth in range(qam.axis_bits - 1):
            part = p.wire(f"root_fold{axis}_{depth}", magnitude(part) - fold_step(d, depth, skip, qam))
            signs[-1].append(part[-1])
    return label_of(signs, skip)


def times_level(p: Pipeline, name: str, value: Value, label: Value, axis: int, qam: Constellation) -> Value:
    """`value` times one coordinate of a label's grid point, by shifts and adds."""
    bits = list(reversed(label))[axis :: qam.axes]
    if axis >= qam.axes:
        return Const(0)
    total = value
    for depth in range(1, qam.axis_bits):
        total = p.wire(f"{name}_{depth}", value.shift_left(depth) + Mux(bits[-depth], total, -total))
    return Mux(bits[0], -total, total)


def times_constant(value: Value, factor: int) -> Value:
    """`value` times a small positive constant, with the fewest adders."""
    if factor == 1:
        return value
    if factor % 2 == 0:
        return times_constant(value, factor // 2).shift_left(1)
    if factor % 4 == 3 and factor > 3:
        return times_constant(value, factor + 1) - value
    return times_constant(value, factor - 1) + value


def times_point(p: Pipeline, name: str, value: Complex, label: Value | int, qam: Constellation) -> Complex:
    """`value` times the grid point of a `label`: a signal, or a constant in the first quadrant."""

    def times(part: Value, axis: int) -> Value:
        if not isinstance(label, int):
            return times_level(p, f"{name}_term", part, label, axis, qam)
        level = int([qam.grid[label].real, qam.grid[label].imag][axis])
        return times_constant(part, level) if level else Const(0)

    if value.im is None:
        return Complex(times(value.re, 0), times(value.re, 1))
    return Complex(times(value.re, 0) - times(value.im, 1), times(value.re, 1) + times(value.im, 0))
