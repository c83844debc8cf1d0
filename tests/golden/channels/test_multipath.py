import numpy as np
import pytest

from support.terahertz import terahertz
from thzdet_golden.channels import (
    Multipath,
    Terahertz,
)


def test_one_ray_is_one_plane_wave():
    channel = terahertz(multipath=Multipath(clusters=1, rays=2, line_of_sight=False))
    values = np.linalg.svd(channel.draw(np.random.default_rng(0), 50), compute_uv=False)
    assert (values[:, 2] < 1e-3 * values[:, 0]).all() and np.median(values[:, 1] / values[:, 0]) > 0.02


@pytest.mark.parametrize(
    ("absolute", "distance", "power_db"),
    [(False, 1, 2.7), (False, 5, 2.7), (True, 1, -7.3), (True, 5, -25.9)],
)
def test_the_rays_power_against_the_line_of_sight(absolute, distance, power_db):
    """Checked with TeraMIMO's own rule: draw the clusters' times again until the first is after the line of sight."""
    rng, geometry = np.random.default_rng(0), {"array": (1, 2), "frequency": 300e9, "distance": distance}
    direct = Terahertz(**geometry)
    channel = Terahertz(**geometry, multipath=Multipath(absolute_time=absolute))
    rays = channel.draw(rng, 20000) - direct.draw(rng, 1)
    powers = [(abs(rays) ** 2).sum(axis=(1, 2)).mean(), channel.mean_energy - direct.mean_energy]
    assert 10 * np.log10(np.divide(powers, direct.mean_energy)) == pytest.approx(power_db, abs=0.2)
    if absolute:
        clusters = rng.exponential(1 / 0.13, (400000, 6)).cumsum(axis=1)
        clusters = clusters[clusters[:, 0] > distance / 0.2998]
        within = 1 + np.exp(-rng.exponential(1 / 0.37, (400000, 5)).cumsum(axis=1) / 0.91).sum(axis=1).mean()
        assert 10 * np.log10(np.exp(-clusters / 3.12).sum(axis=1).mean() * within) == pytest.approx(
            power_db, abs=0.2
        )
