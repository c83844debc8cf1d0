"""From a vector's corrected DFT to its decisions."""

from thzdet_golden.common.demapper import SLOPE_BITS
from thzdet_golden.families.dft.fixed_model import symbol_factor
from thzdet_golden.families.dft.tracking import OCTANT_BITS

from ....common.cordic import quarter_turned, rotate, steering
from ....common.slicing import gray_label, magnitude
from ....library import (
    Complex,
    Ports,
    Staged,
    cat,
    constant,
    maximum,
    mux,
    pipeline,
    register,
    saturate,
    times_constant,
    total_of,
    wire,
)
from ..formats import Formats


def _folds(formats: Formats, part: Staged) -> list[Staged]:
    """For each bit of an axis, a sample's signed distance from that bit's nearest boundary."""
    folds = [part]
    for depth in range(1, formats.qam.axis_bits):
        folds.append(magnitude(folds[-1]) - (formats.qam.side >> depth))
    return folds


def _label(formats: Formats, z: Complex) -> Staged:
    return gray_label([[each < 0 for each in _folds(formats, part)] for part in z], constant(0))


def _llrs(formats: Formats, z: Complex, label: Staged, precision: Staged) -> list[Staged]:
    """The first bit's first. An LLR's slope grows by one with each point that lies between z and its boundary."""
    word = formats.llr
    sizes = []
    for depth, folds in enumerate(zip(*(_folds(formats, part) for part in z), strict=True)):
        for distance in map(magnitude, folds):
            further = [
                maximum(distance - 2 * i, 0).wrap(distance.shape)
                for i in range(1, formats.qam.side >> depth + 1)
            ]
            exact = (register(total_of([distance, *further]), name="distance") * precision).scaled(SLOPE_BITS)
            sizes.append(register(saturate(exact.round(word.frac), word.width - 1), name="size"))
    signed = [mux(one, size, -size) for one, size in zip([*label][::-1], sizes, strict=True)]
    return register(signed, word, name="llr")


@pipeline
def dft_layer(io: Ports, formats: Formats, watched: bool) -> None:
    """One layer's w times its gain, turned back by its angle plus the loop's, and sliced.

    In:   w, gain, angle  the sample, and its tone's coefficients
          loop_angle      with tracking, the loop's angle and the common phase
          precision       for LLRs, due when z is known
    Out:  decision        its label, with any LLRs above it
          symbol          with equalised
          z, octant       in a lane that the loops watch: the turned sample, and the top bits of its whole angle
    """
    io.name = "dft_layer" + "_watched" * watched
    words = formats.words
    w = io.input("w", formats.w)
    gain = io.input("gain", formats.gain)
    angle = io.input("angle", formats.angle)
    if formats.core.tracks:
        angle = (angle + io.input("loop_angle", formats.angle)).wrap(formats.angle)
    control = register(steering(angle, words.turn_steps))
    frac = formats.z.part.frac
    scaled = w.each(lambda part: ((part + part.lsb / 2) * gain).floor(frac))
    turned = rotate(register(quarter_turned(scaled.wrap(formats.scaled), angle), name="scaled"), control)
    label = register(_label(formats, turned))
    z = register(turned)

    llrs = []
    if formats.core.soft:
        llrs = _llrs(formats, z, label, io.input("precision", formats.precision, stage=label.stage + 1))
    io.output("decision", cat(label, llrs), formats.decision)
    if formats.core.equalised:
        factor = symbol_factor(formats.dft)
        exact = z.each(lambda part: times_constant((part.raw << 1) + 1, factor) >> frac + 1)
        symbol = saturate(exact, formats.symbol.part.width).with_frac(formats.symbol.part.frac)
        io.output("symbol", register(symbol), formats.symbol)
    if watched:
        io.output("z", z, formats.z, aligned=False)
        io.output("octant", wire(angle[-OCTANT_BITS:]), OCTANT_BITS, aligned=False)


@pipeline
def dft_back(io: Ports, formats: Formats, watched: bool) -> None:
    """One vector's layers. Its ports are those of a layer, each by layer."""
    io.name = "dft_back" + "_watched" * watched
    block = dft_layer(formats, watched)
    inputs = {
        name: io.input(name, formats.by_layer(port.shape), stage=port.stage)
        for name, port in block.inputs.items()
    }
    found = [block(**{name: each[n] for name, each in inputs.items()}) for n in range(formats.tx)]
    for name, port in block.outputs.items():
        values = [each[name] for each in found]
        io.output(name, values, formats.by_layer(port.shape), aligned=port.stage == block.latency)
    io.mark_results()


@pipeline
def dft_wait(io: Ports, bits: int, cycles: int) -> None:
    """A delay."""
    io.name = f"dft_wait_{bits}x{cycles}"
    io.output("delayed", io.input("value", bits).at(cycles))
