"""The equaliser ``z = F y``: with multipliers for an FPGA, and `recoded` for standard cells."""

import math
from typing import Any

from amaranth.hdl import ShapeLike

from ..formats import Formats
from ..library import (
    Complex,
    Ports,
    Staged,
    any_of,
    array,
    cat,
    earliest,
    mux,
    overflows,
    pack,
    pipeline,
    register,
    running_sum,
    saturate,
    wire,
)
from ..library.block import WIDEST
from ..library.shapes import width_of
from . import recoded
from .products import sum_of_products

_RELAYED = 16  # lanes that one copy of the coefficients' registers feeds


def column_folds(formats: Formats) -> int:
    """A folded core has cycles to spare, so a row of F is summed over this many."""
    return math.gcd(formats.rx, formats.core.candidate_folds)


def _columns(formats: Formats) -> int:
    """Of F, that are multiplied in one cycle."""
    return formats.rx // column_folds(formats)


def _row_total(io: Ports, formats: Formats) -> Complex:
    """``Σ f·y`` in a register, from the inputs of a `row` that it needs."""
    columns = _columns(formats)
    shape = recoded.total_shape(formats)
    if formats.recoded:
        y = io.input("y", array(recoded.multiples_shape(formats), columns))
        f = io.input("f", array(recoded.digits_shape(formats), columns))
        picks = recoded.sum_of_picks(formats, f, y)
        term = register(picks + io.input("offset", shape, stage=earliest(picks)), shape)
    else:
        y = io.input("y", array(formats.y, columns))
        term = sum_of_products(io.input("f", array(formats.f, columns)), y)
    if column_folds(formats) > 1:
        return running_sum(term, io.input("first", 1, stage=earliest(term)), shape)
    return term if formats.recoded else register(term, shape, name="total")


@pipeline
def row(io: Ports, formats: Formats) -> None:
    """One row of the equaliser: z = 2^exponent * sum(f * y), rounded and saturated.

    In:   y, f       the samples and the row's mantissas; for standard cells, their multiples and Booth digits
          offset     for standard cells, what the sum of the digits' picks lacks
          first      if the sum runs over several cycles, set in the first
          shift      the largest exponent less the row's
    Out:  z          the result
          saturated  whether it did not fit
    """
    top = formats.words.max_exponent
    z = formats.sum.part
    total = _row_total(io, formats)
    shift = io.input("shift", range(top + 1), stage=earliest(total))
    halves = register(total.each(lambda part: part.scaled(top)).floor(z.frac + 1) >> shift)
    rounded = halves.round(z.frac)
    io.output("z", register(saturate(rounded, z.width), name="rounded"), formats.sum)
    io.output("saturated", register(overflows(rounded, z.width), name="overflowed"), 1)


def _row_coefficients(formats: Formats) -> dict[str, ShapeLike]:
    return {name: port.shape for name, port in row(formats).inputs.items() if name != "y"}


def rows_of_a_lane(formats: Formats) -> int:
    """All that are computed at once, unless their coefficients are too many for the ports of one module."""
    whole = formats.tx // formats.core.root_folds
    room = WIDEST - _columns(formats) * formats.y.size
    bits = sum(map(width_of, _row_coefficients(formats).values()))
    return max(rows for rows in range(1, whole + 1) if whole % rows == 0 and rows * bits <= room)


@pipeline
def lane(io: Ports, formats: Formats) -> None:
    """Several rows of the equaliser, for one vector. Its ports are a row's, by row, but for y and saturated."""
    block = row(formats)
    rows = rows_of_a_lane(formats)
    y = io.input("y", array(formats.y, _columns(formats)))
    if formats.recoded:
        y = wire(
            pack(block.inputs["y"].shape, [recoded.multiples(formats, each) for each in y]), name="multiples"
        )
    coefficients = {
        name: io.input(name, array(shape, rows), stage=y.stage + block.inputs[name].stage)
        for name, shape in _row_coefficients(formats).items()
    }
    found = [block(y=y, **{name: each[n] for name, each in coefficients.items()}) for n in range(rows)]
    io.output("z", [each.z for each in found], array(formats.sum, rows))
    io.output("saturated", any_of(each.saturated for each in found), 1)


@pipeline
def relay(io: Ports, bits: int) -> None:
    """A register of its own, which synthesis must not merge with its copies."""
    io.name = f"relay_{bits}"
    io.output("relayed", register(io.input("source", bits), name="held"))


def _relayed(formats: Formats, coefficients: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The same a stage later, with the wide ones through registers that serve just the next few lanes."""
    ports = lane(formats).inputs
    nearer = dict(coefficients)
    for name in sorted(coefficients.keys() & {"f", "offset"}):
        shape = ports[name].shape.elem_shape
        packed = (pack(shape, each).at(ports[name].stage) for each in coefficients[name])
        nearer[name] = [relay(each.width)(source=each).relayed for each in packed]
    return nearer


def _shift(exponent: Staged, top: int) -> Staged:
    """An exponent above the `top` counts as that."""
    return register(mux(exponent > top, 0, top - exponent), range(top + 1))


@pipeline
def equaliser(io: Ports, formats: Formats) -> None:
    """z = F y in every lane, for all rows of F or, in a folded core, for a share of them.

    In:   y          by lane, the samples; or a share of them, if a row's sum runs over several cycles
          first      then set in the first of those
          f          by row, the mantissas of F for those samples
          exponent   by row
    Out:  z          by lane and row
          saturated  by lane, whether any z did not fit
    """
    lanes = formats.core.lanes
    rows = formats.tx // formats.core.root_folds
    first = io.input("first", int(column_folds(formats) > 1))
    y = io.input("y", array(formats.y, lanes, _columns(formats)))
    f = io.input("f", array(formats.f, rows, _columns(formats)))
    exponent = io.input("exponent", array(formats.exponent, rows))

    shared: dict[str, list[Any]] = {
        "f": [*f],
        "shift": [_shift(each, formats.words.max_exponent) for each in exponent],
    }
    if first.width:
        shared["first"] = [first] * rows
    if formats.recoded:
        weights = [recoded.weights(formats, _columns(formats))(f=each) for each in f]
        shared |= {"f": [each.digits for each in weights], "offset": [each.offset for each in weights]}

    z, saturated = [], []
    nearest = shared
    count = rows_of_a_lane(formats)
    for index, samples in enumerate(y):
        if lanes > _RELAYED and index % _RELAYED == 0:
            nearest = _relayed(formats, shared)
        found = [
            lane(formats)(y=samples, **{name: each[start : start + count] for name, each in nearest.items()})
            for start in range(0, rows, count)
        ]
        z.append(cat(each.z for each in found))
        saturated.append(any_of(each.saturated for each in found))
    io.output("z", z, array(formats.sum, lanes, rows))
    io.output("saturated", saturated, array(1, lanes))
    io.mark_results()
