"""The shapes of `dft`'s own signals."""

from typing import cast

from amaranth.hdl import ShapeLike

from thzdet_golden import Design
from thzdet_golden.families.dft.declaration import Dft
from thzdet_golden.families.dft.tracking import ERROR_BITS, PROBE_BITS, correlation_frac

from ...common.tables import registers
from ...formats import complex_shape, real_shape
from ...library import array, complex_of
from ...shell.family import CoreFormats, Family


class Formats(CoreFormats):
    """`Dft` explains those that come from it."""

    def __init__(self, design: Design, family: Family, target: str) -> None:
        super().__init__(design, family, target)
        self.dft = dft = cast(Dft, self.declared)
        self.gain = real_shape(dft.gain)
        self.u = complex_shape(dft.u)
        self.w = complex_shape(dft.w)
        self.scaled = complex_of(dft.w.bits + 1, dft.w.frac + 1)
        """w after its gain."""
        self.probe = complex_of(PROBE_BITS)
        """The coarse copy of u."""
        self.error = complex_of(ERROR_BITS)
        """z less the nearest point."""
        self.correlation = complex_of(
            dft.z.bits - dft.z.frac + correlation_frac(dft) + self.qam.axis_bits + 2
        )
        """z times that point's conjugate."""
        self.watched = range(0, self.core.lanes * self.core.tracks, dft.stride)
        """The lanes that the loops learn from."""

    def of_one_tone(self, name: str) -> ShapeLike:
        """The words of a table that one lane reads."""
        table = next(each for each in registers(self) if each.name == name)
        return table.shape.elem_shape if "tone" in table.axes else table.shape

    def by_layer(self, shape: ShapeLike) -> ShapeLike:
        """One of this shape for each layer, or antenna."""
        return array(shape, self.tx)
