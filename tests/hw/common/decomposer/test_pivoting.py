from fractions import Fraction

import numpy as np
import pytest

from support.decomposer import as_complex, formats_for, nearest
from support.pipelines import block_of, results
from thzdet_hw.common.decomposer import multiply, pivoting
from thzdet_hw.library import array

HALF = Fraction(1, 2)


def hermitian(state):
    A = np.diag(np.array(state["diagonal"], float)) + 0j
    A[*np.tril_indices(len(A), -1)] = as_complex(state["lower"])
    return A + np.tril(A, -1).conj().T


@pytest.mark.parametrize("cycles", [6, 16])
def test_forward_steps_invert_and_backward_ones_take_out_the_cleanest_antenna(cycles):
    """The root's relative error of under 4^−9/3 is the largest. Each step doubles it, on a condition number under 4."""
    formats = formats_for(30, 9, cycles=cycles)
    layout, word = pivoting.state_layout(formats, True), multiply.fraction(formats)
    tolerance = 2 * 5 * 4 * 4.0**-9 / 3

    def stepped(state):
        return [each.after for each in pivoting.pivot_steps(formats, state, True)], array(layout, 5)

    rng, states = np.random.default_rng(0), []
    for _ in range(4):
        Q = np.linalg.qr(rng.normal(size=(3, 3, 2)) @ [1, 1j])[0]
        A = Q * [0.27, 0.5, 0.95] @ Q.conj().T
        lower = [[nearest(z.real, word), nearest(z.imag, word)] for z in A[*np.tril_indices(3, -1)]]
        diagonal = [nearest(each, word) for each in A.diagonal().real]
        states.append({"diagonal": diagonal, "lower": lower, "antennas": [0, 1, 2], "ridge_shift": 1})

    for state, steps in zip(
        states, results(block_of(stepped, cycles, state=layout), state=states), strict=True
    ):
        A, left = hermitian(state), [0, 1, 2]
        assert abs(hermitian(steps[2]) + np.linalg.inv(A) / 4).max() < tolerance
        for after in steps[3:]:
            cleanest = left.pop(np.linalg.inv(A[np.ix_(left, left)]).diagonal().real.argmin())
            assert after["antennas"][-1] == cleanest and after["antennas"][: len(left)] == left
            rest = hermitian(after)[: len(left), : len(left)]
            assert abs(rest + np.linalg.inv(A[np.ix_(left, left)]) / 4).max() < tolerance
