"""What the loops learn from the watched lanes. The golden package's `families.dft.tracking` has the equations."""

from thzdet_golden.common.cordic import halves_lacking
from thzdet_golden.common.tracking import PILOT_ANGLE_BITS
from thzdet_golden.families.dft.tracking import (
    ERROR_BITS,
    ERROR_FRAC,
    OCTANT_BITS,
    SLOPE_FRAC,
    correlation_bits,
    correlation_frac,
    correlation_range,
    kept_bits,
    pilot_points,
    slope,
)

from ....common.cordic import angle_of, quarter_turned, rotate, steering
from ....common.tracking.sums import MARKS, over_symbol, vote
from ....library import (
    Complex,
    Ports,
    Staged,
    adder_tree,
    array,
    cat,
    complex_of,
    constant,
    fixed,
    lookup,
    mux,
    overflows,
    pipeline,
    register,
    saturate,
    times_constant,
    total_of,
)
from ..formats import Formats
from .front import transform


def _angle_of(formats: Formats, total: Complex, bits: int) -> Staged:
    """That of a sum with these `bits`, from its top ones."""
    kept = kept_bits(formats.dft)
    top = total.with_frac(bits - kept).floor()
    return angle_of(kept, formats.angle.width)(value=top.wrap(complex_of(kept))).angle


@pipeline
def dft_pilot(io: Ports, formats: Formats) -> None:
    """One layer's w, turned back by its angles and by its pilot's; or 0 if it is no pilot. The angles are due first."""
    words = formats.words
    code = io.input("pilot", formats.pilot)
    own = code[:PILOT_ANGLE_BITS] << words.phase_bits - PILOT_ANGLE_BITS
    angle = (io.input("angle", formats.angle) + io.input("loop_angle", formats.angle) + own).wrap(
        formats.angle
    )
    control = register(steering(angle, words.turn_steps))
    w = quarter_turned(io.input("w", formats.w, stage=control.stage), register(angle, name="whole"))
    turned = rotate(w, control, early=2).with_frac(0)
    io.output("turned", register(mux(code[-1], turned, Complex(constant(0), constant(0))), name="counted"))


@pipeline
def common_phase(io: Ports, formats: Formats) -> None:
    """The phase that one vector's pilots have in common. Its inputs are those of dft_pilot, each by layer."""
    block = dft_pilot(formats)
    inputs = {
        name: io.input(name, formats.by_layer(port.shape), stage=port.stage)
        for name, port in block.inputs.items()
    }
    turned = [block(**{name: each[n] for name, each in inputs.items()}).turned for n in range(formats.tx)]
    bits = formats.w.part.width + 1 + (formats.tx - 1).bit_length()
    total = register(Complex(*map(total_of, zip(*turned, strict=True))), complex_of(bits))
    io.output("pilot_phase", _angle_of(formats, total, bits))


def _pilot(formats: Formats, code: Staged, frac: int) -> Complex:
    """A pilot on the grid, in steps of 2^−`frac`."""
    points = pilot_points(formats.dft, frac)[1 << PILOT_ANGLE_BITS :]
    return Complex(*(lookup(code[:PILOT_ANGLE_BITS], each) for each in points.T))


@pipeline
def dft_compare(io: Ports, formats: Formats) -> None:
    """One layer's z, against its pilot or the nearest point.

    In:   z, octant    the sample, and the top bits of the angle by which it was turned back
          pilot        its code
    Out:  correlation  z times the conjugate of what was sent
          marks        for the layer's vote
          forward      with tracking of antennas, z less what was sent, turned forward again
    """
    z = io.input("z", formats.z)
    code = io.input("pilot", formats.pilot)
    is_pilot = code[-1]
    point = z.each(lambda part: saturate(part.floor(-1), formats.qam.axis_bits).floor() + 1)
    point = point.wrap(fixed(formats.qam.axis_bits + 1))

    reference = register(
        mux(is_pilot, _pilot(formats, code, 0), point), complex_of(formats.qam.axis_bits + 1)
    )
    odd = z.each(lambda part: (part.floor(correlation_frac(formats.dft)).raw << 1) + 1)
    odd = register(odd, complex_of(formats.correlation.part.width - formats.qam.axis_bits - 1))
    correlation = Complex(
        odd.re * reference.re + odd.im * reference.im, odd.im * reference.re - odd.re * reference.im
    )
    io.output("correlation", register(correlation, formats.correlation))

    sent = mux(is_pilot, _pilot(formats, code, ERROR_FRAC), point.each(lambda part: part << ERROR_FRAC))
    error = register(saturate(z.floor(ERROR_FRAC).with_frac(0) - sent, ERROR_BITS), formats.error)
    io.output(
        "marks", {"is_pilot": is_pilot, "is_data": ~is_pilot, "near": ~overflows(error, ERROR_FRAC)}, MARKS
    )
    if formats.core.tracks_antennas:
        # `rotate` turns back. Between two swaps of the parts, it turns forward.
        octant = io.input("octant", OCTANT_BITS, stage=error.re.stage)
        swapped = rotate(quarter_turned(Complex(error.im, error.re), octant), steering(octant, 1))
        io.output("forward", register(Complex(swapped.im, swapped.re), name="turned"))


