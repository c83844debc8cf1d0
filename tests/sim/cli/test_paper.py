import json
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.long
def test_paper_figures_and_their_scenarios(thzdet):
    assert "77%" in thzdet("paper complexity rayleigh-distance single-tuned --workers 1")
    assert all(
        Path(f"build/paper/{name}.png").stat().st_size > 10000
        for name in ["rayleigh-distance", "single-tuned"]
    )
    result = json.loads(Path("build/paper/single-tuned.json").read_text())
    needed = [curve["needed_snr"]["db"] for curve in result["curves"] if curve["stream"] == "stream 1"]
    assert len(needed) == 10 and np.ptp(needed) < 0.1
    assert "ssd fixed, stream 3" in thzdet(
        "ber build/paper/single-tuned.toml --detector ssd --snr -20 --vectors 100"
    )
