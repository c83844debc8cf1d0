"""The `rtl` model: the generated core, driven through its AXI ports with no Python in the loop."""

import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from thzdet_golden import Link, ThzdetError
from thzdet_golden.common.chip.estimates import Estimates
from thzdet_golden.families import Loaded
from thzdet_hw.export.bench import bench_source, script
from thzdet_hw.library.bits import from_hex
from thzdet_hw.shell.family import CoreFormats

from . import simulators
from .build import build_bench
from .source import source


class Player:
    """A core in a simulator, with the exported bench around it: the `Device` of the rtl model."""

    def __init__(self, formats: CoreFormats, simulator: str | None = None) -> None:
        self.formats = formats
        text = source(formats, "core") + bench_source(formats, "thzdet")
        self.command = build_bench(simulators.find(simulator), text, "thzdet_bench", brief=False)

    def play(
        self, link: Link, detector: str, channels: Loaded | Estimates, beats: list[np.ndarray]
    ) -> np.ndarray:
        """The output beats, for each channel's input beats."""
        return self.run(script(self.formats, link, detector, channels, beats))

    def run(self, lines: Iterable[str]) -> np.ndarray:
        """The output beats for a script, whose `lines` come a packet at a time."""
        with tempfile.TemporaryDirectory(prefix="thzdet-") as name:
            work = Path(name)
            paired = self.formats.core.paired  # such a core keeps the order, so both ports can run at once
            command = [*self.command, "+full_speed", "+results=results.hex"]
            with (
                (work / "script.hex").open("w", encoding="utf-8") as file,
                (work / "channels.hex").open("w", encoding="utf-8") as channel_file,
            ):
                for packet in lines:
                    (channel_file if paired and packet.startswith("3 ") else file).write(packet)
            command += ["+channels=channels.hex"] * paired
            run = subprocess.run(
                command, cwd=work, capture_output=True, encoding="utf-8", errors="replace", check=False
            )
            if "PASS" not in run.stdout:
                raise ThzdetError(
                    f"the simulation failed: {(run.stdout + run.stderr).strip()[-300:]}; "
                    "run `thzdet sim` on this design"
                )
            return from_hex((work / "results.hex").read_text(encoding="utf-8"), self.formats.output.size // 8)
