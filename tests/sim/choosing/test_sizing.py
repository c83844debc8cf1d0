"""The cores that `thzdet choose` sizes meet the rate and the latency, by their timing and in their Verilog."""

import math
import re
import subprocess
from pathlib import Path
from string import Template

import numpy as np
import pytest

from support import need as installed
from thzdet_golden import Architecture, Link
from thzdet_golden.spec.words import default_snr_db
from thzdet_hw.families import formats_of
from thzdet_hw.shell.regmap import Commit, address_bits, register_map
from thzdet_hw.shell.timing import Timing, memories
from thzdet_sim.choosing.sizing import TARGET, Need, Unmet, smallest_core
from thzdet_sim.choosing.words import Coverage
from thzdet_sim.rtl.source import source

LINK = Link(rx=2, tx=2, qam=16)
SMALL_LINK = Link(rx=2, tx=2, qam=4)
BITS = 4  # a vector
SETTLING, COUNTED = 3, 2  # frames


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


def transfers(design, need, interleaved, folder):
    """The cycles in which beats go in, and come out; and the channels of a frame."""
    formats = formats_of(design, TARGET)
    core = design.core
    registers = register_map(formats)
    written = [address for each in registers.values() if each.banked for address in each.addresses]
    written += [0 if core.slots else registers["commit"].address]
    tones = need.tones or core.slots // 2 or 1
    bench = Template(Path(__file__).with_name("paced_bench.v").read_text()).substitute(
        beats=math.ceil(need.vectors_a_channel / core.lanes),
        tones=tones,
        frames=SETTLING + COUNTED,
        interleaved=int(interleaved),
        paired=int(core.paired),
        layers=SMALL_LINK.tx,
        host_cycles=need.host_cycles,
        writes=len(written),
        addresses=", ".join(f"32'd{each}" for each in reversed(written)),
        next_packet=int(Commit.NEXT_PACKET),
        in_bits=formats.input.size,
        release_at=formats.input["release"].offset if core.paired else 0,
        slot_bits=formats.key.width,
        column_bits=formats.column.size,
        address_bits=address_bits(formats),
        patience=100_000,
    )
    (folder / "all.v").write_text(source(formats, "core") + bench)
    defines = ["-DSLOTS"] * bool(core.slots)
    subprocess.run(["iverilog", *defines, "-s", "paced_bench", "all.v"], cwd=folder, check=True)
    said = subprocess.run(
        ["vvp", "-n", "a.out"], cwd=folder, capture_output=True, text=True, check=True
    ).stdout
    assert "refused" not in said
    entered, left = (np.array(re.findall(rf"^{way} (\d+)", said, re.M), int) for way in ("in", "out"))
    return entered, left, tones


@pytest.mark.slow
@pytest.mark.parametrize(
    ("detector", "need", "built"),
    [
        ("mmse", Need(4, 4, host_cycles=1000), {"paired": True, "channel_cycles": 4}),
        ("mmse", Need(7, 39, host_cycles=1000), {"paired": True, "lanes": 2}),
        ("mmse", Need(0.7, 6, tones=6), {"paired": True, "folds": 4}),
        ("mmse", Need(2, 20, host_cycles=1000, paired=False), {"paired": False, "folds": 2}),
        ("tree2", Need(2.5, 100, host_cycles=80), {"slots": 0, "lanes": 1}),
    ],
    ids=["the fastest channels", "spare lanes", "few tones, folded", "not paired", "the host sets the pace"],
)
def test_the_verilog_keeps_the_stated_rate_and_latency(detector, need, built, tmp_path):
    installed("iverilog")
    found = smallest_core(SMALL_LINK, Coverage(snr_db=10), Architecture(detectors=[detector]), need)
    assert {name: getattr(found.design.core, name) for name in built} == built
    assert need.bits_per_clock <= found.bits_per_clock
    # The datasheet's recipe interleaves a set's channels. A link without tones is likelier to send them one by one.
    for interleaved in [True, False] if found.design.core.slots and not need.tones else [True]:
        entered, left, tones = transfers(found.design, need, interleaved, tmp_path)
        frame = math.ceil(need.vectors_a_channel / found.design.core.lanes) * tones
        assert len(left) == (SETTLING + COUNTED) * frame
        cycles = left[-1] - left[-1 - COUNTED * frame]
        rate = COUNTED * tones * need.vectors_a_channel * BITS / cycles
        assert found.bits_per_clock <= rate * (1 + 1e-9)
        assert rate < 1.1 * found.bits_per_clock or not interleaved
        assert min(left - entered) == found.latency  # the others waited for their channels


@pytest.mark.slow
def test_interferers_and_offsets_bring_their_options():
    core = sized("mmse", Need(8, 14, host_cycles=1000, covariance_beats=2)).design.core
    assert core.whitening and not core.phases
    assert not sized("mmse", Need(8, covariance_beats=2)).design.core.slots  # a host whitens
    core = sized("mmse", Need(8, phases=True)).design.core
    assert core.phases and core.slots and not core.whitening
    with pytest.raises(Unmet, match="cannot decompose"):  # whitening takes 6 cycles a channel
        sized("mmse", Need(8, 5, host_cycles=1000, covariance_beats=2))
    with pytest.raises(Unmet, match="phases is for mmse"):
        sized("tree2", Need(8, phases=True))
    with pytest.raises(Unmet, match="up to 32 receive antennas"):
        sized("mmse", Need(8, 14, host_cycles=1000, covariance_beats=2), Link(rx=40, tx=2, qam=16))


@pytest.mark.slow
def test_a_long_covariance_takes_a_faster_decomposer():
    """With 7 cycles a channel, 8 beats are free. 12 take two of the channels' turns, and 14 turns of 6 are 12 of 7."""
    for beats, cycles in [(8, 7), (12, 6)]:
        found = sized("mmse", Need(4, 7, host_cycles=1000, paired=True, covariance_beats=beats), SMALL_LINK)
        assert found.design.core.channel_cycles == cycles and found.bits_per_clock == pytest.approx(4)
