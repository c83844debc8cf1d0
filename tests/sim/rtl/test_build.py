import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from thzdet_golden import Design
from thzdet_hw.families import formats_of
from thzdet_sim.rtl.build import build
from thzdet_sim.rtl.source import source
from thzdet_sim.rtl.verify import verify


@pytest.mark.slow
def test_the_cache_survives_spaces_a_kill_and_two_runs_at_once(verilator, tmp_path, monkeypatch):
    formats = formats_of(Design.load("1x1-bpsk"))
    verilog = source(formats, "pnc")
    monkeypatch.setenv("THZDET_CACHE", str(tmp_path / "a cache"))
    (tmp_path / "pnc.v").write_text(verilog)
    script = "from thzdet_sim.rtl import build, simulators;"
    script += "build.build(simulators.verilator(), open('pnc.v').read(), 'thzdet_pnc')"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, start_new_session=True) as doomed:
        while not any("make" in log.read_text() for log in tmp_path.glob("a cache/*/build.log")):
            assert doomed.poll() is None
            time.sleep(0.05)
        os.killpg(doomed.pid, 9)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(
            lambda _: (build(verilator, verilog, "thzdet_pnc") / "thzdet_pnc").stat().st_mtime_ns, range(2)
        )
    assert first == second  # one of them built it, and the other found it
    assert verify(formats, "pnc", verilator, vectors=50, verilog=verilog).failure is None
