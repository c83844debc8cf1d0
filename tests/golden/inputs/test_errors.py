import numpy as np
import pytest

from thzdet_golden import ThzdetWarning, detect

pytestmark = pytest.mark.filterwarnings("error")


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(ThzdetWarning, match="singular") as said:
        detect(np.ones((2, 2)), np.ones(2), 1)
    assert said[0].filename == __file__
