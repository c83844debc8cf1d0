import re

import pytest


@pytest.mark.parametrize(
    ("flags", "ignored"),
    [
        ("--target asic", []),
        ("--target xilinx --liberty a.lib --time-limit 5", ["--liberty", "--time-limit"]),
        ("--target asic --ram-access 1ns", ["--ram-access"]),
        ("--puncturing --energy --block pnc --target intel", ["--block", "--energy", "--target"]),
    ],
)
def test_synth_names_the_flags_that_it_does_not_read(flags, ignored, thzdet, monkeypatch):
    monkeypatch.setattr("thzdet_sim.cli.synth.synthesise", lambda *_, **__: {})
    monkeypatch.setattr("thzdet_sim.cli.synth._describe", str)
    monkeypatch.setattr("thzdet_sim.studies.puncturing.study", lambda *_: ({}, ""))
    warned = re.findall("warning: (.*) ignored", thzdet("synth 1x1-4qam -o out.json", flags))
    assert re.findall(r"--[\w-]+", " ".join(warned)) == ignored
