"""Turns samples and coefficients back by a vector's phases, bit for bit as the golden package's `turning`."""

from collections.abc import Iterable

import numpy as np

from thzdet_golden.common.turning import QUADRANT_BITS, phasors

from ..formats import Formats
from ..library import Complex, Ports, Staged, complex_of, lookup, mux, pipeline, register
from ..library.shapes import ComplexLayout
from .decomposer.arithmetic import round_to, timed_sum
from .decomposer.multiply import product
from .products import gauss_factors, gauss_product


@pipeline
def phasor(io: Ports, formats: Formats) -> None:
    """exp(-j angle), from a table of the first quadrant."""
    frac = formats.words.phase_bits
    angle = io.input("angle", formats.angle)
    within = angle[:-QUADRANT_BITS]
    table = abs(phasors(formats.words, np.arange(1 << within.width)))
    cosine, sine = register([lookup(within, each, frac) for each in table.T], name="table")
    odd, far = angle[
        -QUADRANT_BITS:
    ]  # whether the quadrant is the second or the fourth; the third or the fourth
    across, up = mux(odd, [sine, cosine], [cosine, sine])
    turned = Complex(mux(odd ^ far, -across, across), mux(far, up, -up))
    io.output("phasor", register(turned, complex_of(frac + 2, frac)))


@pipeline
def turn_back(io: Ports, formats: Formats, name: str, shape: ComplexLayout) -> None:
    """turned = value * exp(-j angle), rounded and saturated. The value is due once the factor is known."""
    io.name = f"turn_{name}"
    factor = phasor(formats)(angle=io.input("angle", formats.angle)).phasor
    value = io.input("value", shape, stage=factor.re.stage)
    partials = [product(formats, *each) for each in gauss_factors(value, factor, add=timed_sum)]
    io.output("turned", round_to(register(gauss_product(partials), name="exact"), shape))


def turned_back(
    formats: Formats, name: str, values: Staged | Iterable[Complex], angles: Iterable[Staged]
) -> list[Complex]:
    """Each of an array's complex `values`, by its own angle. Their blocks get this `name`."""
    turned = [
        turn_back(formats, name, value.shape)(value=value, angle=angle).turned
        for value, angle in zip(values, angles, strict=True)
    ]
    return register(turned, held=True) if formats.core.folds > 1 else turned


def turning_cycles(formats: Formats, name: str, shape: ComplexLayout) -> int:
    """From a value to the same turned. A folded core takes one more, to hold it for the interval."""
    block = turn_back(formats, name, shape)
    return block.latency - block.inputs["value"].stage + (formats.core.folds > 1)
