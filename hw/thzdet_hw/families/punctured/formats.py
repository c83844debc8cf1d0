"""The shapes of the signals that only a punctured core has."""

from thzdet_golden import Design
from thzdet_golden.families.punctured.declaration import Punctured

from ...formats import complex_shape, real_shape
from ...library.shapes import FixedPoint, array, complex_of, ufixed
from ...shell.family import CoreFormats, Family


class Formats(CoreFormats):
    """A design's formats, with this family's own. Its declaration explains those that come from it."""

    declared: Punctured

    def __init__(self, design: Design, family: Family, target: str) -> None:
        super().__init__(design, family, target)
        words = self.words
        core = self.core
        qam = self.qam
        declared = self.declared
        self.augmented = declared.augmented
        self.gain = real_shape(declared.gain)
        self.step = real_shape(declared.step)
        self.llr_gain = real_shape(declared.llr_gain)
        self.g = complex_shape(declared.g)
        self.alpha = real_shape(declared.alpha)
        self.roots = self.tx // core.root_folds if core.every_root else 1
        """How many roots are searched at once."""
        self.candidates = qam.order // core.candidate_folds
        """How many candidates of a root are tried at once."""
        self.product = complex_of(words.r_bits + qam.axis_bits + 1, words.r_frac)
        """An entry of R times a grid point."""
        self.bias = array(ufixed(words.bias_range, words.distance_frac), qam.axes * self.augmented, qam.side)
        """What `assd` adds to the distance for each level of the root's axes."""
        cost = qam.axis_bits << words.llr_bits - 1 + words.llr_shift if core.priors else 0
        self.costs = array(ufixed(cost.bit_length(), words.distance_frac), qam.axes * core.priors, qam.side)
        """What a-priori LLRs add to the distance for each level of one layer's axes."""
        self._largest_offset = qam.axes * (cost + ((1 << words.bias_range) - 1) * self.augmented)
        self.offset = ufixed(self._largest_offset.bit_length(), words.distance_frac)
        """What they and the bias add for the root."""

    def distance(self, layers: int | None = None) -> FixedPoint:
        """A whole distance has the root's offset too."""
        if layers is not None:
            return super().distance(layers)
        most = 2 * self.tx * self.words.largest_square + self._largest_offset
        return ufixed(most.bit_length(), self.words.distance_frac)
