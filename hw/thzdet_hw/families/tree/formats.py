"""The shapes of the signals that only a tree has."""

from thzdet_golden import Design
from thzdet_golden.families.tree import declaration

from ...formats import complex_shape, real_shape
from ...shell.family import CoreFormats, Family

GAP = real_shape(declaration.GAP)
THRESHOLD = real_shape(declaration.THRESHOLD)


class Formats(CoreFormats):
    """A design's formats, with this family's own. Its declaration explains those that come from it."""

    declared: declaration.Tree

    def __init__(self, design: Design, family: Family, target: str) -> None:
        super().__init__(design, family, target)
        declared = self.declared
        self.level = real_shape(declared.level)
        self.llr_boost = real_shape(declared.llr_boost)
        self.leak = real_shape(declared.leak)
        self.inverse_exponent = real_shape(declared.inverse_exponent)
        self.inverse_d = real_shape(declared.inverse_d)
        self.inverse_b = complex_shape(declared.inverse_b)
        self.weighs_list = declared.weighs_list
        self.keeps_residuals = declared.weighs_list
        """Whether each survivor carries its residuals along."""
