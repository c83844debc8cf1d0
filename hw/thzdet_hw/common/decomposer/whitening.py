"""Interference rejection: the weights Q from a packet of vectors, and each channel's weighted columns G = Q H.

The golden package's `chip.whitening` has the equations. A *period* is the time of `CHANNELS_A_PERIOD` channels, in
which one packet can be inverted.
"""

import copy
from dataclasses import replace
from functools import lru_cache
from typing import Any

from amaranth.hdl import Cat, Mux, Signal
from amaranth.lib import data

from thzdet_golden.common.chip.whitening import weight_frac
from thzdet_golden.spec.options import CHANNELS_A_PERIOD, most_vectors

from ...formats import Formats
from ...library import (
    Complex,
    Feedback,
    Ports,
    Staged,
    array,
    clamp,
    complex_of,
    constant,
    maximum,
    mux,
    pipeline,
    reduce_tree,
    register,
    retime,
    saturate_symmetric,
)
from ...library.ram import parked
from ...library.shapes import ComplexLayout, as_fixed
from ...library.sharing import share
from ...library.staging import given
from ...library.timeline import Timeline
from ...library.wires import named
from ..products import gauss_factors, gauss_product
from .arithmetic import LOG, amplitude, leading_zeros, log2, round_to, split_sum, timed_sum
from .inversion import invert, normalise
from .multiply import fraction, product
from .pivoting import lower_places, positive_fraction
from .products import Dot, dot_products, dot_with_column, part_width

FIRST_VECTOR = 2
"""The stage of a period at which its first vector comes: one to count, and one to read it from its RAM."""


def period_cycles(formats: Formats) -> int:
    """From one inversion to the next."""
    return CHANNELS_A_PERIOD * formats.core.channel_cycles


def vector_cycles(formats: Formats) -> int:
    """The time that each vector of a packet has for its outer product."""
    return period_cycles(formats) // most_vectors(formats.rx)


def _weight(formats: Formats) -> ComplexLayout:
    return complex_of(formats.words.weight_bits, weight_frac(formats.words))


def weights_layout(formats: Formats) -> data.StructLayout:
    """As the model's `Weights`, less the loading. Of Q, only the lower triangle is kept."""
    weight = _weight(formats)
    triangle = {
        "diagonal": array(weight.part, formats.rx),
        "lower": array(weight, len(lower_places(formats.rx))),
    }
    return data.StructLayout(triangle | {"log_floor": LOG, "log_unit": LOG, "coloured": 1})


@lru_cache(maxsize=16)
def _for_covariance(formats: Formats) -> Formats:
    """What the pivot steps are given: a matrix with a row for each receive antenna, and a period to invert it in."""
    square = copy.copy(formats)
    square.tx = formats.rx
    square.core = replace(formats.core, channel_cycles=period_cycles(formats))
    square.suffix = "_of_covariance"
    return square


@pipeline
def outer_sum(io: Ports, formats: Formats) -> None:
    """Entries of sum(v v^H), one in each cycle of a vector's time. The sums go round a ring that is as long.

    In:   a, b   a vector's entries for the row and for the column
          first  set for a packet's first vector, which starts the sums anew
    Out:  total  that entry of the sum so far, exactly
    """
    shape = complex_of(2 * formats.words.y_bits + 1 + most_vectors(formats.rx).bit_length())
    factors = gauss_factors(
        io.input("a", formats.y), io.input("b", formats.y), conjugate_y=True, add=timed_sum
    )
    first = io.input("first", 1)
    term = register(gauss_product([product(formats, *each) for each in factors], conjugate_y=True), shape)
    before = Feedback(io.timeline, "before", shape, term.re.stage)
    parts = zip(term, before.value, strict=True)
    total = Complex(*(split_sum(new, mux(first, 0, old), shape.part) for new, old in parts))
    before.close(total, vector_cycles(formats))
    io.output("total", total)


def _outer_products(io: Ports, formats: Formats) -> list[Complex]:
    """Declare the input `vector`, and give the diagonal and then the lower triangle of Σ v vᴴ for a whole period."""
    shape = array(formats.y, formats.rx)
    io.input("vector", shape, stage=FIRST_VECTOR, lasts=1)
    period = io.timeline
    cycles = vector_cycles(formats)
    starts = [FIRST_VECTOR + k * cycles for k in range(most_vectors(formats.rx))]
    vectors = Timeline(period.m, named(period.m, "next_vector", Cat(map(period.pulse, starts)).any()), cycles)
    vector = given(vectors, "vector", io.signals["vector"], shape, lasts=cycles)
    first = given(vectors, "first", period.pulse(FIRST_VECTOR), 1).at(1, cycles)
    places = [*((k, k) for k in range(formats.rx)), *lower_places(formats.rx)]
    sums = share(
        outer_sum(formats), cycles, [{"a": vector[i], "b": vector[j]} for i, j in places], first=first
    )
    return retime([each.total for each in sums], period, starts[-1])


@pipeline
def weight_entry(io: Ports, formats: Formats) -> None:
    """One weight: -entry * 2^doublings, rounded, for an entry of the matrix that the pivot steps leave."""
    word = fraction(formats)
    entry = io.input("entry", ComplexLayout(word))
    doublings = io.input("doublings", range(word.width))
    negated = register(entry.each(lambda part: -part), word)
    raised = register(saturate_symmetric(negated.each(lambda part: part << doublings), word.width))
    io.output("weight", round_to(raised, _weight(formats)))


