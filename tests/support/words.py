"""Word lengths for the tests of the fixed-point model."""

from thzdet_golden import (
    Link,
    WordLengths,
)

LINK = Link(rx=2, tx=2)
WORDS = WordLengths.derive(LINK, snr_db=20)  # narrow: fxpmath is not to be trusted past 32 bits
