"""CORDIC, bit for bit as the golden package's `common.cordic`, which explains the steps."""

import itertools

from thzdet_golden.common.cordic import (
    ANGLE_GUARD_BITS,
    EXACT_STEPS,
    centring,
    directions,
    lengthening_steps,
    step_angles,
    step_groups,
)
from thzdet_golden.common.turning import QUADRANT_BITS

from ..library import (
    Complex,
    Ports,
    Staged,
    cat,
    complex_of,
    fixed,
    invert_if,
    lookup,
    mux,
    pipeline,
    register,
    total_of,
    ufixed,
    wire,
)
from .decomposer.arithmetic import leading_zeros
from .slicing import magnitude

_SUMS_A_STAGE = 2  # of `angle_of`
_TABLE_STEPS = 4  # whose angles one table adds up


def quarter_turned(value: Complex, angle: Staged) -> Complex:
    """The first half of a turn back by an `angle`: that by its whole quarters."""
    odd, far = angle[-QUADRANT_BITS:]
    return Complex(
        invert_if(mux(odd, value.im, value.re), far), invert_if(mux(odd, value.re, value.im), odd ^ far)
    )


def steering(angle: Staged, steps: int) -> Staged:
    """For the rest of that turn, a bit for each step, which is set if it turns backward."""
    table = directions(angle.width, steps) @ [1 << step for step in range(steps)]
    return lookup(angle[:-QUADRANT_BITS], table).wrap(steps)


def _stepped(value: Staged, terms: list[Staged], centre: int, bits: int) -> Staged:
    """``value + Σ terms + centre``, for signed integers whose sum has these `bits`."""
    if len(terms) == 1:  # one adder, whose carry is the centre
        return (value - ~terms[0] if centre else value + terms[0]).wrap(fixed(bits))
    # A term goes in with its sign bit flipped, so that none needs extending, and the constant makes up for that.
    unsigned = [cat(each[:-1], ~each[-1]) for each in terms]
    excess = sum(1 << each.width - 1 for each in terms)
    return total_of([value.wrap(fixed(bits))[:], *unsigned, (centre - excess) % (1 << bits)]).wrap(
        fixed(bits)
    )


def rotate(value: Complex, control: Staged, *, early: int = EXACT_STEPS) -> Complex:
    """The second half, as the `steering` says. It has one more bit, and its last sums have no register yet.

    A register follows the first few steps, the `early` ones, if there are more.
    """
    steps = control.width
    bits = value.re.width + 1
    backward = {step: wire(control[step - 1], name="backward") for step in range(1, steps + 1)}
    re, im = value.with_frac(0)
    for index, (group, centre) in enumerate(zip(step_groups(steps), centring(steps), strict=True)):
        if index == early:
            re, im = register([re, im], name="partly_turned")
        to_re = [invert_if(im >> step, ~backward[step]) for step in group]
        to_im = [invert_if(re >> step, backward[step]) for step in group]
        re, im = _stepped(re, to_re, centre, bits), _stepped(im, to_im, centre, bits)
    return Complex(re, im).with_frac(value.re.frac)


def normalised(value: Complex, bits: int) -> Complex:
    """`value`, two stages later, shifted so that its larger part just fits these `bits`."""
    width = value.re.width
    spare = register(leading_zeros(cat(1, magnitude(value.re).raw | magnitude(value.im).raw)))
    raised = value.each(lambda part: (part.raw << spare).wrap(fixed(width)).with_frac(width - bits).floor())
    return register(raised, complex_of(bits), name="normalised")


@pipeline
def angle_of(io: Ports, bits: int, angle_bits: int) -> None:
    """The angle of a complex value, as a signed share of a turn. That of 0 is 0."""
    io.name = f"angle_of_{bits}"
    value = io.input("value", complex_of(bits))
    behind = wire(value.re < 0)
    nonzero = wire(cat(value).any())
    re = magnitude(value.re)
    im = invert_if(value.im, behind)

    angles = step_angles(angle_bits)
    below = []
    for step in range(len(angles)):
        if step and step % _SUMS_A_STAGE == 0:
            re, im = register([re, im], name="partly_turned")
        below.append(wire(im < 0, name="below"))
        nearer = im - invert_if(re.wrap(fixed(re.width + 1)), below[-1]) - below[-1]
        if step < lengthening_steps(angle_bits):
            re = (re + (magnitude(im) >> 2 * step)).wrap(ufixed(bits + 1))
        im = (nearer << 1).wrap(fixed(bits + 3))

    total_bits = angle_bits + ANGLE_GUARD_BITS
    shares = [behind << total_bits - 1]
    for start in range(0, len(angles), _TABLE_STEPS):
        some = angles[start : start + _TABLE_STEPS]
        half = (1 << ANGLE_GUARD_BITS - 1) * (start == 0)
        signs = (each[::-1] for each in itertools.product((1, -1), repeat=len(some)))
        table = [(half + sum(map(int.__mul__, each, some))) % (1 << total_bits) for each in signs]
        shares.append(lookup(cat(below[start : start + _TABLE_STEPS]), table))
    angle = mux(nonzero, total_of(shares) >> ANGLE_GUARD_BITS, 0)
    io.output("angle", register(angle, fixed(angle_bits)))
