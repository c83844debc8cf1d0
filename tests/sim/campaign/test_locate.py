import math

import pytest

from support.choose import QUICK
from thzdet_sim.campaign.locate import locate
from thzdet_sim.campaign.scenario import Scenario


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_shallow_curve_is_found_from_few_vectors(thzdet, seed):
    """LMMSE's BER falls by only a decade in 10 dB, so a short run puts its SNR far off."""
    assert "mmse is the smallest core" in thzdet(f"choose --detector mmse --seed {seed} {QUICK}")


@pytest.mark.parametrize("start", [0.1, 2.3, 30.7])
def test_a_target_is_located_from_any_snr(start):
    """QPSK in white noise has the BER Q(√SNR). A start plus a stride, less that stride, need not be the start."""
    run = {"detectors": "mmse", "models": "float", "target_ber": math.erfc(2 / math.sqrt(2)) / 2}
    scenario = Scenario.load(link={"size": "2x2", "qam": 4}, channel={"kind": "awgn"}, run=run)
    assert locate(scenario, 0, 1 << 14, start=start)[0] == pytest.approx(10 * math.log10(4), abs=0.2)
