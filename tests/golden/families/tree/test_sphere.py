import numpy as np
import pytest

from support import transmit
from support.tree import BOTH, distances
from thzdet_golden import Link, ThzdetWarning, detect
from thzdet_golden.families.tree import sphere

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


@BOTH
@pytest.mark.parametrize(("rx", "tx", "qam"), [(4, 3, 16), (2, 2, 64), (9, 9, 2), (5, 5, 4)])
@pytest.mark.parametrize(("noise", "stated"), [(0.5, 0.5), (0.5, 0), (0.05, 30), (10, 10)])
@pytest.mark.usefixtures("undiagnosed")
def test_ml_equals_brute_force(rx, tx, qam, noise, stated, compiled):
    link = Link(rx=rx, tx=tx, qam=qam)
    H, y, _ = transmit(link, noise, 12, 3)
    found, (each, every) = (
        detect(H, y, stated, detector="ml", qam=qam, compiled=compiled),
        distances(link, H, y),
    )
    assert (
        np.allclose(found.symbols, link.modulate(every[each.argmin(axis=-1)])) and not found.unfinished.any()
    )


def test_ml_at_16x16_is_never_beaten():
    link, noise = Link(rx=16, tx=16), 16 / 10**1.7
    H, y, labels = transmit(link, noise, 100, 4)
    found = [detect(H, y, noise, detector=name).symbols for name in ("ml", "tree64", "lord-joint")]
    exact, *others = (np.linalg.norm(y - x @ H.mT, axis=-1) for x in [*found, link.modulate(labels)])
    assert all((exact <= each + 1e-9).all() and (exact < each - 1e-6).any() for each in others)


@BOTH
def test_ml_says_where_it_gave_up(compiled, monkeypatch):
    link = Link(rx=6, tx=6)
    H, y, _ = transmit(link, 1, 40, 2)
    exact = detect(H, y, 1, detector="ml").symbols
    monkeypatch.setattr(sphere, "most_nodes", lambda _: 60)
    with pytest.warns(ThzdetWarning, match="bound on its work"):
        found = detect(H, y, 1, detector="ml", compiled=compiled)
    assert 0 < found.unfinished.sum() < 80 and np.allclose(
        found.symbols[~found.unfinished], exact[~found.unfinished]
    )
