"""`thzdet choose` picks by what it measured."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from support.choose import QUICK
from thzdet_golden import Design, Link
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.inputs.units import fraction, quantity
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing
from thzdet_sim.choosing.host import host_seconds

SMALL = f"--size 2x2 --at-ber 1e-2 --detector mmse {QUICK}"


@pytest.mark.long
@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        ("--channel los --array 2x2", {"dft"}),
        ("--size 32x4 --code-rate 1/2 --detector mmse,tree2-mmse,tree2-lattice", {"mmse"}),
        (
            "--channel los --array 4x4 --spacing 0.7opt --detector mmse,tree4,tree2-lattice",
            {"tree2-lattice"},
        ),
    ],
)
def test_it_picks_what_suits_the_link(thzdet, flags, wanted):
    said = thzdet(f"choose {flags} {QUICK}")
    report = json.loads(Path("out.json").read_text())
    assert report["chosen"] in wanted and f"{report['chosen']} is the smallest core within 0.5 dB" in said
    assert Design.load("out.toml").core.detectors == (report["chosen"],) and Path("out.png").exists()


def test_the_snr_that_a_link_has_decides_and_may_be_too_little(thzdet):
    flags = f"choose --size 2x2 --at-ber 1e-2 --detector mmse,tree4 {QUICK}"
    assert "Nothing meets the need: the best core needs" in thzdet(flags, "--snr 5", status=1)
    assert not Path("out.toml").exists()
    assert "mmse is the smallest core that works at 40 dB" in thzdet(flags, "--snr 40")
    assert "tree4 is the smallest core within 0.5 dB" in thzdet(flags)


@pytest.mark.slow
def test_the_printed_command_exports_what_was_promised(thzdet):
    said = thzdet(f"choose {SMALL} --qam 4 --throughput 2Gbit/s --vectors-a-channel 14")
    latency, rate = re.search(r"^\* .* (\d+) cycles, \S+ ns +([\d.]+) .*paired slots", said, re.M).groups()
    thzdet(" ".join(shlex.split(said.split("Export it with: thzdet ")[1].splitlines()[0])))
    sheet = Path("build/verilog/datasheet.md").read_text()
    assert f"| Latency | {latency} cycles" in sheet and "| Throughput | 4 bits a clock" in sheet
    assert float(rate) == 2 and re.search(r"two sets of slots in turn \| (about )?100%", sheet)
    other = Timing(formats_of(Design.load("out.toml"), "fpga")).latency
    assert f"With --target fpga it takes {other} cycles" in said


def test_a_host_is_picked_only_for_channels_that_outlast_it(thzdet):
    """A vector takes 2 ns here, and a host of this speed a millisecond."""
    slow = f"--host-speed {host_seconds(Link(rx=2, tx=2), 'mmse') / 1e-3}"
    for vectors, speed, hosted in [(400_000, "", True), (400_000, slow, False), (600_000, slow, True)]:
        said = thzdet(f"choose {SMALL} --vectors-a-channel {vectors} {speed}")
        assert (Design.load("out.toml").core.slots == 0) == hosted
    assert "in about 1.0 ms; a channel lasts for 1.2 ms" in said


def test_a_few_very_weak_users_do_not_rule_out_slots(thzdet):
    rng = np.random.default_rng(0)
    H = complex_normal(rng, (200, 2, 2))
    H[::10, :, 0] *= 1e-4
    np.savez("weak.npz", H=H)
    thzdet(f"choose --channel weak.npz --code-rate 3/4 --detector mmse --vectors-a-channel 14 {QUICK}")
    assert Design.load("out.toml").core.slots


def test_a_title_stays_text(thzdet):
    title = r"Link at $\Delta_\opt$, " * 6
    Path("link.toml").write_text(f"title = '{title}'")
    assert title in thzdet(f"choose link.toml {SMALL}")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_words_and_options_that_are_set_are_built_and_measured(thzdet):
    def needed():
        return json.loads(Path("out.json").read_text())["candidates"][0]["needed_snr"]["db"]

    assert "warning" not in thzdet(f"choose {SMALL} --snr 40")
    derived = needed()
    assert "warning" not in thzdet(f"choose {SMALL} --set words.y_bits=6 --set core.user_bits=3")
    design = Design.load("out.toml")
    assert (design.words.y_bits, design.core.user_bits) == (6, 3) and needed() > derived + 0.1
    said = thzdet(f"choose {SMALL} --vectors-a-channel 14 --set words.y_bits=19", status=1)
    assert "mmse cannot be built with slots: y_bits is 19" in said


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--set core.lanes=4", "--set core.lanes is not used"),
        ("--set run.block-length=4", "give --vectors-a-channel"),
        ("--set run.theory=true", "--set run.theory is not used"),
        ("--set words.p_bits=30", "the chosen core has no such word"),
        ("--snr 40 --margin 1", "--margin is not used"),
        ("--design 4x4-coded --qam 16", "the words and the core of 4x4-coded are not used"),
    ],
)
def test_a_flag_that_is_not_used_gets_a_warning(thzdet, flags, said):
    assert re.search(f"warning: .*{said}", thzdet(f"choose {SMALL} {flags}"))


def test_a_flags_target_replaces_a_files(thzdet):
    Path("link.toml").write_text("[run]\ntarget_rate = 0.5")
    assert "BER 0.01, at" in thzdet(f"choose link.toml {SMALL}")


@pytest.mark.parametrize(
    "text",
    ["8Gb/s", "8Gbit/s", "8 GBit/s", "8 Gbits / sec", "8000 Mbps", "8e9 bits per second", "0.008 Tbit/s"],
)
def test_a_throughput_may_be_spelt_out(text):
    assert quantity("it", text, "throughput") == pytest.approx(8e9)


@pytest.mark.parametrize("text", ["3/4", " 3 / 4", "¾", "0.75", "75 %", "682.5/910"])
def test_a_code_rate_may_be_any_fraction(text):
    assert fraction("it", text) == 0.75


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--throughput 4Gbyte/s --clock 1GHz", "in bytes"),
        ("--throughput 4Gb/s --clock 1GHz --code-rate 4/3", "from 0.01 to 0.999"),
        ("--throughput 4Gb/s --clock 1GHz --code-rate 1/2/3", "give a fraction"),
        ("--throughput 4Gb/s --clock 1GHz --set words.y_bit=9", "did you mean 'y_bits'"),
        ("--throughput 4Gb/s --clock 1GHz --set core.paired=3", "give true or false"),
        ("--throughput 4 --clock 1GHz", "give its unit"),
        ("--throughput 4Gb/s --clock fast", "give a number in Hz"),
        ("--throughput 4Gb/s --clock 1GHz --code-rate 1/0", "give a fraction"),
        ("--throughput 4Gb/s --clock 1GHz --code-rate 1/2 --at-ber 1e-3", "two targets"),
        ("--throughput 4Gb/s --clock 1GHz --host-speed 0", "--host-speed"),
        ("--throughput 4Gb/s --clock 1GHz --vectors-a-channel 0", "whole number from 1"),
        ("--throughput 4Gb/s --clock 1GHz --detector ml", "ml has no core"),
        ("--throughput 4Gb/s --clock 1GHz --detector kbest", "The trees are K-best"),
        ("--throughput 4Gb/s --clock 1GHz --snr 10:2:20", "the one SNR that your link has"),
        ("--throughput 4GB/s --clock 1GHz", "in bits"),
        ("--throughput 4Gb/s --clock 1GHz --max-latency 80.5", "in cycles is 80.5"),
        ("--throughput 4Gb/s --clock 1GHz --at-ber 1e-9", "too few to find this target"),
    ],
)
def test_bad_input_is_named(thzdet, flags, said):
    assert said in thzdet(f"choose {flags}", status=2)


@pytest.mark.slow
def test_it_picks_the_options_for_interferers_and_offsets(thzdet):
    link = "--size 4x2 --qam 4 --interferers 1 --interference 30dB --frequency-offset 2kHz"
    said = thzdet(f"choose {link} --at-ber 1e-2 --detector mmse,tree2 --vectors-a-channel 14 {QUICK}")
    core = Design.load("out.toml").core
    assert core.whitening and core.phases and "a covariance for every 12 channels" in said
    assert "tree2 cannot be built: whitening is for mmse" in said
    # The interferer costs an antenna, and the offsets nothing.
    thzdet(f"choose --size 3x2 --qam 4 --at-ber 1e-2 --detector mmse {QUICK} -o calm.toml")
    found, calm = (json.loads(Path(name).read_text())["candidates"][0] for name in ("out.json", "calm.json"))
    assert found["needed_snr"]["db"] == pytest.approx(calm["needed_snr"]["db"], abs=0.7)
