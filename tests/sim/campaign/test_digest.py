"""A checkpoint resumes with the same functions, and with no others."""

import os
import subprocess
import sys
from copy import deepcopy

import numpy as np
import pytest

from support import need
from support.campaigns import scenario
from support.own import fading, nulling
from thzdet_golden import ThzdetError, ThzdetWarning
from thzdet_sim import ber
from thzdet_sim.campaign import runner
from thzdet_sim.campaign.digest import digest_of

SCRIPT = """
import dataclasses, functools, threading
import numba
import numpy as np
TABLE = np.arange(3000.0)
TABLE[1000] = 11
NAMES = {"a", "b", "c12"}
LOCK = threading.Lock()
UNUSED = 99
@functools.cache
def cached(x):
    return x + 13
@numba.njit
def compiled(x):
    return x + 14
@dataclasses.dataclass
class Weights:
    scale: float
    @property
    def twice(self):
        return 15 * self.scale
    @functools.cached_property
    def thrice(self):
        return 21 * self.scale
    @staticmethod
    def fixed():
        return 22
WEIGHTS = Weights(16)
def make(depth):
    def inner(x, default=17, *, keyword=18, extra=0):
        return [TABLE, NAMES, LOCK, cached(x), compiled, WEIGHTS.thrice, depth, lambda: inner(np.sin(x))]
    return inner
function = functools.partial(make(19), extra=20)
"""


def function_of(text):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names["function"]


@pytest.mark.parametrize("old", [*map(str, range(11, 23)), "sin"])
def test_any_change_to_code_or_data_shows(old):
    changed = SCRIPT.replace(old, "cos" if old == "sin" else "77")
    assert digest_of(function_of(changed)) != digest_of(function_of(SCRIPT))


def test_comments_other_variables_and_use_do_not():
    used = function_of("# a comment\n" + SCRIPT.replace("99", "98"))
    used(1)
    assert digest_of(used) == digest_of(function_of(SCRIPT))


def test_it_leaves_files_and_iterators_as_they_were(tmp_path):
    numbers = iter([1, 2])
    with (tmp_path / "log").open("w") as log:
        digest_of(lambda: (log, numbers))
        print(*numbers, file=log)
    assert (tmp_path / "log").read_text() == "1 2\n"


@pytest.mark.slow
def test_a_networks_weights_count_and_their_address_does_not():
    need("torch")
    import torch

    layer = torch.nn.Linear(2, 2)
    twin = deepcopy(layer)
    assert digest_of(layer) == digest_of(twin)
    twin.weight.data[0, 0] += 1
    assert digest_of(layer) != digest_of(twin)


def test_another_process_gets_the_same_digest():
    script = SCRIPT + "from thzdet_sim.campaign.digest import digest_of; print(digest_of(function))"
    found = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(found) == 1


@pytest.mark.parametrize(
    "text", ["import helper\nfunction = lambda: helper.f()", "def function():\n import helper\n helper.f()"]
)
def test_a_change_in_the_users_other_module_shows(text, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for value in (1, 22, 1):
        (tmp_path / "helper.py").write_text(f"def f():\n return {value}")
        found.append(digest_of(function_of(text)))
        sys.modules.pop("helper", None)
    assert found[0] == found[2] != found[1]


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Runs a campaign of two chunks with a checkpoint, which stays."""
    monkeypatch.setattr(runner, "_SAVE_SECONDS", -1)

    def run(detector, channel=None):
        campaign = scenario(channel=channel, detectors=detector, snr=15, vectors=300_000, block_length=256)
        return ber(campaign, checkpoint=tmp_path / "saved")

    return run


def test_an_interrupted_run_resumes_to_the_same_result(saved, tmp_path, monkeypatch):
    wanted = saved(nulling, fading)
    (tmp_path / "saved").unlink()
    save = runner.save

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner, "save", save_and_stop)
        saved(nulling, fading)
    with pytest.warns(ThzdetWarning, match="resuming after 1 of 2"):
        assert saved(nulling, fading) == wanted


def test_data_that_changes_after_loading_stops_a_resume(saved, tmp_path):
    weights = np.ones(2)
    campaign = scenario(detectors={"mine": lambda *a: nulling(*a) * weights}, snr=15, vectors=100)
    ber(campaign, checkpoint=tmp_path / "saved")
    weights[1] += 1e-12
    with pytest.raises(ThzdetError, match=r"cannot resume .* the detector mine has changed"):
        ber(campaign, checkpoint=tmp_path / "saved")


def test_a_changed_file_that_it_reads_stops_a_resume(saved, tmp_path):
    path = str(tmp_path / "weights.npy")

    def reads(*arguments):
        return nulling(*arguments) * np.load(path)

    np.save(path, 1.0)
    saved(reads)
    np.save(path, 1.01)
    with pytest.raises(ThzdetError, match="the detector reads no longer gives the same counts"):
        saved(reads)
