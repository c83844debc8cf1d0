"""What a PCD needs for soft input and output."""

from ....library import (
    Ports,
    Staged,
    array,
    minimum,
    mux,
    pipeline,
    reduce_tree,
    register,
    running_best,
    total_of,
    ufixed,
    wire,
)
from ..formats import Formats


@pipeline
def costs(io: Ports, formats: Formats) -> None:
    """One layer's a-priori LLRs as distances.

    In:   prior  the LLR of each bit
    Out:  costs  by axis and level: the sum of |LLR| over the bits whose likelier value that level contradicts
    """
    qam = formats.qam
    prior = io.input("prior", formats.priors.elem_shape)
    size = ufixed(formats.llr.width, formats.llr.frac)
    against = [[mux(llr < 0, 0, llr).wrap(size), mux(llr < 0, -llr, 0).wrap(size)] for llr in prior]

    def cost(axis: int, level: int) -> Staged:
        bits = [level >> qam.axis_bits - 1 - depth & 1 for depth in range(qam.axis_bits)]
        return register(total_of(against[depth * qam.axes + axis][bit] for depth, bit in enumerate(bits)))

    io.output(
        "costs", [[cost(axis, level) for level in range(qam.side)] for axis in range(qam.axes)], formats.costs
    )


def _least(distances: Staged, phase: Staged, place: int, value: int) -> Staged:
    """The least distance of the labels whose bit at this `place` has this `value`, over all phases.

    A label's low bits number the candidates of one phase, and the phase is its high bits.
    """
    low_bits = (len(distances) - 1).bit_length()
    if place < low_bits:
        least = reduce_tree(
            minimum, [x for k, x in enumerate(distances) if k >> place & 1 == value], name="least"
        )
    else:
        least = reduce_tree(minimum, distances, name="least")
        least = mux(phase[place - low_bits] == value, least, ((1 << least.width) - 1) * least.lsb)
    return running_best(minimum, least, phase == 0) if phase.width else least


@pipeline
def max_log(io: Ports, formats: Formats) -> None:
    """The root's extrinsic max-log LLRs: gain * (least distance with the bit 0 - least with it 1 - prior).

    In:   distances  of the candidates; with candidate folds, of those that phase counts
          prior      the root's a-priori LLRs, if there are any
          gain       if there is one
    Out:  llrs       with halves rounded away from zero, and saturated
    """
    qam = formats.qam
    top = formats.largest_llr
    phase = io.input("phase", range(formats.core.candidate_folds))
    distances = io.input("distances", array(formats.distance(), formats.candidates))
    prior = io.input("prior", array(formats.priors.elem_shape, int(formats.core.priors)))
    gain = io.input("gain", formats.llr_gain)

    llrs = []
    for bit in range(qam.bits):
        with_zero, with_one = (_least(distances, phase, qam.bits - 1 - bit, value) for value in (0, 1))
        exact = register(with_zero - with_one - (prior[0][bit] if prior.width else 0), name="difference")
        if gain.width:
            exact = register(exact * gain, name="scaled")
        rounded = exact
        if exact.frac > formats.llr.frac:
            half = 2.0 ** -(formats.llr.frac + 1)
            rounded = wire((exact + half - (exact < 0).with_frac(exact.frac)).floor(formats.llr.frac))
        llrs.append(
            register(mux(rounded > top, top, mux(rounded < -top, -top, rounded)), formats.llr, name="llr")
        )
    io.output("llrs", llrs, formats.llrs)
