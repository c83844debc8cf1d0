"""From a vector's samples to its corrected DFT."""

from collections.abc import Sequence

from amaranth.hdl import ShapeLike

from thzdet_golden.common.cordic import halves_lacking
from thzdet_golden.families.dft.decomposition import ARRAYS, neighbours
from thzdet_golden.families.dft.fixed_model import coarse_shift, correction_shift, gain_shift, transform_shift
from thzdet_golden.families.dft.tracking import PROBE_BITS, PROBE_DROP

from ....common.cordic import quarter_turned, rotate, steering
from ....common.front import at_full_scale
from ....library import (
    Complex,
    Ports,
    Staged,
    any_of,
    array,
    cat,
    complex_of,
    one_hot,
    overflows,
    pipeline,
    register,
    saturate,
    total_of,
    wire,
)
from ..formats import Formats

_QUARTERS = 4


@pipeline
def dft_antenna(io: Ports, formats: Formats) -> None:
    """One antenna's sample times its gain, and turned back by its angle plus the loop's.

    In:   y, gain, angle  the sample, and its tone's coefficients
          loop_angle      with tracking of antennas, the loop's angle
    Out:  u, saturated
    """
    words = formats.words
    y = io.input("y", formats.y)
    gain = io.input("gain", formats.gain)
    angle = io.input("angle", formats.angle)
    if formats.core.tracks_antennas:
        angle = (angle + io.input("loop_angle", formats.angle)).wrap(formats.angle)
    control = register(steering(angle, words.turn_steps))
    exact = (y * gain.raw) >> gain_shift(words)
    scaled = register(quarter_turned(saturate(exact, words.turn_bits), angle))
    io.output("saturated", register(overflows(exact, words.turn_bits), name="loud"), 1, aligned=False)
    io.output("u", register(rotate(scaled, control), name="turned"), formats.u)


def _short_dft(x: Sequence[Complex], inverse: bool) -> list[Complex]:
    """Of two points, or of four."""
    if len(x) == 2:
        return [x[0] + x[1], x[0] - x[1]]
    even_sum, even = _short_dft(x[::2], inverse)
    odd_sum, odd = _short_dft(x[1::2], inverse)
    behind = Complex(even.re + odd.im, even.im - odd.re)
    ahead = Complex(even.re - odd.im, even.im + odd.re)
    first, third = (ahead, behind) if inverse else (behind, ahead)
    return [even_sum + odd_sum, first, even_sum - odd_sum, third]


@pipeline
def dft_line(io: Ports, name: str, points: int, bits: int, inverse: bool) -> None:
    """The DFT along one row or one column of the array, exactly. It takes only adders."""
    io.name = f"dft_{name}"
    shape = complex_of(bits + points.bit_length() - 1)
    found = _short_dft([*io.input("x", array(complex_of(bits), points))], inverse)
    io.output("sums", register(found, shape, name="sum"), array(shape, points))


