import numpy as np

from support import transmit
from thzdet_golden import Link, qrd, wrd


def test_decompositions_meet_their_definitions():
    H = transmit(Link(rx=7, tx=5), 0, 1, 1)[0][0]
    Q, R = qrd(H)
    assert np.allclose(Q @ R, H) and np.allclose(R, np.triu(R)) and np.allclose(np.diag(R), abs(np.diag(R)))
    W, punctured = wrd(H)
    assert np.allclose(W.conj().T @ H, punctured)
    for n in range(5):  # column n of H, with all but itself and the root projected out
        others = H[:, [k for k in range(4) if k != n]]
        rest = H[:, n] - others @ np.linalg.lstsq(others, H[:, n])[0]
        assert np.allclose(W[:, n], rest / np.linalg.norm(rest))
