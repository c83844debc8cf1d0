"""Long sums and rounding, logarithms, and the reciprocal square root.

A *log* is the base-2 logarithm of a power. Half of it is that of the amplitude.
"""

from dataclasses import dataclass

from amaranth.hdl import Cat, Const, Mux, ShapeLike, Value

from thzdet_golden.common.chip.arithmetic import (
    LOG_FRAC,
    LOG_INDEX_BITS,
    LOG_TABLE,
    LONGEST_SHIFT,
    MANTISSA_FRAC,
    MANTISSA_TABLE,
    quadratic,
)

from ...formats import Formats
from ...library import (
    Complex,
    Ports,
    Staged,
    cat,
    clamp,
    constant,
    fixed,
    logic,
    lookup,
    pipeline,
    register,
    saturate,
    saturate_symmetric,
    ufixed,
    wire,
)
from ...library.shapes import FixedPoint, part_of
from ...library.values import Number, Real, aligned
from .multiply import fraction, fraction_products, product

LOG = fixed(16, LOG_FRAC)
SHIFT = range(LONGEST_SHIFT + 1)
"""A right shift of a product's bits."""
_SHARES_A_STAGE = 20  # bits, up to which a sum leaves time for more logic
_FILLS_A_STAGE = 30  # and up to which it fits in one stage


def log_constant(steps: int) -> float:
    """The value of a log that the model holds as this integer."""
    return steps * 2.0**-LOG_FRAC


def split_sum(a: Staged, b: Real, shape: FixedPoint, subtract: bool = False) -> Staged:
    """``a ± b`` in this shape, over two stages, each with half of the carry chain."""
    a, b = (each.raw for each in aligned(a, b))
    half = shape.width // 2
    a_low, b_low = (each.wrap(half) for each in (a, b))
    low = register(a_low - b_low if subtract else a_low + b_low, half + 1)
    carry = low[half]
    high = (a >> half) - (b >> half) - carry if subtract else (a >> half) + (b >> half) + carry
    return register(cat(low[:half], high).with_frac(shape.frac), shape, name="long_sum")


def timed_sum(
    a: Staged, b: Staged, subtract: bool = False, *, bits: int = 0, registered: bool = True
) -> Staged:
    """``a ± b``, in as many stages as its carry chain of `bits` needs. That is a's width, unless it is given.

    Unless it is to be `registered`, a short sum stays in its stage.
    """
    bits = bits or a.width
    exact = a - b if subtract else a + b
    if bits > _FILLS_A_STAGE:
        return split_sum(a, b, exact.shape, subtract)
    return register(exact, name="sum") if registered or bits > _SHARES_A_STAGE else exact


def _rounded(value: Staged, shape: FixedPoint) -> Staged:
    """`value` at the shape's binary point, in the stages that its width needs. A half goes up."""
    half = value.floor(shape.frac + 1)[0].with_frac(shape.frac)
    return timed_sum(value.floor(shape.frac), half, bits=shape.width, registered=False)


def round_to(value: Number, shape: ShapeLike, *, held: bool = False) -> Number:
    """`value` rounded to a signed shape and saturated symmetrically, in a register that may be `held`."""
    if isinstance(value, Complex):
        return value.each(lambda part: round_to(part, part_of(shape), held=held))
    return register(saturate_symmetric(_rounded(value, shape), shape.width), shape, held=held, name="rounded")


def shift_to(value: Complex, shift: Staged, shape: ShapeLike) -> Complex:
    """As `round_to`, once the bits of `value` have gone `shift` places down, to become those of the shape."""
    word = part_of(shape)
    halves = register((value.with_frac(word.frac).floor(word.frac + 1)) >> shift)
    return round_to(saturate_symmetric(halves, word.width + 2), shape)


def _leading_zeros(value: Value) -> Value:
    levels = (len(value) - 1).bit_length()
    padded = [*reversed(value), *[Const(0)] * ((1 << levels) - len(value))]
    groups = [(bit, Cat()) for bit in padded]  # whether a run of bits has a one, and the zeros before that
    for _ in range(levels):
        groups = [
            (high | low, Cat(Mux(high, in_high, in_low) if len(in_high) else Cat(), ~high))
            for (high, in_high), (low, in_low) in zip(groups[::2], groups[1::2], strict=True)
        ]
    return groups[0][1]


