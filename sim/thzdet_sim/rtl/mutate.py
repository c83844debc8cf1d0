"""Puts faults into a copy of the hardware's source, one at a time, and sees whether the benches notice."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import thzdet_hw
from thzdet_golden import Design, ThzdetError
from thzdet_golden.inputs.textfile import Table
from thzdet_hw.families import formats_of

from .simulators import Simulator
from .verify import verify

DESIGNS: dict[str, Table] = {
    "plain": {"link": {"size": "2x2"}},
    "folded": {
        "link": {"size": "4x4", "qam": 4, "streams": [4, 2], "powers": [1, 30]},
        "core": {"root_folds": 2, "candidate_folds": 2, "lanes": 2},
    },
    "tree": {"link": {"size": "3x3"}, "core": {"detectors": "tree4", "soft": True, "count_distance": True}},
    "folded tree": {
        "link": {"size": "2x2", "qam": 64},
        "core": {"detectors": "tree4", "candidate_folds": 2, "lanes": 2},
    },
    "slots": {
        "link": {"size": "2x2"},
        "core": {"detectors": "tree4", "soft": True, "slots": 4, "channel_cycles": 6},
    },
    "punctured slots": {
        "link": {"size": "2x2"},
        "core": {"detectors": "pnc,ssd,assd", "soft": True, "slots": 2, "channel_cycles": 4},
    },
    "-mmse tree": {
        "link": {"size": "2x2"},
        "core": {"detectors": "tree4-mmse", "soft": True, "llr_scaling": True, "queue_ram": True},
    },
    "superposed": {
        "link": {"size": "2x2", "streams": [2, 2, 1], "powers": [1, 100, 1e4]},
        "core": {"detectors": "tree2", "soft": True},
    },
    "lattice": {"link": {"size": "3x3"}, "core": {"detectors": "tree4-lattice", "soft": True}},
    "QPSK lattice": {"link": {"size": "2x2", "qam": 4}, "core": {"detectors": "tree2-lattice", "soft": True}},
    "paired slots": {
        "link": {"size": "3x3"},
        "core": {"detectors": "tree2-mmse", "soft": True, "slots": 4, "channel_cycles": 6}
        | {"paired": True, "reports": True},
    },
    "mmse": {
        "link": {"size": "2x2", "qam": 64},
        "core": {"detectors": "mmse", "soft": True, "slots": 2, "channel_cycles": 4, "reports": True},
    },
    "uplink": {
        "link": {"size": "3x2"},
        "core": {"detectors": "tree2-mmse", "soft": True, "slots": 32, "channel_cycles": 7}
        | {"reports": True, "whitening": True, "phases": True},
    },
    "tracking mmse": {
        "link": {"size": "3x2"},
        "core": {"detectors": "mmse", "slots": 4, "channel_cycles": 8, "tracking": "both", "equalised": True},
    },
    "dft": {
        "link": {"size": "4x4"},
        "core": {"detectors": "dft", "soft": True, "tones": 8, "lanes": 2, "tracking": "both"},
    },
    "recoded": {"link": {"size": "2x2"}, "core": {"detectors": "pnc", "soft": True}},
    "soft": {
        "link": {"size": "2x2"},
        "core": {
            "detectors": ["pcd", "assd"],
            "soft": True,
            "priors": True,
            "candidate_folds": 4,
            "count_distance": True,
        },
    },
}
_GENERATE = """
import sys
from thzdet_golden import Design
from thzdet_hw.catalogue import BLOCKS
from thzdet_hw.export.verilog import modules
from thzdet_hw.families import formats_of
print(*modules(BLOCKS[sys.argv[1]](formats_of(Design.load("design.toml"), sys.argv[2]))).values(), sep="\\n")
"""


class Fault(NamedTuple):
    """A bug to inject: `wrong` in place of `right` in a hardware `file`. The bench of `block` must fail."""

    name: str
    file: str
    right: str
    wrong: str
    design: str
    block: str

    def applied(self) -> str:
        """The text of its file, with the fault in it."""
        text = Path(thzdet_hw.__path__[0], self.file).read_text(encoding="utf-8")
        if text.count(self.right) != 1:
            raise ThzdetError(
                f"the fault {self.name!r} no longer fits {self.file}; bring faults.toml up to date"
            )
        return text.replace(self.right, self.wrong)

    @contextmanager
    def injected(self) -> Iterator[Path]:
        """A folder in which Python imports the faulty hardware."""
        with tempfile.TemporaryDirectory(prefix="thzdet-") as name:
            shutil.copytree(
                thzdet_hw.__path__[0], Path(name, "thzdet_hw"), ignore=shutil.ignore_patterns("__pycache__")
            )
            Path(name, "thzdet_hw", self.file).write_text(self.applied(), encoding="utf-8")
            yield Path(name)


def faults() -> list[Fault]:
    """All that faults.toml lists."""
    listed = tomllib.loads(Path(__file__).with_name("faults.toml").read_text(encoding="utf-8"))
    return [Fault(name, *rest) for name, rest in listed.items()]


def catch(fault: Fault | None, design: str, block: str, simulator: Simulator) -> str | None:
    """What the bench says of the fault, or None if it passes."""
    built = Design.from_tables(DESIGNS[design])
    verilog = None
    target = "asic" if design == "recoded" else "fpga"
    if fault:
        with fault.injected() as folder:
            (folder / "design.toml").write_text(built.to_toml(), encoding="utf-8")
            path = os.pathsep.join([str(folder), *sys.path])
            made = subprocess.run(
                [sys.executable, "-c", _GENERATE, block, target],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": path},
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                check=False,
            )
        if made.returncode:
            raise ThzdetError(
                f"the fault {fault.name!r} does not build ({made.stderr.strip().splitlines()[-1]}); "
                "mend it in faults.toml"
            )
        verilog = made.stdout
    failure = verify(formats_of(built, target), block, simulator, vectors=400, verilog=verilog).failure
    if failure and (not fault or failure.startswith("the bench did not finish")):
        raise ThzdetError(
            f"the {block} bench is broken on the {design} design, so it proves nothing; mend this first: {failure}"
        )
    return failure


def mutate(simulator: Simulator, workers: int) -> Iterator[tuple[Fault, str | None]]:
    """Each fault, with what caught it. Every bench must first pass without one."""
    listed = faults()
    with ProcessPoolExecutor(workers) as pool:
        try:
            clean = [
                pool.submit(catch, None, *pair, simulator)
                for pair in dict.fromkeys((each.design, each.block) for each in listed)
            ]
            faulty = [pool.submit(catch, each, each.design, each.block, simulator) for each in listed]
            for future in clean:
                future.result()
            yield from zip(listed, (future.result() for future in faulty), strict=True)
        finally:
            pool.shutdown(cancel_futures=True)
