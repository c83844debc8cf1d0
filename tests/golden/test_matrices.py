import numpy as np
import pytest

from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.matrices import WELL_CONDITIONED, well_conditioned

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("tx", [1, 2, 4, 16])
def test_the_screen_for_singular_channels_never_vouches_wrongly(tx):
    rng = np.random.default_rng(0)
    U, s, V = np.linalg.svd(complex_normal(rng, (400, tx + 1, tx)), full_matrices=False)
    s[200:, -1] *= np.geomspace(1e-20, 1, 200)
    vouched = well_conditioned(1e-150 * U * s[:, None] @ V)
    assert vouched[:200].mean() > 0.9
    assert (s[vouched, -1] > 0.99 * WELL_CONDITIONED * np.linalg.norm(s[vouched], axis=1)).all()
    assert not well_conditioned(np.zeros((1, tx, tx))).any()
