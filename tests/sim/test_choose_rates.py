"""The rates and the latencies that `thzdet choose` states, against the Verilog of the cores that it sizes."""

import math
import re
import subprocess
from pathlib import Path
from string import Template

import numpy as np
import pytest

from support import need as installed
from thzdet_golden import Architecture, Link
from thzdet_hw.families import formats_of
from thzdet_hw.shell.regmap import Commit, address_bits, register_map
from thzdet_sim.choosing.sizing import TARGET, Need, smallest_core
from thzdet_sim.choosing.words import Coverage
from thzdet_sim.rtl.source import source

LINK = Link(rx=2, tx=2, qam=4)
BITS = 4  # a vector
SETTLING, COUNTED = 3, 2  # frames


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
        layers=LINK.tx,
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
    found = smallest_core(LINK, Coverage(snr_db=10), Architecture(detectors=[detector]), need)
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
