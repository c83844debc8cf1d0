import json
import sys
from pathlib import Path

import numpy as np
import pytest

from support.campaigns import counts, scenario
from support.own import fading, nulling
from thzdet_golden import ThzdetError
from thzdet_sim import Scenario, ber, load_result

MODULE = """
from pathlib import Path
import numpy as np
from support.own import fading, nulling
Path("imported").touch()
H = fading(np.random.default_rng(0), 500)
LIMIT = 3
def broken(H, y, noise_var):
    return {}["key"]
"""
BER = "ber --size 2x2 --snr 10,14 --vectors 1000 --model float --workers 1 -o r.json"


@pytest.fixture(autouse=True)
def mine(thzdet, monkeypatch):
    """A user's module, in the folder where the command runs."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(MODULE)
    yield
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("module", ["mine", "./mine.py"])
def test_the_command_counts_as_a_script_does(thzdet, module):
    printed = thzdet(BER, f"--detector ssd,{module}:nulling --channel {module}:fading")
    wanted = ber(
        scenario(channel=fading, detectors=["ssd", nulling], snr="10,14", vectors=1000, models="float")
    )
    assert counts(load_result("r.json")) == counts(wanted)
    assert f"Gap of {module}:nulling float to ssd float" in printed and "channels from fading" in printed


def test_it_takes_an_array(thzdet):
    np.save("h.npy", fading(np.random.default_rng(0), 500))
    found = []
    for channel in ("mine:H", "h.npy"):
        thzdet(BER, "--normalise --channel", channel)
        found.append(counts(load_result("r.json")))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "table", ['[run]\ndetectors = ["ssd", "mine:nulling"]', '[channel]\nkind = "mine:fading"']
)
def test_a_scenario_file_imports_nothing(thzdet, table):
    Path("s.toml").write_text(f"format = 1\n{table}")
    assert "a scenario imports none" in thzdet(BER, "s.toml", status=2)
    assert not Path("imported").exists()


def test_a_result_opens_without_its_function_and_imports_nothing(thzdet):
    thzdet(BER, "--detector mine:nulling")
    del sys.modules["mine"]
    Path("imported").unlink()
    thzdet("report r.json -o again.html")
    assert "mine:nulling float" in Path("again.html").read_text()
    tables = json.loads(Path("r.json").read_text())["scenario"]
    with pytest.raises(ThzdetError, match="a scenario imports none"):
        Scenario.load(**tables)
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--detector mine:broken", "the detector mine:broken raised KeyError at mine.py:9 ('key')"),
        ("--detector mine:LIMIT", "the detector mine:LIMIT is a int"),
        ("--detector mine:absent", "mine.py has no absent"),
        ("--detector absent:nulling", "cannot import absent:nulling: ModuleNotFoundError"),
        ("--detector absent.py:nulling", "there is no file absent.py"),
        ("--detector bad:nulling", "cannot import bad:nulling: SyntaxError"),
        ("--detector json.py:nulling", "has that name already"),
        ("--channel mine:LIMIT", "mine:LIMIT is a int"),
        ("--channel mine:nulling", "the channel nulling raised TypeError"),
        ("--channel mine:fading --correlation 0.5", "has no use for correlation"),
    ],
)
def test_a_fault_is_one_line(thzdet, flags, message):
    Path("bad.py").write_text("def nulling(:")
    Path("json.py").write_text("")
    printed = thzdet(BER, flags, status=2)
    assert message in printed.splitlines()[-1] and "Traceback" not in printed
    assert not Path("r.json").exists()
