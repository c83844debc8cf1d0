"""The banked registers of a punctured core, and what a driver writes to them."""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum

import numpy as np
from amaranth.lib import data
from numpy.typing import ArrayLike

from thzdet_golden import Link
from thzdet_golden.common.fixed_model import stream_constants
from thzdet_golden.families.punctured.coefficients import Augmentation, Coefficients
from thzdet_golden.spec.link import rooted
from thzdet_golden.spec.words import SHIFT_BITS

from ...common.front import equaliser_layout
from ...common.tables import SETTINGS, WORD_BYTES, Register, equaliser_tables, layout_of, placed, table
from ...formats import MAX_STREAMS, Formats

_STREAM_SETTINGS = 0x80  # the address of the first register that has a word for each stream


class Mode(IntEnum):
    """The values of the MODE register."""

    PNC = 0
    PCD = 1
    SSD = 2
    ASSD = 3


MODE_BITS = max(Mode).bit_length()


def stored_roots(formats: Formats) -> range:
    """The antennas whose factors the core keeps: all for SSD, and otherwise the last."""
    return range(0 if formats.core.every_root else formats.tx - 1, formats.tx)


def _stream_registers(formats: Formats) -> Iterator[Register]:
    settings = [("antennas", "Bit n puts the stream on antenna n. Set bit N-1, or clear all.", formats.tx)]
    if formats.streams > 1:
        settings += [
            ("gain", f"2^{formats.gain.frac} sqrt(p_1/p_i), or 0 for an unused stream.", formats.gain),
            ("step", f"2^{formats.step.frac} sqrt(p_i/p_1).", formats.step),
            ("shift", "The right shift of D and B for the stream.", SHIFT_BITS),
        ]
    if formats.llr_gain.width:
        settings.append(("llr_gain", "The factor on the stream's LLRs, in sixteenths.", formats.llr_gain))
    for index, (name, doc, shape) in enumerate(settings):
        address = _STREAM_SETTINGS + WORD_BYTES * MAX_STREAMS * index
        yield replace(table(name, doc, shape, stream=formats.streams), address=address)


def _tables(formats: Formats) -> Iterator[Register]:
    n = formats.tx
    roots = len(stored_roots(formats))
    order = "Layer k of root t is antenna (t + 1 + k) mod N" if roots == n else "The only root is antenna N-1"
    diagonal = {"root": roots, "layer": n}
    column = {"root": roots, "layer": n - 1}
    yield from equaliser_tables(formats, "F", "The equaliser")
    yield table("d", f"The punctured factor's diagonal. {order}.", formats.d, **diagonal)
    yield table("b", "Its last column, above the root.", formats.b, **column)
    if formats.augmented:
        yield table(
            "own", "The diagonal that nulling uses; equal to D, except for ASSD.", formats.d, **diagonal
        )
        yield table("g", "The layers' weights in ASSD's term for the root; otherwise 0.", formats.g, **column)
        doc = "That term's curvature, and the root's weight; otherwise 0."
        yield table("alpha", doc, formats.alpha, root=roots, term=2)
    if formats.skip.width:
        yield table("skip", "The bits of an axis that each antenna leaves out.", formats.skip, antenna=n)


def registers(formats: Formats) -> Iterator[Register]:
    """The mode, the settings of each stream, and the coefficients."""
    modes = {name.upper(): Mode[name.upper()].value for name in formats.core.detectors}
    yield Register("mode", SETTINGS, "rw", "The detector.", MODE_BITS, banked=True, values=modes)
    yield from _stream_registers(formats)
    yield from placed(_tables(formats))


def search_layout(formats: Formats) -> data.StructLayout:
    """What a pass reads: all but the equaliser's tables."""
    equalisers = equaliser_layout(formats).members
    return layout_of(each for each in registers(formats) if each.name not in equalisers)


def values(
    formats: Formats, link: Link, detector: str, coefficients: Coefficients, skip: np.ndarray
) -> dict[str, np.ndarray]:
    """What each register holds, as (B, …), for B channels' coefficients and the bits that their antennas skip."""
    blocks = len(coefficients.f)
    orders = [rooted(range(link.tx), root) for root in stored_roots(formats)]
    factors = [coefficients.of(order) for order in orders]
    extras = [
        coefficients.augmentation(order) or Augmentation(R.d, 0 * R.b, np.zeros((blocks, 2), int))
        for order, R in zip(orders, factors, strict=True)
    ]
    gains, steps = stream_constants(link, formats.words)

    def by_stream(values: ArrayLike) -> np.ndarray:
        table = np.zeros((blocks, formats.streams), np.int64)
        table[:, : len(link.streams)] = values
        return table

    return {
        "mode": np.full(blocks, Mode[detector.upper()]),
        "antennas": by_stream([sum(1 << n for n in antennas) for antennas in link.antennas]),
        "gain": by_stream(gains),
        "step": by_stream(steps),
        "shift": by_stream(coefficients.shift),
        "llr_gain": by_stream(coefficients.llr_gain),
        "skip": skip,
        "exponent": coefficients.exponent,
        "f": coefficients.f,
        "d": np.stack([R.d for R in factors], axis=1),
        "b": np.stack([R.b for R in factors], axis=1),
        **{
            name: np.stack(rows, axis=1)
            for name, rows in zip(Augmentation._fields, zip(*extras, strict=True), strict=True)
        },
    }
