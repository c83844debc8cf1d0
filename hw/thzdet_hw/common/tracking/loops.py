"""What is done once for each OFDM symbol, as its last beat passes: the loops, the lock, and the doubt in the pilots."""

from thzdet_golden.common.tracking import (
    DOUBT_BITS,
    DOUBT_FRAC,
    GAIN_BITS,
    GAIN_FRAC,
    LEAK_BITS,
    PENALTY,
    RANGE_BITS,
    SCORE_BITS,
    SLEW_BITS,
    settling_bits,
)

from ...formats import Formats
from ...library import (
    Ports,
    Staged,
    cat,
    fixed,
    maximum,
    minimum,
    mux,
    pipeline,
    register,
    saturate,
    total_of,
    ufixed,
    wire,
)
from ...library.state import carried


@pipeline
def phase_loop(io: Ports, formats: Formats, name: str, delay: int, leaks: bool) -> None:
    """One second-order loop. It moves toward the phase that was measured, which is the used angle plus its error.

    In:   frame        the beat's place in its OFDM symbol. The loop moves at the last.
          used, error  the angle that the symbol had, and how far that was off
          gain         in 32nds
          learns       whether the frequency may change too
    Out:  angle        the loop's phase
    """
    io.name = f"{name}_loop"
    bits = formats.angle.width
    settling = settling_bits(delay)
    frame = io.input("frame", formats.frame)
    error = io.input("error", fixed(bits))
    gain = io.input("gain", GAIN_BITS)
    measured = register(io.input("used", bits) + error, bits)
    slew = 1 << bits - SLEW_BITS
    limited = maximum(minimum(error, slew), -slew).wrap(fixed(slew.bit_length() + 1))
    pull = register(mux(io.input("learns", 1), limited, 0) * gain)

    frequency_bits = bits + GAIN_FRAC + settling - RANGE_BITS + 1
    at_end = {"clear": frame.restart, "when": frame.last}

    def pulled(before: Staged) -> Staged:
        leak = before >> LEAK_BITS if leaks else 0
        return saturate(before + pull - leak, frequency_bits)

    frequency = carried("frequency", fixed(frequency_bits), pull.stage, pulled, **at_end).before

    def moved(before: Staged) -> Staged:
        # The innovation's bits are known one after another. So each has a row of the product, and the last adds last.
        *low, sign = (measured - (before >> GAIN_FRAC)).wrap(bits)
        rows = [mux(bit, gain, 0) << place for place, bit in enumerate(low)] + [
            mux(sign, -gain, 0) << bits - 1
        ]
        coasted = wire((before + (frequency >> settling)).wrap(bits + GAIN_FRAC))
        return total_of(each.wrap(bits + GAIN_FRAC) for each in [coasted, *rows])

    phase = carried("phase", ufixed(bits + GAIN_FRAC), measured.stage, moved, **at_end).after
    io.output("angle", phase >> GAIN_FRAC, formats.angle)


@pipeline
def lock(io: Ports, formats: Formats) -> None:
    """Whether all layers are locked. One locks when its score is full, and lets go when that is 0.

    In:   frame  the beat's place in its OFDM symbol
          fits   at the last, whether each layer did
    Out:  holds
    """
    frame = io.input("frame", formats.frame)
    at_end = {"clear": frame.restart, "when": frame.last}
    full = (1 << SCORE_BITS) - 1

    def holds(fits: Staged) -> Staged:
        def scored(before: Staged) -> Staged:
            return mux(fits, minimum(before + 1, full), maximum(before - PENALTY, 0))

        score = carried("score", SCORE_BITS, 0, scored, **at_end).after
        return carried("locked", 1, 1, lambda before: score.all() | before & score.any(), **at_end).after

    io.output("holds", cat(map(holds, io.input("fits", formats.tx))).all())


def doubt_shape(formats: Formats) -> int:
    """The bits of the least phase that is fed forward. 0 in a core that always believes its pilots."""
    return (formats.angle.width - DOUBT_BITS) * formats.declared.DOUBTS_PILOTS


def _size(angle: Staged, bits: int) -> Staged:
    signed = angle.wrap(fixed(bits))
    return mux(signed < 0, -signed, signed).wrap(bits)


@pipeline
def pilot_doubt(io: Ports, formats: Formats) -> None:
    """The least phase that is to be fed forward: 0, unless the pilots have been missing it by more than the loops.

    In:   frame        the beat's place in its OFDM symbol
          pilot_phase  what the symbol's first pilots showed of the common phase
          truth        and what its last layer did, over all tones
    Out:  doubt
    """
    bits = formats.angle.width
    frame = io.input("frame", formats.frame)
    truth = io.input("truth", fixed(bits))
    misses = register([_size(truth - io.input("pilot_phase", fixed(bits)), bits), _size(truth, bits)])

    def mean(miss: Staged) -> Staged:
        def with_miss(before: Staged) -> Staged:
            return before + miss - (before >> DOUBT_FRAC)

        return carried(
            "mean", bits + DOUBT_FRAC, miss.stage, with_miss, clear=frame.restart, when=frame.last
        ).after

    by_pilots, by_loops = map(mean, misses)
    doubted = by_pilots + (by_pilots >> 1) > by_loops
    io.output("doubt", mux(doubted, saturate(by_pilots >> 1, doubt_shape(formats)), 0), doubt_shape(formats))


def fed_forward(pilot_phase: Staged, doubt: Staged) -> Staged:
    """The pilots' phase, or 0 if its size is under the `doubt`."""
    return mux((pilot_phase >= doubt) | (pilot_phase + doubt <= 0), pilot_phase, 0)
