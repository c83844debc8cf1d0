"""The factor on the LLRs that a host sets at run time, as the golden package's `scaled_llr`."""

from thzdet_golden.spec.words import LLR_SCALE_BITS, LLR_SCALE_FRAC

from ..formats import Formats
from ..library import Ports, array, cat, fixed, pipeline, register, round_away, saturate_symmetric

FACTOR = fixed(LLR_SCALE_BITS + 1, LLR_SCALE_FRAC)
"""LLR_SCALE, with the sign that LLR_SIGN gives it."""


@pipeline
def scale_llrs(io: Ports, formats: Formats) -> None:
    """Multiplies one layer's LLRs by a factor, rounds them, and clips them to the word that leaves the core.

    In:   decision  a label, with the detector's LLRs above it
          factor
    Out:  scaled    the same label, with the new LLRs
    """
    bits = formats.qam.bits
    word = formats.llrs_out.elem_shape
    decision = io.input("decision", formats.decision)
    factor = io.input("factor", FACTOR)
    products = [(each * factor, (each < 0) ^ (factor < 0)) for each in decision[bits:].wrap(formats.llrs)]
    rounded = register([round_away(exact, negative, word.frac) for exact, negative in products])
    clipped = [saturate_symmetric(each, word.width).wrap(word) for each in rounded]
    io.output("scaled", cat(decision[:bits], clipped), formats.decision_out)


@pipeline
def scaler(io: Ports, formats: Formats) -> None:
    """Scales all the LLRs of a beat by the same factor."""
    count = formats.core.lanes * formats.streams * formats.tx
    decisions = io.input("decisions", array(formats.decision, count))
    factor = io.input("factor", FACTOR)
    found = [scale_llrs(formats)(decision=each, factor=factor).scaled for each in decisions]
    io.output("scaled", found, array(formats.decision_out, count))
