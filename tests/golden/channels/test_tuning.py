import numpy as np
import pytest

from support.terahertz import terahertz
from thzdet_golden import ThzdetError
from thzdet_golden.channels import (
    elements_for_gain,
    elements_for_power,
    optimal_spacing,
    rayleigh_distance,
    round_to_pitch,
)


@pytest.mark.parametrize(
    "changes", [{}, {"array": (3, 3), "z": 2}, {"array": (2, 4)}, {"array": (1, 4), "rx_array": (1, 8)}]
)
def test_tuning_makes_the_channel_orthogonal(changes):
    assert np.linalg.cond(terahertz(**changes).draw(None, 1)[0]) < 1.01


def test_tuning_formulas():
    spacing = optimal_spacing(5, 300e9, 4)
    assert spacing == pytest.approx(0.03534, abs=1e-5) and rayleigh_distance(
        spacing, 300e9, 4
    ) == pytest.approx(5)
    assert (
        round_to_pitch(spacing, 5e-4)
        == pytest.approx(0.0355)
        == terahertz(pitch=5e-4, round_spacing=True).spacings[0]
    )
    assert [elements_for_gain(gain) for gain in (0, 20, 30)] == [1, 10, 32]
    assert elements_for_power(1 / 16, 32) == 16
    assert (
        np.linalg.cond(
            terahertz(array=(3, 3), spacing=np.sqrt(3) * optimal_spacing(5, 300e9, 3)).draw(None, 1)[0]
        )
        > 1e6
    )
    with pytest.raises(ThzdetError, match="shares a factor"):
        optimal_spacing(5, 300e9, 3, z=3)
