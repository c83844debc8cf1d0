"""What a linear engine with slots learns of its oscillators, bit for bit as the golden package's `linear.band`."""

from thzdet_golden.common.tracking import MOST_BEATS, PILOT_ANGLE_BITS
from thzdet_golden.families.linear.band import (
    CORRELATION_BITS,
    KEPT_BITS,
    PILOT_REFERENCES,
    REFERENCE_BITS,
    REFERENCE_FRAC,
    correlation_shift,
    reference_levels,
)
from thzdet_golden.families.linear.declaration import probe_bits

from ...common.cordic import angle_of, normalised
from ...common.decomposer.arithmetic import round_to, timed_sum
from ...common.decomposer.multiply import product
from ...common.products import gauss_factors, gauss_product, sum_of_products
from ...common.slicing import axis_bits
from ...common.tracking.sums import MARKS, over_symbol, vote
from ...common.turning import turn_back
from ...formats import Formats
from ...library import (
    Complex,
    Ports,
    Staged,
    adder_tree,
    array,
    cat,
    choose,
    complex_of,
    constant,
    fixed,
    lookup,
    mux,
    pipeline,
    register,
)

REFERENCE = complex_of(REFERENCE_BITS, REFERENCE_FRAC)
"""What was sent on a layer, by its decision or its pilot, for a mean energy of 1."""
_CORRELATION = complex_of(CORRELATION_BITS + 1)
_SUM = complex_of(CORRELATION_BITS + MOST_BEATS.bit_length())


def _angle_of(formats: Formats, total: Complex) -> Staged:
    kept = formats.angle.width + KEPT_BITS
    return angle_of(kept, formats.angle.width)(value=normalised(total, kept)).angle


def _sum_of(values: list[Complex]) -> Complex:
    return Complex(*(adder_tree(parts) for parts in zip(*values, strict=True)))


def _correlation(formats: Formats, value: Complex, other: Complex, bits: int) -> Complex:
    """The top bits of ``value · other*``, whose factors have these `bits` together."""
    factors = gauss_factors(value.with_frac(0), other.with_frac(0), conjugate_y=True, add=timed_sum)
    exact = register(gauss_product([product(formats, *each) for each in factors], conjugate_y=True))
    return register(exact.with_frac(correlation_shift(bits)).round(), _CORRELATION, name="correlation")


@pipeline
def common_phase(io: Ports, formats: Formats) -> None:
    """The phase that one vector's pilots have in common.

    In:   phases, pilots  by antenna, the loops' angles and the pilots' codes
          estimates       due once those have become factors
    Out:  pilot_phase
    """
    n = formats.tx
    block = turn_back(formats, "estimate", formats.estimate)
    pilots = io.input("pilots", array(formats.pilot, n))
    own = [code[:PILOT_ANGLE_BITS] << formats.angle.width - PILOT_ANGLE_BITS for code in pilots]
    phases = io.input("phases", array(formats.angle, n))
    angles = register([a + b for a, b in zip(phases, own, strict=True)], formats.angle, name="angle")
    estimates = io.input("estimates", array(formats.estimate, n), stage=1 + block.inputs["value"].stage)
    zero = Complex(constant(0), constant(0))
    counted = [
        mux(code[-1], block(value=estimate, angle=angle).turned, zero)
        for code, estimate, angle in zip(pilots, estimates, angles, strict=True)
    ]
    io.output("pilot_phase", _angle_of(formats, _sum_of(counted)))


@pipeline
def layer_errors(io: Ports, formats: Formats) -> None:
    """One layer's error and its vote, over an OFDM symbol.

    In:   estimate, label, skip  the layer's turned estimate, its nearest point, and the bits that its order leaves out
          pilot, marks           its code, and how it counts in the vote
          first                  set for a symbol's first beat
    Out:  reference              what was sent
          error                  the angle of the sum of the estimates times the conjugates of those
          fits, had_data         the vote
    """
    qam = formats.qam
    label = io.input("label", formats.label)
    skip = io.input("skip", formats.skip)
    code = io.input("pilot", formats.pilot)
    first = io.input("first", 1)

    def decided(axis: int) -> Staged:
        return choose(skip, [lookup(axis_bits(label, axis, qam), each) for each in reference_levels(qam)])

    pilot = Complex(*(lookup(code, each) for each in PILOT_REFERENCES.T))
    reference = register(
        mux(code[-1], pilot, Complex(decided(0), decided(1))).with_frac(REFERENCE_FRAC), REFERENCE
    )
    io.output("reference", reference, aligned=False)

    estimate = io.input("estimate", formats.estimate)
    correlation = _correlation(formats, estimate, reference, formats.estimate.part.width + REFERENCE_BITS)
    io.output("error", _angle_of(formats, over_symbol(correlation, first, _SUM)))
    found = vote([correlation], [io.input("marks", MARKS)], first, MOST_BEATS)
    io.output("fits", found.fits, 1, aligned=False)
    io.output("had_data", found.had_data, 1, aligned=False)


@pipeline
def antenna_sum(io: Ports, formats: Formats) -> None:
    """One antenna's sample times the conjugate of what it should have been, summed over an OFDM symbol.

    In:   h, sent  its row of H, and the layers' symbols with their phases
          u        its turned sample's top bits, due when those have been multiplied
          first    set for a symbol's first beat
    Out:  total
    """
    bits = probe_bits(formats.words)
    h = io.input("h", array(complex_of(bits), formats.tx))
    sent = io.input("sent", array(REFERENCE, formats.tx))
    expected = round_to(register(sum_of_products(h, sent), name="exact"), complex_of(bits))
    u = io.input("u", complex_of(bits), stage=expected.re.stage)
    io.output(
        "total", over_symbol(_correlation(formats, u, expected, 2 * bits + 1), io.input("first", 1), _SUM)
    )


@pipeline
def antenna_errors(io: Ports, formats: Formats) -> None:
    """Each antenna's error: the angle of its sum, less that of all sums together. It is 0 if nothing was heard."""
    totals = [*io.input("totals", array(_SUM, formats.rx))]
    shared = _angle_of(formats, _sum_of(totals))
    errors = [
        mux(register(cat(each).any(), name="heard"), _angle_of(formats, each) - shared, 0) for each in totals
    ]
    shape = fixed(formats.angle.width)
    io.output("errors", register(errors, shape, name="error"), array(shape, formats.rx))