@pipeline
def invert_covariance(io: Ports, formats: Formats) -> None:
    """The weights Q, a multiple of the inverse of loading * I + sum(v v^H). valid starts a period.

    In:   vector   each v in turn, for an equal time, and then zeros; the first is due at this port's stage
          loading  the variance on the diagonal
    Out:  weights  they hold for a period
    """
    io.every(period_cycles(formats), periodic=True)
    square = _for_covariance(formats)
    rx = formats.rx
    loading = io.input("loading", formats.channel["noise"].shape, stage=FIRST_VECTOR, lasts=1)
    sums = _outer_products(io, formats)

    def as_fractions(entries: list[Complex], shift: Staged) -> list[Complex]:
        jobs = [{"entry": each} for each in entries]
        block = normalise(square, entries[0].re.width)
        return [each.fraction for each in share(block, io.timeline.interval, jobs, shift=shift)]

    inverted = invert(square, sums, loading, as_fractions)
    A = inverted.steps[-1].after
    sizes = register([mux(each < 0, -each, 0) for each in A.diagonal], positive_fraction(formats))
    largest = reduce_tree(maximum, sizes, name="largest")
    largest = (largest[:] | 1).with_frac(largest.frac)  # never 0, which has no log
    doublings = register(clamp(register(leading_zeros(largest)) - (rx - 1).bit_length(), 0), held=True)
    jobs = [{"entry": each} for each in [*(Complex(each, constant(0)) for each in A.diagonal), *A.lower]]
    Q = [
        each.weight for each in share(weight_entry(formats), io.timeline.interval, jobs, doublings=doublings)
    ]
    log_unit = register(inverted.gram_shift - (inverted.ridge_shift << 1), LOG)
    weights = {
        "diagonal": [each.re for each in Q[:rx]],
        "lower": Q[rx:],
        "log_floor": register(log_unit - log2(largest), LOG),
        "log_unit": register(log_unit + doublings, LOG),
        "coloured": register(inverted.strongest.any(), held=True),
    }
    io.output("weights", weights, weights_layout(formats), lasts=io.timeline.interval)


@pipeline
def weighted_entry(io: Ports, formats: Formats, width: int) -> None:
    """One entry of G = Q H: a row of the weights, as the vector, times a column of H."""
    total = dot_with_column(io, formats, _weight(formats), width, conjugate=False)
    io.output("entry", round_to(total, formats.weighted))


def _white(formats: Formats) -> dict[str, Any]:
    """The weights of white noise, as the integers of `weights_layout`."""
    return {"diagonal": [1 << weight_frac(formats.words)] * formats.rx}


def _in_force(io: Ports, formats: Formats, stage: int) -> Staged:
    """Declare the inputs `renew` and `weights`, and give the weights that hold for a channel, from this `stage`.

    The mark `renew` goes down a line that moves once a channel. Unlike a delay of data, a reset clears that.
    """
    timeline = io.timeline
    m = timeline.m
    layout = weights_layout(formats)
    io.input("renew", 1, lasts=1)
    io.input("weights", layout, stage=stage - 1, lasts=1)
    marks = Signal(-(-(stage - 1) // timeline.interval), name="marks")
    with m.If(io.valid):
        m.d.sync += marks.eq(Cat(io.signals["renew"], marks))
    new = layout(io.signals["weights"])
    in_force = Signal(layout, name="in_force", init=_white(formats))
    with m.If(timeline.pulse(stage - 1) & marks[-1]):
        m.d.sync += in_force.eq(Mux(new.coloured, new.as_value(), layout.const(_white(formats)).as_value()))
    return given(timeline, "in_force", in_force, layout, stage, timeline.interval)


def _rows(formats: Formats, weights: Staged) -> list[list[Complex]]:
    """The whole of Q, from its lower triangle."""
    part = _weight(formats).part
    Q = {(k, k): Complex(each, constant(0)) for k, each in enumerate(weights.diagonal)}
    for (i, j), entry in zip(lower_places(formats.rx), weights.lower, strict=True):
        Q[i, j] = entry
        Q[j, i] = Complex(entry.re, (-entry.im).wrap(part))
    return [[Q[i, j] for j in range(formats.rx)] for i in range(formats.rx)]


@pipeline
def whiten(io: Ports, formats: Formats) -> None:
    """Gives a channel its weighted columns G = Q H, and the noise that goes with them. valid comes at every interval.

    Each channel first waits in a RAM, for as long as a packet that came just before it can take to be inverted.

    In:   channel  as it was sent
          renew    set if a packet came between the channel before and this one
          weights  from invert_covariance; they are taken when such a channel has done waiting
    Out:  whitened
    """
    io.every(formats.core.channel_cycles, periodic=True)
    ready = period_cycles(formats) + invert_covariance(formats).latency + 1
    channel = parked(io, "channel", io.input("channel", formats.channel, lasts=1), ready)
    weights = _in_force(io, formats, ready)

    jobs = [Dot(row, column, {}) for row in _rows(formats, weights) for column in range(formats.tx)]
    G = dot_products(weighted_entry(formats, part_width(formats, len(jobs))), channel.columns, jobs)

    raised = register(clamp(register(log2(channel.noise) - weights.log_floor, LOG), 0))
    noise = amplitude(register(weights.log_unit + raised, LOG).scaled(1), as_fixed(channel.noise.shape))
    whitened = {name: channel[name] for name, _ in formats.channel}
    whitened["weighted"] = [G[column :: formats.tx] for column in range(formats.tx)]
    whitened["noise"] = mux(weights.coloured, noise, channel.noise)
    io.output("whitened", whitened, formats.whitened)
    io.mark_results()
