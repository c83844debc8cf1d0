from dataclasses import replace

import pytest

from support.words import WORDS
from thzdet_golden import (
    Design,
    Link,
    ThzdetError,
)

LINK = Link(rx=2, tx=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y_bits": 32, "f_bits": 32}, r"y_bits \+ f_bits is 64"),
        ({"z_bits": 48, "r_bits": 20}, r"z_bits \+ r_bits is 68"),
        ({"z_bits": 6}, "make z_bits at least"),
        ({"r_frac": 1}, "finer than r_frac"),
        ({"y_bits": 0}, "y_bits is 0"),
        ({"f_bits": 9.5}, "whole number"),
    ],
)
def test_impossible_word_lengths_are_refused(changes, message):
    with pytest.raises(ThzdetError, match=message):
        Design(LINK, replace(WORDS, **changes))
