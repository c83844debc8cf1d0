import numpy as np
import pytest

from support import transmit
from thzdet_golden import Link
from thzdet_golden.families.tree.decomposition import sort_layers

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


def test_the_order_is_v_blast_and_the_factor_that_of_the_augmented_channel():
    H = transmit(Link(rx=7, tx=6), 0, 20, 1)[0]
    H /= abs(H).max()
    for h, W, order in zip(H, *sort_layers(H, np.full(20, 0.05))[:2], strict=True):
        left = list(range(6))
        for w, antenna in zip(W, order, strict=True):
            P = np.linalg.inv(h[:, left].conj().T @ h[:, left] + 0.05 * np.eye(len(left)))
            best = P.diagonal().real.argmin()
            assert np.allclose(w, (P @ h[:, left].conj().T)[best] / np.sqrt(P[best, best].real))
            assert left.pop(best) == antenna