def transform(name: str, values: Sequence[Complex], halves: int, *, inverse: bool = False) -> list[Complex]:
    """The array's DFT, two stages later. Each value stands for so many `halves` more, which add up in the first sum."""
    rows, columns = ARRAYS[len(values)]
    along_row = dft_line(f"{name}_row", columns, values[0].re.width, inverse)
    by_row = [
        along_row(x=list(values[start : start + columns])).sums for start in range(0, len(values), columns)
    ]
    along_column = dft_line(f"{name}_column", rows, by_row[0][0].re.width, inverse)
    by_column = [along_column(x=[each[column] for each in by_row]).sums for column in range(columns)]
    first, *others = (by_column[column][row] for row in range(rows) for column in range(columns))
    return [first.each(lambda part: part + halves * len(values) // 2), *others]


def _coarse_shape(formats: Formats) -> ShapeLike:
    """Of a coarse sample: for each of its bits, which of the four quarter turns that stands for."""
    return array(_QUARTERS, formats.words.coarse_bits)


@pipeline
def dft_narrow(io: Ports, formats: Formats, bits: int) -> None:
    """One sum of the DFT as w, and as the coarse copy that corrects the other layers.

    Each bit of that copy's two parts stands for +-1 +-j, which is 1 + j times a quarter turn. It is given as that turn.
    """
    words = formats.words
    io.name = f"dft_narrow_{bits}"
    exact = io.input("sum", complex_of(bits)) >> transform_shift(words, formats.tx)
    w = saturate(exact, words.z_bits)
    re, im = (cat(part[:-1], ~part[-1]) for part in saturate(w >> coarse_shift(words), words.coarse_bits))
    turns = [cat(a & b, ~a & b, ~a & ~b, a & ~b) for a, b in zip(re, im, strict=True)]
    io.output("w", register(w, complex_of(words.z_bits)))
    io.output("coarse", register(turns), _coarse_shape(formats))
    io.output("saturated", register(overflows(exact, words.z_bits), name="wide"), 1)


def _turned_entry(entry: Complex, turn: Staged) -> Complex:
    """An entry of the correction times a quarter `turn`. Its sign bits are flipped, so that it adds as unsigned."""
    re, im = (cat(part[:-1], ~part[-1]) for part in entry)
    return Complex(one_hot(turn, [re, ~im, ~re, im]), one_hot(turn, [im, re, ~im, ~re]))


@pipeline
def dft_correction(io: Ports, formats: Formats) -> None:
    """One layer's w, plus its row of C times the other layers' coarse copies. It has no multiplier.

    In:   line, rest  that row, times 1 + j
          coarse       the copies, in the order of those entries
          w            a stage later
    Out:  corrected, saturated
    """
    words = formats.words
    entries = [
        each for name in ("line", "rest") for each in io.input(name, formats.of_one_tone(name).elem_shape)
    ]
    coarse = io.input("coarse", array(_coarse_shape(formats), len(entries)))
    w = io.input("w", complex_of(words.z_bits), stage=1)

    # An unsigned pick p of b bits stands for 2p + 1 − 2^b half steps.
    in_line = neighbours(formats.tx)[0].shape[1]
    sums = []
    excess = 0
    for bit in range(words.coarse_bits):
        used = (
            entries if bit else entries[:in_line]
        )  # the other entries are too small for the last bit to matter
        most = sum((1 << each.re.width) - 1 for each in used)
        excess += most << bit
        picks = [_turned_entry(entry, each[bit]) for entry, each in zip(used, coarse, strict=False)]
        total = Complex(*map(total_of, zip(*picks, strict=True)))
        sums.append(register(total, most.bit_length(), name="of_bit"))

    shift = correction_shift(words)
    offset = (1 << shift >> 1 if shift > 0 else 0) - excess
    if shift > 0:  # the sums are doubled, so the offset's last bit is dropped anyway
        offset &= ~1

    def corrected(part: Staged, of_bits: Sequence[Staged]) -> Staged:
        terms = [each.scaled(bit + 1 - shift) for bit, each in enumerate(of_bits)]
        return total_of([*terms, offset * 2.0**-shift, part]).floor()

    exact = Complex(*map(corrected, w, zip(*sums, strict=True)))
    io.output("corrected", register(saturate(exact, words.z_bits), name="w"), complex_of(words.z_bits))
    io.output("saturated", register(overflows(exact, words.z_bits), name="over"), 1)


@pipeline
def dft_front(io: Ports, formats: Formats) -> None:
    """One vector, from its samples to its corrected DFT.

    In:   y                           by antenna
          antenna_gain, antenna_angle its tone's coefficients
          phases                      with tracking of antennas, the loops' angles
          line, rest                 its group's correction, due as the DFT is done
    Out:  w                           by layer
          probes                      the top bits of the turned samples, for the loops
          flags                       whether a sample was at full scale, and whether anything saturated
    """
    words = formats.words
    y = io.input("y", formats.by_layer(formats.y))
    tables = {
        name: io.input(f"antenna_{name}", formats.of_one_tone(f"antenna_{name}"))
        for name in ("gain", "angle")
    }
    if formats.core.tracks_antennas:
        tables["loop_angle"] = io.input("phases", formats.by_layer(formats.angle))
    antennas = [
        dft_antenna(formats)(y=y[m], **{name: each[m] for name, each in tables.items()})
        for m in range(formats.rx)
    ]
    u = [each.u for each in antennas]
    if formats.core.tracks_antennas:
        probes = [saturate(each >> words.turn_bits - PROBE_DROP - PROBE_BITS, PROBE_BITS) for each in u]
        io.output("probes", probes, formats.by_layer(formats.probe), aligned=False)

    sums = transform("samples", u, halves_lacking(words.turn_steps))
    layers = [dft_narrow(formats, each.re.width)(sum=each) for each in sums]
    due = layers[0].coarse.stage
    line, rest = (io.input(name, formats.of_one_tone(name), stage=due) for name in ("line", "rest"))
    rows = [
        dft_correction(formats)(
            line=line[n], rest=rest[n], coarse=[layers[k].coarse for k in (*in_line, *across)], w=layers[n].w
        )
        for n, (in_line, across) in enumerate(zip(*neighbours(formats.tx), strict=True))
    ]
    io.output(
        "w", [each.corrected.with_frac(formats.w.part.frac) for each in rows], formats.by_layer(formats.w)
    )
    saturated = any_of(wire(any_of(each.saturated for each in step)) for step in (antennas, layers, rows))
    io.output("flags", {"y": at_full_scale(y), "z": saturated}, formats.flags)
    io.mark_results()
