"""What `thzdet verilog` adds to a core's folder: an integrator's own vectors, and a preset's measured figures."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import need, transmit
from support.uplink import saved_uplink
from thzdet_golden import Design, Link, detect
from thzdet_hw.families import formats_of
from thzdet_hw.library.bits import from_hex
from thzdet_hw.shell.host import from_beats

CORES = {
    "lanes": {"detectors": "tree2", "lanes": 2, "soft": True},
    "slots": {"detectors": "mmse", "slots": 2, "channel_cycles": 4},
}
FEWER = {
    "pnc": {"detectors": "pnc", "soft": True},
    "mmse": {"detectors": "mmse", "soft": True},
    "tree": {"detectors": "tree2", "soft": True},
    "-mmse tree": {"detectors": "tree2-mmse", "soft": True},
    "lattice": {"detectors": "tree2-lattice", "soft": True},
    "slots": {"detectors": "mmse", "soft": True, "slots": 2, "channel_cycles": 9},
}


@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
@pytest.mark.parametrize("name", CORES)
def test_own_vectors_pass_the_bench_and_are_what_detect_gives(name, thzdet):
    need("iverilog")
    design = Design.from_tables({"link": {"size": "2x2", "qam": 4}, "core": CORES[name]})
    Path("own.toml").write_text(design.to_toml())
    H, y, _ = transmit(design.link, 0.3, 3, 5)
    np.savez("own.npz", H=H, y=y, noise_var=0.3)
    thzdet("verilog own.toml --vectors own.npz -o out")
    subprocess.run(["iverilog", "-o", "bench", "thzdet_bench.v", "thzdet_core.v"], cwd="out", check=True)
    command = ["vvp", "-n", "bench", "+script=stimulus.hex", "+expected=response.hex"]
    beats = 3 * -(-5 // design.core.lanes)
    assert f"PASS: {beats} beats" in subprocess.check_output(command, cwd="out", text=True)

    formats = formats_of(design)
    words = from_hex(Path("out/response.hex").read_text(), formats.output.size // 8)
    labels = from_beats(formats, design.link, words)[0].reshape(3, -1, 2)[:, :5]
    assert np.array_equal(
        Link(rx=2, tx=2, qam=4).to_bits(labels), detect(H, y, 0.3, design=design, model="fixed").bits
    )
    gains = np.loadtxt("out/y_gain.txt", ndmin=1)
    first_beat = next(line for line in Path("out/stimulus.hex").read_text().splitlines() if line[0] == "2")
    mask = (1 << design.words.y_bits) - 1
    assert (
        len(gains) == 3 and int(first_beat.split()[2], 16) & mask == round(y[0, 0, 0].real * gains[0]) & mask
    )
    (widths,) = {tuple(map(len, line.split())) for line in Path("out/stimulus.hex").read_text().splitlines()}
    assert (
        f"three fields of {widths[0]}, {widths[1]} and {widths[2]} digits"
        in Path("out/datasheet.md").read_text()
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
@pytest.mark.parametrize("name", FEWER)
def test_vectors_of_fewer_layers_and_antennas_pass_the_bench_and_are_what_was_sent(name, thzdet):
    need("iverilog")
    design = Design.from_tables({"link": {"size": "3x3", "qam": 16}, "core": FEWER[name]})
    Path("own.toml").write_text(design.to_toml())
    link = Link(rx=2, tx=2, qam=16)
    H, y, sent = transmit(link, 1e-4, 3, 5)
    np.savez("own.npz", H=H, y=y, noise_var=1e-4)
    thzdet("verilog own.toml --vectors own.npz -o out")
    subprocess.run(["iverilog", "-o", "bench", "thzdet_bench.v", "thzdet_core.v"], cwd="out", check=True)
    command = ["vvp", "-n", "bench", "+script=stimulus.hex", "+expected=response.hex"]
    ran = subprocess.run(command, cwd="out", text=True, capture_output=True, check=False)
    assert "PASS: 15 beats" in ran.stdout, ran.stdout

    formats = formats_of(design)
    words = from_hex(Path("out/response.hex").read_text(), formats.output.size // 8)
    labels = from_beats(formats, design.link, words)[0].reshape(3, 5, 3)
    assert np.array_equal(labels[..., :2] if design.core.slots else labels[..., 1:], sent)

    thzdet("coefficients own.npz --design own.toml --h-axes BMN -o loaded.csv")
    listed = [line.split(",")[2] for line in Path("loaded.csv").read_text().splitlines()[1:]]
    played = [line.split()[2] for line in Path("out/stimulus.hex").read_text().splitlines() if line[0] != "2"]
    assert [int(each, 16) for each in listed] == [int(each, 16) for each in played]


def test_a_gain_that_clips_the_vectors_is_named(thzdet):
    H, y, _ = transmit(Link(rx=1, tx=1, qam=4), 0.01, 1, 50)
    np.savez("own.npz", H=H, y=y, noise_var=0.01)
    command = "verilog 1x1-4qam --vectors own.npz --h-axes BMN --y-axes BJM -o out"
    assert "warning" not in thzdet(command)
    assert re.search("warning: .*y_gain", thzdet(command, f"--y-gain {100 * np.loadtxt('out/y_gain.txt')}"))


def test_flags_for_vectors_are_named_when_there_are_none(thzdet):
    said = thzdet("verilog 1x1-4qam --qam 64 --detector pnc --y-gain 0 --noise-var 1 --h-name G -o out")
    (warning,) = re.findall("warning: (.*) are ignored without --vectors", said)
    assert set(warning.split(", ")) == {"--qam", "--detector", "--y-gain", "--noise-var", "--h-name"}
    assert Design.load("out/design.toml") == Design.load("1x1-4qam")


def test_no_command_overwrites_its_design(thzdet):
    text = 'format = 1  # mine\nlink = {size = "1x1", qam = 4}\n'
    Path("own").mkdir()
    for name in ("own/design.toml", "own/script.hex", "design.json"):
        Path(name).write_text(text)
    assert "overwrite the input" in thzdet("verilog own/script.hex -o own", status=2)
    assert Path("own/script.hex").read_text() == text
    assert "Kept" in thzdet("verilog own/design.toml -o own/../own")
    assert Path("own/thzdet_core.v").exists()
    assert "overwrite the input" in thzdet("synth own/design.toml -o own/design.toml", status=2)
    assert "overwrite the input" in thzdet("coefficients h.npz --design design.json -o design.json", status=2)
    assert Path("own/design.toml").read_text() == Path("design.json").read_text() == text


def test_a_short_response_and_vectors_from_an_earlier_export_are_named(thzdet):
    need("iverilog")
    H, y, _ = transmit(Link(rx=1, tx=1, qam=4), 0.3, 1, 5)
    np.savez("own.npz", H=H, y=y, noise_var=0.3)
    thzdet("verilog 1x1-4qam --vectors own.npz --h-axes BMN --y-axes BJM -o out")
    Path("out/short.hex").write_text("".join(Path("out/response.hex").read_text().splitlines(True)[:3]))
    subprocess.run(["iverilog", "-o", "bench", "thzdet_bench.v", "thzdet_core.v"], cwd="out", check=True)
    command = ["vvp", "-n", "bench", "+script=stimulus.hex", "+expected=short.hex"]
    ran = subprocess.run(command, cwd="out", text=True, capture_output=True, check=False)
    assert ran.returncode and "short.hex has no line for beat 3" in ran.stdout
    assert "left from an earlier export" in thzdet("verilog 1x1-4qam -o out")


def test_vectors_that_do_not_fit_the_design_leave_nothing(thzdet):
    H, y, _ = transmit(Link(rx=3, tx=3), 0.3, 3, 5)
    np.savez("own.npz", H=H, y=y, noise_var=0.3)
    assert "the design is for 2x2" in thzdet("verilog 2x2-4qam --vectors own.npz -o out", status=2)
    assert not Path("out").exists()


@pytest.mark.slow
def test_the_exported_core_passes_its_own_test_and_the_users_vectors(thzdet):
    sent = saved_uplink()
    need("iverilog")
    thzdet("verilog own.toml --vectors own.npz -o out")
    subprocess.run(["iverilog", "-o", "bench", "thzdet_bench.v", "thzdet_core.v"], cwd="out", check=True)
    for files in ([], ["+script=stimulus.hex", "+expected=response.hex"]):
        assert "PASS" in subprocess.check_output(["vvp", "-n", "bench", *files], cwd="out", text=True)
    labels = [int(line[-1], 16) & 3 for line in Path("out/response.hex").read_text().split()]
    assert labels == (sent.bits @ [2, 1]).ravel().tolist()
    sheet = Path("out/datasheet.md").read_text()
    assert "### Interference" in sheet and "### Phases" in sheet
