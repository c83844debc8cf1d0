"""Estimated gates of a `dft` engine."""

from thzdet_golden.common.band import GROUP
from thzdet_golden.families.dft.decomposition import neighbours

from ...common.gates import ADDER, MUX, PRODUCT, REGISTER, loops
from .formats import Formats

_STAGES, _WAIT = 12, 8  # about: of a lane, and for the common phase
_LIVE = 0.6  # the share of a CORDIC step's bits that its shift leaves to add, as mapped
_WATCHING = 3000  # for each layer of a watched lane


def rough_latency(formats: Formats) -> int:
    """About how many cycles the engine takes."""
    return _STAGES + _WAIT * formats.core.tracks


def _turn(formats: Formats, bits: int) -> float:
    """A gain and a turn, for a sample of these `bits`."""
    words = formats.words
    gain = 2 * bits * (PRODUCT * (words.scale_bits - 1) + REGISTER)
    table = 2 ** (words.phase_bits - 2) + words.phase_bits * (ADDER + 2 * REGISTER)
    steps = _LIVE * words.turn_steps * (ADDER + MUX)
    return gain + table + 2 * (bits + 1) * (steps + 2 * (REGISTER + MUX))


def area(formats: Formats) -> dict[str, float]:
    """Of the turns, the DFT, the correction, the coefficients and the loops."""
    words = formats.words
    core = formats.core
    n = formats.tx
    samples = core.lanes * n
    line, rest = (each.shape[1] for each in neighbours(n))
    picked = 2 * words.coarse_bits * (line * words.line_bits + rest * words.rest_bits)
    stored = sum(each.word.bits * each.count for each in formats.declared.tables())
    held = core.tones / GROUP * (REGISTER + 1.7 * MUX) + core.lanes / GROUP * REGISTER + REGISTER + MUX
    found = {
        "turns": samples * (_turn(formats, words.turn_bits) + _turn(formats, words.z_bits + 1)),
        "transform": samples * 2 * (words.turn_bits + 3) * ((n - 1).bit_length() * ADDER + 3 * REGISTER),
        "correction": samples * (picked * (ADDER + MUX) + 2 * words.z_bits * 4 * (ADDER + REGISTER)),
        "coefficients": stored * held,
        "soft": samples
        * formats.llrs.length
        * words.z_bits
        * (PRODUCT * formats.precision.width + 3 * REGISTER),
    }
    if core.tracks:
        waiting = samples * formats.w.size * _WAIT * REGISTER
        found["tracking"] = waiting + (len(formats.watched) + 1) * n * _WATCHING + loops(formats)
    return found