def leading_zeros(value: Staged) -> Staged:
    """The zeros above the highest one, in an unsigned value that is not 0."""
    return logic(_leading_zeros, value)


def _normalised(value: Staged) -> tuple[Staged, Staged]:
    """The leading zeros of an unsigned value that is not 0, and a stage later its bits without them."""
    zeros = register(leading_zeros(value))
    return zeros, register(value[:] << zeros, value.width, name="normalised")


def log2(power: Staged) -> Staged:
    """The log of an unsigned value. 0 counts as the least positive one."""
    positive = wire(cat(power[0] | ~power[1:].any(), power[1:]))
    zeros, bits = _normalised(positive)
    index = cat(constant(0, LOG_INDEX_BITS), bits)[-1 - LOG_INDEX_BITS : -1]
    return register(power.width - 1 - power.frac - zeros + lookup(index, LOG_TABLE, LOG_FRAC), LOG)


def mantissa(log: Staged) -> Staged:
    """The mantissa, in [1, 2), of the amplitude that has this log. Its exponent is half the log, rounded down."""
    half = log.scaled(-1)
    table = MANTISSA_TABLE[:: 1 << LOG_FRAC - log.frac]  # a coarser log reaches only some entries
    return register(lookup(half[: half.frac], table, MANTISSA_FRAC))


def amplitude(log: Staged, shape: FixedPoint) -> Staged:
    """``√(2^log)``, as the nearest number of an unsigned shape. It saturates."""
    negligible = (
        -2
    )  # at this exponent, in steps of the shape, a mantissa rounds to 0, as it would at any below
    exponent = log.scaled(-1).floor() + (shape.frac - negligible)
    shift = register(clamp(exponent, 0, shape.width - negligible))
    exact = (mantissa(log) << shift).scaled(negligible - shape.frac)
    halves = register(exact.floor(shape.frac + 1), ufixed(shape.width + 2, shape.frac + 1))
    return register(saturate(_rounded(halves, shape), shape.width), shape)


@pipeline
def inverse_root(io: Ports, formats: Formats) -> None:
    """1/(2 sqrt(m)) for m in [1/4, 1), from a quadratic on each segment: c0 - x (c1 - x c2).

    In:   normal    the bits of m, from its leading one: then come the segment's index, and x
          odd       set if m is under 1/2
    Out:  mantissa  a fraction
    """
    word = fraction(formats)
    fit = quadratic(formats.words.ridge_bits)
    normal = io.input("normal", word.frac)
    odd = io.input("odd", 1)

    segment = cat(normal[-1 - fit.index_bits : -1], ~odd)
    x = wire(normal[: -1 - fit.index_bits][-fit.x_bits :].with_frac(fit.x_bits))
    c0, c1, c2 = register([lookup(segment, row, fit.frac) for row in fit.table], name="c")
    bend = register((x.floor(fit.coarse_bits) * c2).floor(fit.frac))
    slope = register(c1 - bend, c1.shape)
    fitted = register(c0 - product(formats, x, slope).floor(fit.frac), ufixed(fit.frac, fit.frac))
    io.output("mantissa", fitted, word)


@dataclass(frozen=True, eq=False)
class ReciprocalSqrt:
    """``1/√p`` as ``2^(exponent + 1) · mantissa``."""

    exponent: Staged
    mantissa: Staged


def reciprocal_sqrt(formats: Formats, p: Staged) -> ReciprocalSqrt:
    """``1/√p``, for a positive fraction without its sign bit."""
    zeros, normal = _normalised(p)
    return ReciprocalSqrt(
        wire(zeros >> 1, name="exponent"), inverse_root(formats)(normal=normal, odd=zeros[0]).mantissa
    )


def divide_by_sqrt(
    formats: Formats, values: list[Staged], root: ReciprocalSqrt, turns: int = 1
) -> list[Staged]:
    """``value / √p`` for each of these fractions, held for the interval. Up to `turns` of them share a multiplier."""
    word = fraction(formats)
    raised = register([saturate_symmetric(each << root.exponent, word.width) for each in values])
    halves = fraction_products(formats, [(each, root.mantissa) for each in raised], turns)
    return [round_to(each.scaled(1), word, held=True) for each in halves]
