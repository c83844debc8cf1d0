"""Simulates what nextpnr routed. No bitstream is made, and no clock reported, for a design that computes wrongly."""

import subprocess
from pathlib import Path

from thzdet_golden import Design, ThzdetError
from thzdet_golden.inputs.textfile import Table
from thzdet_hw.board import bitstream
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.synthesis.ecp5 import ROUTED
from thzdet_hw.synthesis.tools import Patience

from . import simulators
from .build import build_bench
from .verify import verify

_REMEDY = "The fault is in the FPGA flow if `thzdet sim` passes on this design; its files are in"


def check_board(board: str, design: Design, folder: Path) -> None:
    """Runs the self-test of the board design that was routed in `folder`."""
    text = (folder / ROUTED).read_text(encoding="utf-8") + bitstream.self_test_bench(board, design)
    command = build_bench(simulators.find(), text, "self_test", brief=True)
    ran = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False)
    if "PASS" not in ran.stdout:
        said = (ran.stdout + ran.stderr).strip().partition("\n")[0]
        raise ThzdetError(
            f"the routed design fails its self-test ({said}), so no bitstream was written. {_REMEDY} {folder}"
        )


def build_bitstream(
    board: str, design: Design | None, folder: Path, patience: Patience | None = None
) -> Table:
    """Leaves top.bit in `folder` if the routed design passes its self-test, and returns what it uses."""
    simulators.find()  # before the long wait
    used = bitstream.route_board(board, design, folder, patience)
    check_board(board, used["design"], folder)
    bitstream.pack(folder)
    return used


def check_block(formats: CoreFormats, block: str, folder: Path) -> int:
    """Runs a block's bench on its routed design in `folder`, and returns how many vectors that took."""
    verdict = verify(formats, block, simulators.find(), verilog=(folder / ROUTED).read_text(encoding="utf-8"))
    if verdict.failure:
        raise ThzdetError(
            f"the routed design fails its bench ({verdict.failure}), so it has no clock. {_REMEDY} {folder}"
        )
    return verdict.vectors
