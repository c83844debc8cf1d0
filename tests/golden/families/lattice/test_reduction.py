import itertools

import numpy as np
import pytest

from support.lattice import CORRELATED
from thzdet_golden.channels import Rayleigh
from thzdet_golden.families.lattice import reduction
from thzdet_golden.families.lattice.kernels import reduction as reduction_kernel

pytestmark = [
    pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning"),
    pytest.mark.usefixtures("undiagnosed"),
]
BOTH = pytest.mark.parametrize("algorithms", [reduction, reduction_kernel], ids=["model", "kernel"])


def skewed_bases(count, size):
    return np.linalg.inv(Rayleigh(rx=size, tx=size, **CORRELATED).draw(np.random.default_rng(0), count))


@BOTH
def test_a_reduced_basis_meets_the_definition_and_spans_the_same_lattice(algorithms):
    bases = skewed_bases(20, 6)
    A, U, finished = algorithms.reduce(bases, reduction.most_swaps(6))
    assert finished.all() and (np.rint(A) == A).all() and (np.eye(6) == A @ U).all() and abs(A).max() > 3
    L = np.linalg.cholesky(A @ bases @ (A @ bases).conj().mT)
    diagonal = np.einsum("bkk->bk", L).real
    shares = np.tril(L / diagonal[:, None], -1)
    assert max(abs(shares.real).max(), abs(shares.imag).max()) < 0.5001
    beside = diagonal[:, 1:] ** 2 + abs(np.diagonal(L, -1, 1, 2)) ** 2
    assert (beside > 0.9899 * diagonal[:, :-1] ** 2).all()


def test_in_two_dimensions_the_first_row_is_about_the_shortest_of_all():
    bases = skewed_bases(30, 2)
    A = reduction_kernel.reduce(bases, 64)[0]
    whole = np.array([*itertools.product(range(-6, 7), repeat=4)]).reshape(-1, 2, 2) @ [1, 1j]
    shortest = np.linalg.norm(whole[whole.any(axis=1)] @ bases, axis=2).min(axis=1)
    assert (np.linalg.norm(A @ bases, axis=2)[:, 0] <= shortest / 0.99).all()


@BOTH
def test_the_reduction_stops_at_its_bounds_and_says_so(algorithms):
    assert not algorithms.reduce(skewed_bases(5, 6), 1)[2].any()
    huge = np.array([[[1, 0], [1e9, 1]]], complex)
    assert not algorithms.reduce(huge, 100)[2].any()
