import numpy as np
import pytest

from support import transmit
from support.chip import PRODUCT_ERROR, estimates, root_error
from thzdet_golden import Design
from thzdet_golden.common.chip import inversion
from thzdet_golden.families import DETECTORS
from thzdet_golden.families.tree.decomposition import sort_layers
from thzdet_golden.receiver.dispatch import decompose

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


def inverse_error_bound(G, s, words):
    """The most by which each entry of G⁻¹ can err, to first order, for scaled matrices G (B, N, N) and their s (B).

    The root's error δ is the same as an error of 2δp in the pivot p, and so in G's diagonal. That moves P = G⁻¹ by
    at most |P| diag(2δp) |P|. The pivots are the squares of the diagonal of G's Cholesky factor.

    Rounding touches each entry of A = −s²P once for G and once in each of N steps. An error in a row that has had
    its pivot reaches the result as it is, and one in another row through s·P. An error in u is multiplied by u,
    which is under s·√Pᵢᵢ in a row of the first kind and under 1 in the others. The steps' errors are independent,
    so their worst cases are added in power.
    """
    P, s = abs(np.linalg.inv(G)), s[:, None, None]
    pivots = abs(np.einsum("bnn->bn", np.linalg.cholesky(G))) ** 2
    from_roots = P * (2 * root_error(words.ridge_bits) * pivots[:, None]) @ P

    through_P = s * P.sum(axis=2, keepdims=True)
    gain = 1 + through_P
    gain_of_u = s * np.sqrt(np.einsum("bnn->bn", P))[..., None] + through_P
    rounding = 2 * PRODUCT_ERROR + 0.5  # of two products and their sum; and of u, which is twice a product
    of_step = np.sqrt(2) * rounding * (gain * gain.mT + gain_of_u * gain.mT + gain * gain_of_u.mT)
    return from_roots + np.sqrt(G.shape[1] + 1) * of_step * 2.0 ** (1 - words.p_bits) / s**2


@pytest.mark.parametrize("name", ["4x4-ofdm", "16x16-ofdm"])
def test_the_pivot_steps_find_the_inverse_and_the_v_blast_order(name):
    design = Design.load(name)
    given = estimates(design, transmit(design.link, 0, 200, 1)[0], 0.02, 600)
    H, inverse = given.H @ [1, 1j], inversion.mmse_inverse(design.words, given, 0)
    ridge = given.noise + inversion.rounding_noise(design.link.tx)
    G = (H.conj().mT @ H + ridge[:, None, None] * np.eye(design.link.tx)) / 2.0 ** inverse.gram_shift[
        :, None, None
    ]
    s = 2.0**-inverse.ridge_shift
    found = -(inverse.A @ [1, 1j]) * 2.0 ** (1 - design.words.p_bits) / s[:, None, None] ** 2
    of_bound = abs(found - np.linalg.inv(G)) / inverse_error_bound(G, s, design.words)
    assert 0.05 < of_bound.max() < 1  # the bound holds, and is near enough to mean something
    order = sort_layers(H / 3000, ridge / 3000**2).order
    level = decompose(design, DETECTORS["tree4"], given).coefficients.level
    assert (np.argsort(order) == level).all(axis=1).mean() > 0.97
