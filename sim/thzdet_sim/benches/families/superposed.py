"""What the core's bench needs to know of the trees for several streams. Their blocks are verified as a tree's."""

import numpy as np

from thzdet_golden import Link, SuperposedCoefficients
from thzdet_golden.families.superposed.coefficients import CHANNEL_SHIFT_BITS
from thzdet_golden.families.superposed.family import search_model
from thzdet_golden.families.superposed.fixed_model import passes
from thzdet_golden.spec.words import LLR_BOOST_BITS
from thzdet_hw.families.tree.formats import Formats

from .. import stimulus
from . import tree

FLAT = tree.FLAT
MORE_BLOCKS = ()
plain = tree.plain
cases = tree.cases
model = tree.model
can_tie = tree.can_tie
tied = tree.tied
special_cases = tree.special_cases
in_mode = tree.in_mode
other_link = stimulus.other_streams


def has_tie(formats: Formats, link: Link, loaded: SuperposedCoefficients, y: np.ndarray) -> bool:
    """In the strongest stream's pass."""
    search = search_model(link, formats.words, formats.core.kind, soft=False)
    short, _ = next(passes(link, formats.words, loaded, y[None], search))
    return tree.has_tie(formats.one_pass, link, loaded.of_stream(-1), short[0])


def hostile(
    formats: Formats, rng: np.random.Generator, loaded: SuperposedCoefficients
) -> SuperposedCoefficients:
    """The strongest stream's shifts are 0, so that its short word and its cancellation overflow."""
    words = formats.words
    shapes = stimulus.table_shapes(formats.one_pass, "linear") | {"llr_boost": (-LLR_BOOST_BITS, ())}
    tables = {
        name: stimulus.any_word(rng, bits, (1, formats.streams, *shape))
        for name, (bits, shape) in shapes.items()
    }
    y_shift = rng.integers(words.y_bits + 2, size=loaded.y_shift.shape).clip(0, 31)
    h_shift = rng.integers(1 << CHANNEL_SHIFT_BITS, size=loaded.h_shift.shape)
    y_shift[:, -1] = h_shift[:, -1] = 0
    y_shift[:, 0] = (
        words.y_bits - words.pass_bits
    )  # at which stream 1 sees every bit that the others leave on top
    h = stimulus.any_word(rng, words.y_bits, loaded.h.shape)
    return loaded._replace(y_shift=y_shift, h_shift=h_shift, h=h, **tables)


def reachable(formats: Formats) -> dict[str, bool]:
    return tree.reachable(formats.one_pass)
