"""`thzdet choose`: the cores that it sizes meet the rate, and it picks by what it measured."""

import json
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from thzdet_golden import Architecture, Design, Link, WordLengths
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.inputs.units import fraction, quantity
from thzdet_golden.spec.words import default_snr_db
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing, memories
from thzdet_sim.campaign.locate import locate
from thzdet_sim.campaign.scenario import Scenario
from thzdet_sim.choosing.sizing import Need, Unmet, smallest_core
from thzdet_sim.choosing.words import Coverage

LINK = Link(rx=2, tx=2, qam=16)
QUICK = "--throughput 4Gb/s --clock 500MHz --workers 1 --vectors 8192 -o out.toml"
SMALL = f"--size 2x2 --at-ber 1e-2 --detector mmse {QUICK}"


def sized(detector, need, link=LINK):
    return smallest_core(link, Coverage(default_snr_db(link)), Architecture(detectors=[detector]), need)


@pytest.mark.parametrize(("bits", "lanes", "folds"), [(8, 1, 1), (8.1, 2, 1), (2, 1, 4), (24, 3, 1)])
def test_lanes_and_folds_just_meet_the_rate(bits, lanes, folds):
    found = sized("tree2", Need(bits))
    core = found.design.core
    assert found.bits_per_clock >= bits and not core.slots
    assert core.lanes / core.folds <= lanes / folds
    assert Timing(formats_of(found.design)).bits_per_clock == found.bits_per_clock


def test_a_host_is_enough_from_the_number_of_vectors_that_the_refusal_names():
    with pytest.raises(Unmet, match=r"over \d+ vectors") as refusal:
        sized("tree2-lattice", Need(8, vectors_a_channel=14))
    least = int(str(refusal.value).split()[-2])
    with pytest.raises(Unmet):
        sized("tree2-lattice", Need(8, vectors_a_channel=least))
    assert sized("tree2-lattice", Need(8, vectors_a_channel=2 * least)).bits_per_clock >= 8


def test_short_lived_channels_get_slots_and_long_lived_ones_a_host():
    found = sized("tree2", Need(8, vectors_a_channel=7))
    formats = formats_of(found.design, "asic")
    core = found.design.core
    assert core.channel_cycles <= 7 and core.slots * core.channel_cycles > Timing(formats).decomposition
    assert found.ram_bits == sum(depth * width for depth, width in memories(formats))
    hosted = sized("tree2", Need(8, vectors_a_channel=1000))
    assert not hosted.design.core.slots and hosted.size < found.size


def test_a_host_gets_its_time():
    host = 5000
    assert sized("tree2", Need(8, vectors_a_channel=host, host_cycles=host)).design.core.slots
    assert not sized("tree2", Need(8, vectors_a_channel=2 * host, host_cycles=host)).design.core.slots
    with pytest.raises(Unmet, match=r"over 5,0\d\d vectors"):
        sized("tree2-lattice", Need(8, vectors_a_channel=host, host_cycles=host))


@pytest.mark.slow
def test_slots_are_paired_unless_that_misses_the_need():
    paired = sized("tree2", Need(8, vectors_a_channel=7))
    sooner = sized("tree2", Need(8, vectors_a_channel=7, most_latency=paired.latency - 1))
    assert paired.design.core.paired and not sooner.design.core.paired
    assert not sized("tree2", Need(8, vectors_a_channel=3)).design.core.paired  # pairing needs 4 cycles
    assert not sized("tree2", Need(8, vectors_a_channel=7, paired=False)).design.core.paired
    assert sized("tree2", Need(8, paired=True)).design.core.paired


@pytest.mark.parametrize("detector", ["mmse", "ssd", "tree2-mmse"])
@pytest.mark.parametrize(("snr_db", "condition"), [(25, 1e6), (90, 10), (90, 1e6)])
def test_derived_words_shrink_to_what_a_core_with_slots_takes(detector, snr_db, condition):
    core = Architecture(detectors=[detector], soft=True).with_slots(LINK.tx)
    found = Coverage(snr_db, condition).design(LINK, core).words
    usual = WordLengths.derive(LINK, snr_db=25)
    assert found.f_bits >= usual.f_bits and found.r_bits > usual.r_bits


def test_a_limit_on_latency_undoes_folds():
    folded, whole = sized("tree4", Need(1)), sized("tree4", Need(8))
    assert whole.latency < folded.latency and folded.size < whole.size
    assert sized("tree4", Need(1, most_latency=whole.latency)).latency <= whole.latency


@pytest.mark.parametrize(
    ("detector", "need", "said"),
    [
        ("tree2", Need(8, most_latency=5), r"takes \d+ cycles"),
        ("tree2", Need(8000), "more lanes"),
        ("tree2", Need(8, vectors_a_channel=1), "cannot decompose"),
        ("tree2-lattice", Need(8, vectors_a_channel=14), "a host cannot write"),
        ("tree2-lattice", Need(8, tones=8), "which OFDM tones need"),
        ("tree2-lattice", Need(8, paired=True), "which paired needs"),
    ],
)
def test_a_need_that_cannot_be_met_has_its_reason(detector, need, said):
    with pytest.raises(Unmet, match=said):
        sized(detector, need)


@pytest.mark.long
@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        ("--channel los --array 2x2", {"pnc", "mmse"}),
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


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_shallow_curve_is_found_from_few_vectors(thzdet, seed):
    """LMMSE's BER falls by only a decade in 10 dB, so a short run puts its SNR far off."""
    assert "mmse is the smallest core" in thzdet(f"choose --detector mmse --seed {seed} {QUICK}")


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
    """A vector takes 2 ns here, and the host a millisecond."""
    for vectors, hosted in [(400_000, False), (600_000, True)]:
        said = thzdet(f"choose {SMALL} --vectors-a-channel {vectors}")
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


@pytest.mark.parametrize("start", [0.1, 2.3, 30.7])
def test_a_target_is_located_from_any_snr(start):
    """QPSK in white noise has the BER Q(√SNR). A start plus a stride, less that stride, need not be the start."""
    run = {"detectors": "mmse", "models": "float", "target_ber": math.erfc(2 / math.sqrt(2)) / 2}
    scenario = Scenario.load(link={"size": "2x2", "qam": 4}, channel={"kind": "awgn"}, run=run)
    assert locate(scenario, 0, 1 << 14, start=start)[0] == pytest.approx(10 * math.log10(4), abs=0.2)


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
