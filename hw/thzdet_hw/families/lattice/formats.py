"""The shapes of the signals that only a lattice core has."""

import copy

from amaranth.lib import data

from thzdet_golden import Design
from thzdet_golden.families.lattice.coefficients import SLACK_UNIT, linear_format
from thzdet_golden.families.lattice.declaration import Lattice
from thzdet_golden.families.lattice.decomposition import peak_energy, window_of

from ...formats import complex_shape, real_shape
from ...library import complex_of, ufixed
from ...shell.family import Family
from ..tree import formats as tree
from ..tree.blocks.cancel import Row
from ..tree.blocks.shapes import coefficients


class Formats(tree.Formats):
    """A tree's formats, with this family's own. Coordinates and symbols are in grid units."""

    declared: Lattice

    def __init__(self, design: Design, family: Family, target: str) -> None:
        super().__init__(design, family, target)
        words = self.words
        self.keeps_residuals = False
        self.window = copy.copy(self)
        """What the tree's levels are given: the same formats, with the window in place of the constellation."""
        self.window.qam = window_of(self.qam)
        self.window.skip = real_shape(self.declared.window_skip)
        self.centre = complex_shape(self.declared.centre)
        self.offset = complex_shape(self.declared.offset)
        self.basis = complex_shape(self.declared.basis)
        self.linear = complex_of(*linear_format(self.qam, words))
        """A symbol's linear estimate."""
        finer = words.z_frac - self.linear.part.frac
        self.coarse_offset = complex_of(self.offset.part.width - finer + (finer > 0), self.linear.part.frac)
        """An offset, rounded to the steps of that."""
        self.basis_row = Row("basis", self.window.qam, self.basis.part, self.basis.part, self.target)
        self.slack = ufixed(((peak_energy(self.qam) - 2) // SLACK_UNIT).bit_length())
        """By how many `SLACK_UNIT`s a symbol's energy falls short of a corner's. QPSK has none."""

    def row(self, level: int) -> data.StructLayout:
        """A level's coefficients: those of the search, and the diagonal entry of R."""
        return data.StructLayout({**coefficients(self.window, level).members, "r": self.window.d})
