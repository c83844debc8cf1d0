import csv
from pathlib import Path

import numpy as np
import pytest


def test_the_commands(thzdet):
    assert "tones" in thzdet(
        "channel --kind multipath --bandwidth 8.64GHz --subcarriers 6 --count 3 -o h.npz"
    )
    saved = np.load("h.npz")
    assert saved["H"].shape == (3, 6, 4, 4) and saved["frequency"] == pytest.approx(
        296.4e9 + 1.44e9 * np.arange(6)
    )
    for name, tones in [("narrowest", 16), ("widest", 128)]:
        said = thzdet(f"ber 802.15.3d-{name} --detector pnc --snr 14,16 --vectors 4096 --workers 1 -o r.json")
        rows = list(csv.DictReader(Path("r.tones.csv").read_text().splitlines()))
        assert "BER by tone" in said and "GHz wide" in said and len(rows) == 2 * 2 * tones
        assert Path("r.tones.png").stat().st_size > 5000 and Path("r.html").read_text().count("<img") == 2
    said = thzdet(
        "tune --channel los --array 1x2 --bandwidth 20GHz --subcarriers 4 --detector pnc",
        "--headroom 0 --max-loss 0.5 --vectors 30000 --workers 1",
    )
    assert "bandwidth=20GHz" in said
