import numpy as np
import pytest


def test_channel(thzdet):
    said = thzdet(
        "channel --kind los --array 4x4 --frequency 300GHz --distance 5m --spacing optimal -o h.npz"
    )
    H = np.load("h.npz")["H"]
    assert H.shape == (1, 16, 16) and 20 * np.log10(abs(H[0, 0, 0])) == pytest.approx(-96.0, abs=0.01)
    assert all(
        line in " ".join(said.split())
        for line in ["path loss 96.00 dB", "condition number 1.00", "Rayleigh distance 5 m"]
    )
    thzdet("channel --kind multipath --array 2x2 --count 3 --temperature -5C --set channel.rays=2 -o h.npz")
    assert np.load("h.npz")["H"].shape == (3, 4, 4)
