import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support import DATA
from support.campaigns import counts, scenario
from support.file_campaigns import on_file
from thzdet_golden import ThzdetWarning
from thzdet_sim import Scenario, ber, load_result
from thzdet_sim.campaign import checkpoint
from thzdet_sim.campaign.runner import measure


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_to_the_same_counts(thzdet, how):
    command = "ber --size 2x2 --snr 20 --vectors 3e6 --model float -o r.json"
    slowed = "import sys, time; from thzdet_sim.campaign import runner as r; from thzdet_sim.cli import main;"
    # A suite that is started in the background inherits an ignored SIGINT.
    slowed += "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); save = r.save;"
    slowed += "r._SAVE_SECONDS = 0; r.save = lambda *a: (save(*a), time.sleep(0.5)); sys.exit(main())"
    with subprocess.Popen(
        [sys.executable, "-c", slowed, *command.split(), "--workers", "2"], stderr=subprocess.PIPE, text=True
    ) as run:
        while not (saved := list(Path().glob("r.*.checkpoint"))):
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(how)
        assert "Traceback" not in run.stderr.read() and run.wait() != 0
    assert "resuming" not in thzdet(command, "--seed 2 --workers 1") and saved[0].exists()  # another scenario
    assert "resuming after" in thzdet(command, "--workers 1") and not saved[0].exists()
    assert counts(load_result("r.json")) == counts(ber(scenario(snr=20, vectors=3_000_000, models="float")))


def test_a_changed_channel_file_is_another_scenario(tmp_path):
    prints = set()
    for gain in (1, 2):
        np.save(tmp_path / "h.npy", np.diag([1.0, gain]))
        prints.add(scenario(channel={"path": tmp_path / "h.npy"}, models="float").fingerprint)
    assert len(prints) == 2


def test_a_format_1_checkpoint_still_resumes(tmp_path):
    shutil.copy(DATA / "checkpoint-1.json", tmp_path / "saved")
    with pytest.warns(ThzdetWarning, match="resuming after 2 of 4"):
        resumed = ber(Scenario.load(DATA / "scenario-1.toml"), checkpoint=tmp_path / "saved")
    assert counts(resumed) == counts(load_result(DATA / "result-1.json"))


def test_a_format_1_checkpoints_fixed_point_counts_are_made_again(tmp_path):
    shutil.copy(DATA / "checkpoint-1-fixed.json", tmp_path / "saved")
    campaign = scenario(snr="10,50", errors=15000, channel_error_db=-30, max_vectors=1_000_000)
    with pytest.warns(
        ThzdetWarning, match="resuming after 2 of 4 chunks; the counts that an earlier release"
    ):
        assert ber(campaign, checkpoint=tmp_path / "saved") == ber(campaign)


def test_a_format_2_checkpoint_resumes_but_its_float_256_qam_is_counted_again(tmp_path):
    """The release that wrote this one ran on a processor where it got those decisions wrong."""
    shutil.copy(DATA / "checkpoint-2.json", tmp_path / "saved")
    campaign = Scenario.load(link={"size": "2x2", "qam": 256}, run={"snr": 40, "vectors": 600_000})
    with pytest.warns(
        ThzdetWarning, match="resuming after 1 of 3 chunks; the counts that an earlier release"
    ):
        assert ber(campaign, checkpoint=tmp_path / "saved") == ber(campaign)


@pytest.mark.parametrize("detectors", ["mmse", "mmse,ssd"])
def test_a_checkpoint_from_before_fixed_point_mmse_resumes(detectors, tmp_path):
    saved = tmp_path / "checkpoint.json"
    saved.write_bytes((DATA / f"checkpoint-3-{detectors.replace(',', '-')}.json").read_bytes())
    scenario = Scenario.load(
        link={"size": "2x2"}, run={"detectors": detectors, "snr": "10,20", "vectors": 20000}
    )
    assert json.loads(saved.read_text())["format"] == 3
    with pytest.warns(ThzdetWarning, match="resuming after 1 of 1"):
        assert ber(scenario, checkpoint=saved)["curves"] == ber(scenario)["curves"]


@pytest.mark.filterwarnings("ignore:resuming")
def test_a_checkpoint_without_counts_by_channel_resumes(tmp_path):
    scenario = on_file(tmp_path / "h.npy", np.exp(1j * np.arange(200)).reshape(-1, 1, 1), snr=5, vectors=1600)
    path = tmp_path / "old.checkpoint"
    checkpoint.save(scenario, path, checkpoint.Progress(1, np.ones((1, 1), bool), measure(scenario)))
    saved = json.loads(path.read_text())
    del saved["tally"]["channels"]
    path.write_text(json.dumps(saved))
    resumed, whole = (ber(scenario, checkpoint=each)["curves"][0]["points"][0] for each in (path, None))
    assert resumed["bit_errors"] == whole["bit_errors"] > 0 and "deciding_channels" not in resumed
