import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import ROOT, transmit
from thzdet_golden import Link
from thzdet_golden.channels import Rayleigh


def test_every_command_says_when_data_is_out_of_range(thzdet):
    H = Rayleigh(rx=4, tx=4, rx_correlation=0.9, tx_correlation=0.9).draw(np.random.default_rng(0), 50)
    np.savez("in.npz", H=H, y=transmit(Link(rx=4, tx=4), 1e-5, 50, 4, H=H)[1], noise_var=1e-5)
    for command in [
        "detect in.npz -o o.npz --model fixed",
        "coefficients in.npz -o o.npz",
        "ber --channel in.npz --snr 56 --vectors 1000",
    ]:
        said = thzdet(command, "--design 4x4-16qam")
        assert (
            "outside the operating range" in said
            and "use the preset 4x4-ssd" in said
            and "quantisation" in said
        )
        assert "quantisation" not in thzdet(command, "--design 4x4-ssd")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("detect nothing.npz -o o.npz", "cannot read nothing.npz"),
        ("detect in.npz -o in.npz", "would overwrite the input"),
        ("detect in.npz -o in.npz/o.npz", "cannot write"),
        ("detect in.npz -o o.txt", "end its name in .npz or .mat"),
        ("detect in.npz -o o.npz --streams 2,a", "give numbers"),
        ("detect in.npz -o o.npz --model board", "--port"),
        ("detect in.npz -o o.npz --design 1x1-16qam", "the design is for 1x1 16-QAM, not 2x2"),
        ("detect in.npz -o o.npz --model rtl --design 2x2-16qam --soft", "built without soft"),
        ("verilog 4x4-16qan", "did you mean '4x4-16qam'"),
        ("ber 2x2-4qam --model rtl --soft", "built without soft"),
        ("ber --size 2x4", "M ≥ N"),
        ("ber --detector ssd,tree4 --model rtl", "has no other detector"),
        ("ber --detector tree64 --model rtl", "up to 16 survivors"),
        ("ber --detector tree4-lattice --streams 4,2 --powers 1,100", "one stream in fixed point"),
        ("synth 4x4-tree --block pcd", "unknown block"),
        ("ber --snr 30:2:10", "start:step:stop"),
        ("ber --vectors 10 --errors 5", "drop"),
        ("ber --set run.sead=1", "did you mean 'seed'"),
        ("ber --channel kronecker", "needs a correlation"),
        ("ber --frequency 1THz", "unknown key in [channel] of kind rayleigh"),
        ("channel --frequency 20THz", "table of K"),
        ("channel --subcarriers 16", "give a bandwidth"),
        ("channel --bandwidth 1THz", "below zero"),
        ("ber --bandwidth 2GHz", "unknown key in [channel] of kind rayleigh"),
        ("ber --tone-group 4", "needs tones"),
        ("ber --doppler 1kHz", "give both"),
        ("ber --adc-bits 0", "from 1 to 24"),
        ("detect in.npz -o o.npz --y-gain -1", "above 0"),
        ("ber --design 4x4-ofdm --qam 2", "QPSK or more"),
        ("verilog --target gpu", "choose from fpga, asic"),
        ("channel --distance 5GHz", "give a number in m"),
        ("report in.npz", "in.npz"),
        ("paper figure-9", "unknown figure"),
        ("ber --colour", "see `thzdet --help`"),
    ],
)
def test_bad_input_gets_one_line(thzdet, command, message):
    np.savez("in.npz", H=np.eye(2), y=np.ones(2), noise_var=0.1)
    said = thzdet(command, status=2)
    assert said.startswith("error: ") and message in said and said.count("\n") == 1
    assert [path.name for path in Path().rglob("*") if path.is_file()] == ["in.npz"]


def test_help_imports_nothing_heavy():
    said = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "thzdet_sim", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "doctor" in said.stdout and "numpy" not in said.stderr


@pytest.mark.parametrize(
    ("folder", "forbidden"), [("golden", {"thzdet_hw", "thzdet_sim"}), ("hw", {"thzdet_sim"})]
)
def test_imports_run_one_way(folder, forbidden):
    nodes = [node for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    names = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert "numpy" in names and not {name.split(".")[0] for name in names} & forbidden


def test_commands_run_in_an_ascii_locale(tmp_path):
    """And no text file is opened in the locale's encoding, which would be a warning here."""
    np.savez(tmp_path / "känale.npz", H=transmit(Link(rx=2, tx=2), 0, 50, 1)[0])
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    python = [sys.executable, "-X", "warn_default_encoding", "-m", "thzdet_sim"]
    for command, text in [
        ("ber --channel känale.npz --snr 10:4:30 --at-ber 1e-2 --vectors 2e4 --workers 1", b" +/- "),
        ("ber --help", b"within +/-P"),
        ("report build/ber/ber.json", b"Wrote"),
        ("verilog 1x1-4qam", b"Wrote"),
    ]:
        ran = subprocess.run(
            [*python, *command.split()], cwd=tmp_path, env=os.environ | ascii_only, capture_output=True
        )
        assert ran.returncode == 0 and text in ran.stdout, ran.stderr
        assert not re.search(rb"thzdet_\S+ EncodingWarning", ran.stderr), ran.stderr


def test_the_help_names_each_commands_default_order(thzdet):
    assert "(default: the design's)" in " ".join(thzdet("coefficients --help").split())
    assert "(default: the design's, or 16 without one)" in " ".join(thzdet("ber --help").split())
