"""From a loss that you can accept to a core with the least area for it."""

from pathlib import Path

import thzdet_hw
import thzdet_sim

scenario = thzdet_sim.Scenario.load(
    link={"size": "2x2", "qam": 4}, run={"target_ber": 1e-2, "vectors": 100_000}
)
design, report = thzdet_sim.tune(scenario, max_loss=0.2, headroom=10)  # and no floor up to 10 dB higher

folder = Path("build/examples/core")
folder.mkdir(parents=True, exist_ok=True)
for name, text in thzdet_hw.core_files(design, prefix="mine").items():
    (folder / name).write_text(text, encoding="utf-8")
print(
    f"{report['area']:,.0f} gates, from {report['start_area']:,.0f}, for {report['loss']['db']:.2f} dB. Wrote {folder}"
)
