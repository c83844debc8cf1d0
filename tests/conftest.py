import os

import pytest
from hypothesis import settings

from support import ROOT, need
from thzdet_sim.cli import main
from thzdet_sim.progress import COMPILING
from thzdet_sim.rtl import simulators

os.environ.setdefault("THZDET_CACHE", str(ROOT / "build/cache"))
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def thzdet(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, checks its exit status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        words = [
            word for each in arguments for word in (each.split() if isinstance(each, str) else [str(each)])
        ]
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
        printed = capsys.readouterr()
        assert code == status, printed
        errors = printed.err.replace(COMPILING + "\n", "")  # which depends on the tests that ran before
        return errors if status == 2 else printed.out + errors

    return run


@pytest.fixture
def undiagnosed(monkeypatch):
    """For a test that misstates the noise on purpose: `detect` does not spend seconds looking for the cause."""
    monkeypatch.setattr("thzdet_golden.receiver.misfit._cause", lambda *_: "")


@pytest.fixture
def icarus():
    need("iverilog")
    return simulators.icarus()


@pytest.fixture
def verilator():
    need("verilator")
    return simulators.verilator()


@pytest.fixture
def phy():
    need("sionna")
    import sionna.phy

    sionna.phy.config.seed = 0
    return sionna.phy
