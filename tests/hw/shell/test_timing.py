import math

import pytest

from thzdet_golden import Design
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing


@pytest.mark.parametrize(
    ("preset", "bits", "interval"),
    [("4x4-16qam", 16, 1), ("4x4-folded", 0.5, 32), ("8x8-streams", 56 / 3, 3), ("16x16-tbps", 1024, 1)],
)
def test_throughput(preset, bits, interval):
    """The core's bench holds the hardware to `Timing`."""
    timing = Timing(formats_of(Design.load(preset)))
    assert (timing.bits_per_clock, timing.interval) == (bits, interval)


@pytest.mark.parametrize(
    ("rx", "tx", "roots", "candidates"), [(4, 4, 1, 1), (4, 4, 4, 8), (16, 16, 2, 1), (6, 3, 1, 4)]
)
def test_the_documented_latency(rx, tx, roots, candidates):
    core = {"root_folds": roots, "candidate_folds": candidates}
    g, folds = math.gcd(rx, candidates), roots * candidates
    trees = math.ceil(math.log2(rx / g) / 2) + math.ceil(math.log2(tx) / 2) + math.log2(16 / candidates)
    wanted = 17 + 2 + trees + roots * g + folds + (roots * g > 1) + (folds > 1) + (candidates > 1)
    assert (
        Timing(formats_of(Design.from_tables({"link": {"rx": rx, "tx": tx}, "core": core}))).latency == wanted
    )
