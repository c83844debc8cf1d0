"""The banked registers of a punctured core, and what a driver writes to them."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from thzdet_golden import Link
from thzdet_golden.fixed.coefficients import Augmentation, Coefficients, stream_constants
from thzdet_golden.spec.link import rooted
from thzdet_golden.spec.words import SHIFT_BITS

from ...core.tables import Register, equaliser_tables, placed, table
from ...formats import MAX_STREAMS, Formats


class Mode(IntEnum):
    PNC = 0
    PCD = 1
    SSD = 2
    ASSD = 3


def stored_roots(formats: Formats) -> range:
    return range(0 if formats.core.every_root else formats.tx - 1, formats.tx)


def registers(formats: Formats) -> Iterator[Register]:
    words = formats.words
    modes = {name.upper(): Mode[name.upper()].value for name in formats.core.detectors}
    yield Register("mode", 0x40, "rw", "The detector.", 2, banked=True, values=modes)
    per_stream = [("antennas", "Bit n puts the stream on antenna n. Set bit N-1, or clear all.", formats.tx)]
    if formats.streams > 1:
        per_stream += [
            ("gain", f"2^{words.gain_bits} sqrt(p_1/p_i), or 0 for an unused stream.", formats.gain.width),
            ("step", f"2^{words.z_frac + formats.qam.axis_bits} sqrt(p_i/p_1).", formats.step.width),
            ("shift", "The right shift of D and B for the stream.", SHIFT_BITS),
        ]
    if formats.llr_gain.width:
        per_stream.append(
            ("llr_gain", "The factor on the stream's LLRs, in sixteenths.", formats.llr_gain.width)
        )
    for index, (name, doc, bits) in enumerate(per_stream):
        address = 0x80 + 4 * MAX_STREAMS * index
        yield Register(name, address, "rw", doc, bits, axes={"stream": formats.streams}, banked=True)

    n, roots = formats.tx, len(stored_roots(formats))
    order = "Layer k of root t is antenna (t + 1 + k) mod N" if roots == n else "The only root is antenna N-1"
    diagonal, column = {"root": roots, "layer": n}, {"root": roots, "layer": n - 1, "part": 2}
    tables = [
        *equaliser_tables(formats, "F", "The equaliser"),
        table("d", f"The punctured factor's diagonal. {order}.", formats.d.width, **diagonal),
        table("b", "Its last column, above the root.", words.r_bits, **column),
    ]
    if formats.augmented:
        tables += [
            table(
                "own",
                "The diagonal that nulling uses; equal to D, except for ASSD.",
                formats.d.width,
                **diagonal,
            ),
            table(
                "g",
                "The layers' weights in ASSD's term for the root; otherwise 0.",
                words.bias_bits,
                **column,
            ),
            table(
                "alpha",
                "That term's curvature, and the root's weight; otherwise 0.",
                formats.alpha.width,
                root=roots,
                term=2,
            ),
        ]
    if formats.skip.width:
        tables.append(
            table("skip", "The bits of an axis that each antenna leaves out.", formats.skip.width, antenna=n)
        )
    yield from placed(tables)


def values(
    formats: Formats, link: Link, detector: str, coefficients: Coefficients, skip: np.ndarray
) -> dict[str, np.ndarray]:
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
