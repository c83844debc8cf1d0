"""The real host code against the simulated board, through a pseudo-terminal."""

import os
import pty
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from serial_line import DIVISOR
from support import ROOT, need, transmit
from thzdet_golden import Design, ThzdetError, detect
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver.dispatch import Fixed
from thzdet_hw.board.bridge import Bridge, self_test_requests
from thzdet_hw.export.verilog import modules
from thzdet_hw.families import formats_of
from thzdet_sim.models.board import Board
from thzdet_sim.models.detection import on_device
from thzdet_sim.rtl import simulators
from thzdet_sim.rtl.build import build

DESIGN = Design.from_tables(
    {"link": {"size": "2x2", "qam": 4}, "core": {"root_folds": 2, "candidate_folds": 2, "soft": True}}
)
RUN = """
import sys
from cocotb_tools.runner import get_runner
runner = get_runner("verilator")
runner.test("serial_line", "thzdet_bridge", hdl_toplevel_lang="verilog", build_dir=sys.argv[1], test_dir=".")
"""


@contextmanager
def simulated(folder, requests):
    """The port, and the LEDs for passed and failed."""
    need("serial", "verilator")
    verilog = "\n".join(modules(Bridge(formats_of(DESIGN), requests, DIVISOR, gap=40)).values())
    built = build(simulators.verilator(), verilog, "thzdet_bridge")
    environment = {
        name: value for name, value in os.environ.items() if name not in ("PYTEST_CURRENT_TEST", "WAVES")
    }
    with subprocess.Popen(
        [sys.executable, "-c", RUN, built], cwd=folder, env=environment | {"PYTHONPATH": str(ROOT / "tests")}
    ) as board:
        try:
            while not (folder / "ready").exists():
                assert board.poll() is None
                time.sleep(0.05)
            yield (folder / "ready").read_text().split()
        finally:
            (folder / "stop").touch()


@pytest.mark.slow
def test_the_host_detects_on_the_board_through_damage(thzdet, tmp_path):
    H, y, _ = transmit(DESIGN.link, 0.3, 2, 5)
    np.savez("in.npz", H=H, y=y, noise_var=0.3)
    (tmp_path / "d.toml").write_text(DESIGN.to_toml())
    wanted = detect(H, y, 0.3, model="fixed", design=DESIGN, soft=True)
    with simulated(tmp_path, self_test_requests(formats_of(DESIGN))) as (port, leds):
        assert leds == "10"
        thzdet(f"detect in.npz -o out.npz --model board --port {port} --design d.toml --soft")
        assert np.array_equal(np.load("out.npz")["bits"], wanted.bits) and np.array_equal(
            np.load("out.npz")["llr"], wanted.llr
        )
        assert "give its design.toml" in thzdet(
            f"detect in.npz -o out.npz --model board --port {port}", status=2
        )

        with Board(port, DESIGN) as board:
            for direction, damage in [("down", "flip"), ("up", "flip"), ("down", "drop")]:
                before = board.retries
                (tmp_path / direction).write_text(damage)
                _, llr = on_device(
                    board, DESIGN.link, Fixed.of(DESIGN), "ssd", H[:1], y[:1], Noise(np.full(1, 0.3)), None
                )
                assert np.array_equal(llr, wanted.llr[:1]) and board.retries > before
        (tmp_path / "down").write_text("jam")
        with pytest.raises(ThzdetError, match=r"check the cable|does not answer"):
            Board(port, DESIGN)


def test_the_self_test_fails_on_a_wrong_vector(tmp_path):
    requests = self_test_requests(formats_of(DESIGN))
    requests[-1] = requests[-1]._replace(data=requests[-1].data ^ 1)
    with simulated(tmp_path, requests) as (port, leds):
        assert leds == "01"
        with pytest.raises(ThzdetError, match="failed its self-test"):
            Board(port, DESIGN)


def test_a_silent_board_times_out(tmp_path):
    need("serial")
    ours, theirs = pty.openpty()
    with pytest.raises(ThzdetError, match="does not answer"):
        Board(os.ttyname(theirs), DESIGN, timeout=0.05)
    os.close(ours)
    os.close(theirs)
    with pytest.raises(ThzdetError, match="cannot open"):
        Board(str(tmp_path / "nothing"))