@pipeline
def layer_errors(io: Ports, formats: Formats) -> None:
    """One layer's error and its vote, over an OFDM symbol's watched tones.

    In:   correlations, marks  by watched lane
          first                set for a symbol's first beat
    Out:  error                the angle of the correlations' sum
          fits, had_data       the vote
    """
    dft = formats.dft
    count = len(formats.watched)
    correlations = [*io.input("correlations", array(formats.correlation, count))]
    marks = [*io.input("marks", array(MARKS, count))]
    first = io.input("first", 1)
    of_beat = Complex(*map(total_of, zip(*correlations, strict=True)))
    total = over_symbol(of_beat, first, complex_of(correlation_bits(dft)))
    limited = register(saturate(total, correlation_range(dft)))
    io.output("error", _angle_of(formats, limited, correlation_range(dft)))
    found = vote(correlations, marks, first, formats.core.tones // dft.stride)
    io.output("fits", found.fits, 1, aligned=False)
    io.output("had_data", found.had_data, 1, aligned=False)


@pipeline
def dft_probe(io: Ports, formats: Formats, bits: int) -> None:
    """Im(g conj(u)) for one antenna, where the probe p stands for u as 2p + 1."""
    io.name = f"dft_probe_{bits}"
    g = io.input("g", complex_of(bits))
    u = io.input("probe", formats.probe).each(lambda part: cat(1, part).wrap(fixed(part.width + 1)))
    io.output("term", register(g.im * u.re - g.re * u.im, fixed(bits + formats.probe.part.width + 1)))


@pipeline
def dft_reflect(io: Ports, formats: Formats) -> None:
    """Takes one vector's errors back through the DFT, and correlates them with its samples.

    In:   forward  by layer, from dft_compare
          probes   by antenna, due when that DFT is done
    Out:  terms    by antenna
    """
    forward = io.input("forward", formats.by_layer(complex_of(ERROR_BITS + 1)))
    errors = transform("errors", [*forward], halves_lacking(1), inverse=True)
    probes = io.input("probes", formats.by_layer(formats.probe), stage=errors[0].re.stage)
    terms = [
        dft_probe(formats, g.re.width)(g=g, probe=probe).term for g, probe in zip(errors, probes, strict=True)
    ]
    io.output("terms", terms, formats.by_layer(terms[0].shape))


@pipeline
def antenna_errors(io: Ports, formats: Formats) -> None:
    """Each antenna's error over an OFDM symbol's watched tones, less the mean of all.

    In:   terms   by watched lane and antenna
          first   set for a symbol's first beat
    Out:  errors  by antenna, as angles
    """
    dft = formats.dft
    term = dft_reflect(formats).outputs["terms"].shape.elem_shape
    terms = io.input("terms", array(term, len(formats.watched), formats.rx))
    first = io.input("first", 1)
    shape = fixed(term.width + (formats.core.tones // dft.stride - 1).bit_length())
    totals = [over_symbol(total_of(each[m] for each in terms), first, shape) for m in range(formats.rx)]
    total = adder_tree(totals, levels=2)
    own = register([each - total.with_frac((formats.rx - 1).bit_length()).round() for each in totals])
    scaled = [times_constant(each, slope(dft)).with_frac(SLOPE_FRAC).round() for each in own]
    errors = register([saturate(each, formats.angle.width - 1) for each in scaled], name="error")
    io.output("errors", errors, formats.by_layer(fixed(formats.angle.width)))
