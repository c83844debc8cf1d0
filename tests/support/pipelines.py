"""Runs small pipelines in Amaranth's simulator, on exact numbers."""

from fractions import Fraction

from amaranth.hdl import Value
from amaranth.lib import data
from amaranth.sim import Simulator

from thzdet_hw.library import pipeline
from thzdet_hw.library.shapes import ComplexLayout, as_fixed, width_of


def encode(shape, value):
    """The bits of a number, a (real, imaginary) pair, or a list or dict of those."""
    if isinstance(value, complex):
        value = value.real, value.imag
    if isinstance(shape, data.Layout):
        values = dict(zip(["re", "im"], value, strict=True)) if isinstance(shape, ComplexLayout) else value
        return sum(encode(field.shape, values[key]) << field.offset for key, field in shape)
    word = as_fixed(shape)
    steps = Fraction(value) * Fraction(2) ** word.frac
    if steps.denominator > 1 or not 0 <= steps + (word.signed << word.width >> 1) < 1 << word.width:
        raise ValueError(f"{value} is not a value of {word}")
    return int(steps) % (1 << word.width)


def decode(shape, bits):
    """The inverse of `encode`, with every number as a Fraction."""
    bits %= 1 << width_of(shape)
    if isinstance(shape, data.Layout):
        values = {key: decode(field.shape, bits >> field.offset) for key, field in shape}
        return values if type(shape) is data.StructLayout else list(values.values())
    word = as_fixed(shape)
    return (bits - (word.signed and bits >> word.width - 1) * (1 << word.width)) * Fraction(2) ** -word.frac


def every_value(shape):
    return [decode(shape, bits) for bits in range(1 << width_of(shape))]


def block_of(function, interval=1, **inputs):
    """A pipeline with these input shapes, whose output `result` is what `function` makes of them.

    The function may return a value and its shape.
    """

    @pipeline
    def subject(io):
        io.every(interval)
        result = function(**{name: io.input(name, shape, lasts=1) for name, shape in inputs.items()})
        io.output("result", *(result if isinstance(result, tuple) else [result]))

    return subject()


def run(block, items, gaps=(0,)):
    """The outputs for each item. An input is right only in the cycles that its port asks for, and inverted otherwise.

    An item is a dict with a number for each input, like ``{"x": 0.75, "h": 1 - 0.5j}``. So is each result, in which
    numbers are Fractions and complex ones [real, imaginary].
    Items are an interval apart, and then each of the `gaps` in turn.
    """
    starts = [0]
    for index in range(len(items) - 1):
        starts.append(starts[-1] + block.interval + gaps[index % len(gaps)])
    driven = {}
    for start, item in zip(starts, items, strict=True):
        for name, (shape, stage, lasts) in block.inputs.items():
            try:
                bits = encode(shape, item[name])
            except ValueError as error:
                raise ValueError(f"input {name}: {error}") from None
            driven |= {(name, start + stage + k): bits for k in range(lasts)}
    seen = []

    async def bench(ctx):
        for cycle in range(starts[-1] + max(port.stage + port.lasts for port in block.outputs.values())):
            if block.has_reset:
                ctx.set(block.valid, cycle in starts)
            for name in block.inputs:
                port = Value.cast(getattr(block, name))
                ctx.set(port, driven.get((name, cycle), ~driven.get((name, cycle - 1), cycle)))
            seen.append({name: ctx.get(Value.cast(getattr(block, name))) for name in block.outputs})
            await ctx.tick()

    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    for start in starts:
        for name, (_, stage, lasts) in block.outputs.items():
            assert len({seen[start + stage + k][name] for k in range(lasts)}) == 1, f"{name} does not hold"
    return [
        {name: decode(shape, seen[start + stage][name]) for name, (shape, stage, _) in block.outputs.items()}
        for start in starts
    ]


def results(block, gaps=(0,), **columns):
    """The output `result`, for a list of values on each input."""
    items = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [each["result"] for each in run(block, items, gaps)]
