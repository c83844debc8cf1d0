import numpy as np
import pytest

from support.campaigns import scenario
from thzdet_golden import theory
from thzdet_sim import Scenario, ber


@pytest.mark.parametrize(("snr", "blocks", "length"), [(15, 100, 64), (25, 400, 32)])
def test_intervals_cover_about_95_percent(snr, blocks, length):
    """Whole channels fade, so errors come in bursts; an interval that took bits as independent would seldom cover."""
    truth, covered, naive = theory.diversity_ber(10 ** (snr / 10), 16, 1), [], []
    for seed in range(300):
        point = ber(
            scenario("1x1", snr=snr, vectors=blocks * length, block_length=length, models="float", seed=seed)
        )["curves"][0]["points"][0]
        covered.append(point["ber_low"] <= truth <= point["ber_high"])
        naive.append(abs(point["ber"] - truth) < 1.96 * np.sqrt(truth / point["bits"]))
    assert 0.92 <= np.mean(covered) <= 0.99 and np.mean(naive) < 0.6


def test_the_interval_of_a_loss_covers_too():
    def run(seed, vectors):
        return ber(
            Scenario.load(
                design="2x2-4qam",
                words={"y_bits": 5},
                run={"snr": "8,11,14", "target_ber": 2e-2, "vectors": vectors, "seed": seed},
            )
        )["losses"][0]

    truth = run(1000, 6_000_000)["db"]
    assert (
        truth > 0.05
        and 0.88
        <= np.mean([(each := run(seed, 20_000))["low"] <= truth <= each["high"] for seed in range(120)])
        < 1
    )
