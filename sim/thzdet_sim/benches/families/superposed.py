"""What the core's bench needs to know of the trees for several streams. Their blocks are verified as a tree's."""

import numpy as np

from thzdet_golden import Link, SuperposedCoefficients
from thzdet_golden.families.superposed.coefficients import CHANNEL_SHIFT_BITS
from thzdet_golden.families.superposed.family import search_model
from thzdet_golden.families.superposed.fixed_model import passes

from .. import stimulus
from .tree import Tree


class Superposed(Tree):
    """Each pass is that of a tree for one stream."""

    def other_link(self, rng: np.random.Generator, streams: int) -> Link:
        return stimulus.other_streams(self.formats, rng, streams)

    def has_tie(self, link: Link, loaded: SuperposedCoefficients, y: np.ndarray) -> bool:
        """In the strongest stream's pass."""
        search = search_model(link, self.words, self.formats.core.kind, soft=False)
        short, _ = next(passes(link, self.words, loaded, y[None], search))
        return Tree(self.formats.one_pass).has_tie(link, loaded.of_stream(-1), short[0])

    def hostile(self, rng: np.random.Generator, loaded: SuperposedCoefficients) -> SuperposedCoefficients:
        """The strongest stream's shifts are 0, so that its short word and its cancellation overflow."""
        words = self.words
        tables = Tree(self.formats.one_pass).arbitrary_weights(rng, 1, self.formats.streams)
        y_shift = rng.integers(words.y_bits + 2, size=loaded.y_shift.shape).clip(0, 31)
        h_shift = rng.integers(1 << CHANNEL_SHIFT_BITS, size=loaded.h_shift.shape)
        y_shift[:, -1] = h_shift[:, -1] = 0
        # At this shift, stream 1 sees every bit that the others leave on top.
        y_shift[:, 0] = words.y_bits - words.pass_bits
        h = stimulus.any_word(rng, words.y_bits, loaded.h.shape)
        return loaded._replace(y_shift=y_shift, h_shift=h_shift, h=h, **tables)

    def reachable(self) -> dict[str, bool]:
        return Tree(self.formats.one_pass).reachable()
