import os
import re
import shutil
import subprocess
import sys

import pytest

from support import need
from thzdet_golden import Design, ThzdetError
from thzdet_hw import core_files
from thzdet_hw.families import formats_of
from thzdet_hw.shell.regmap import register_map
from thzdet_sim.rtl.simulators import verilator

DESIGNS = {
    "plain": {"link": {"size": "2x2"}},
    "folded": {
        "link": {"size": "4x2", "qam": 4, "streams": [2, 1], "powers": [1, 30]},
        "core": {"root_folds": 2, "candidate_folds": 2, "lanes": 2, "soft": True},
    },
    "tree": {
        "link": {"size": "3x2"},
        "core": {"detectors": "tree4", "soft": True, "candidate_folds": 2, "count_distance": True},
    },
    "slots": {
        "link": {"size": "2x2"},
        "core": {"detectors": "tree2", "soft": True, "slots": 4, "channel_cycles": 6},
    },
    "soft": {
        "link": {"size": "2x2", "qam": 2},
        "core": {"detectors": ["pnc", "assd"], "soft": True, "priors": True},
    },
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    made = {}
    for name, tables in DESIGNS.items():
        made[name] = tmp_path_factory.mktemp(name)
        for file, text in core_files(
            Design.from_tables(tables), prefix=name, target="asic" if name == "tree" else "fpga"
        ).items():
            (made[name] / file).write_text(text)
    return made


def run(folder, *command, fails=False):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert (done.returncode != 0) == fails, done.stdout + done.stderr
    return done.stdout + done.stderr


def bench(folder, name, standard, core=None, *arguments, fails=False):
    need("iverilog")
    run(folder, "iverilog", standard, "-o", "bench", f"{name}_bench.v", core or f"{name}_core.v")
    return run(folder, "vvp", "-n", "bench", *arguments, fails=fails)


@pytest.mark.parametrize("standard", ["-g2005", "-g2012"])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_plain_bench_passes(folders, name, standard):
    assert "PASS" in bench(folders[name], name, standard)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_core_needs_no_power_up_values(folders, name):
    text, count = re.subn(
        r"^(  reg .*) = \S+;", r"\1;", (folders[name] / f"{name}_core.v").read_text(), flags=re.M
    )
    (folders[name] / "cold.v").write_text(re.sub(r"  initial begin\n.*?  end\n", "", text, flags=re.S))
    assert count > 100 and "PASS" in bench(folders[name], name, "-g2005", "cold.v")


def test_the_plain_bench_can_fail(folders):
    beats = (folders["plain"] / "expected.hex").read_text().split()
    beats[40] = f"{int(beats[40], 16) ^ 1:x}"
    (folders["plain"] / "wrong.hex").write_text("\n".join(beats))
    said = bench(folders["plain"], "plain", "-g2005", None, "+expected=wrong.hex", fails=True)
    assert "FAIL: beat 40" in said and "PASS" not in said
    assert "cannot open" in bench(folders["plain"], "plain", "-g2005", None, "+script=none.hex", fails=True)


@pytest.mark.parametrize("name", DESIGNS)
def test_lint_is_clean_and_the_verilog_plain(folders, name, monkeypatch):
    need("verilator")
    tool = verilator()
    if tool.root:
        monkeypatch.setenv("VERILATOR_ROOT", str(tool.root))
    options = ["--lint-only", "-Wall", "--default-language", "1364-2005", "--top-module", f"{name}_core"]
    assert "%" not in run(folders[name], tool.program, *options, f"{name}_core.vlt", f"{name}_core.v")
    text = (folders[name] / f"{name}_core.v").read_text()
    code = re.sub(r"//.*|`timescale.*|\(\* X_INTERFACE_.*", "", text)
    assert (
        text.isascii()
        and ".py" not in text
        and not re.search(r"/|\(\*|\bassert\b|casez? \(.*\)\s*endcase", code)
    )
    assert all(module.startswith(f"{name}_") for module in re.findall(r"^module (\S+)\(", text, re.M))


@pytest.mark.parametrize("name", DESIGNS)
def test_slang_takes_the_core_and_its_bench(folders, name):
    need("pyslang")
    import pyslang

    compilation = pyslang.ast.Compilation()
    for part in ("core", "bench"):
        text = (folders[name] / f"{name}_{part}.v").read_text()
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText(text))
    errors = [each for each in compilation.getAllDiagnostics() if each.isError()]
    assert not errors, pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, errors)
    assert [top.name for top in compilation.getRoot().topInstances] == [f"{name}_bench"]


def test_vivado_can_group_every_port(folders):
    text = (folders["slots"] / "slots_core.v").read_text().partition("endmodule")[0]
    ports = re.findall(r"^  (?:input|output) .*?(\w+);", text, re.M)
    marked = re.findall(
        r'INFO = "xilinx.com:\w+:(\w+):1.0 (\w+) (\w+)" \*\)\n(?:.*PARAMETER.*\n)?.* (\w+);', text
    )
    assert [port for *_, port in marked] == ports
    assert {("clock", "aclk", "CLK", "aclk"), ("axis", "s_axis_h", "TDEST", "s_axis_h_tdest")} <= set(marked)
    assert ("aximm", "s_axil", "WSTRB", "s_axil_wstrb") in marked
    assert "ASSOCIATED_BUSIF m_axis:s_axil:s_axis:s_axis_h, ASSOCIATED_RESET aresetn" in text
    assert "POLARITY ACTIVE_LOW" in text and "PROTOCOL AXI4LITE" in text


def test_two_cores_live_in_one_design(folders):
    need("iverilog")
    sources = [folders[name] / f"{name}_core.v" for name in ("folded", "plain")]
    run(folders["plain"], "iverilog", "-g2005", "-o", "both", "plain_bench.v", *sources)
    assert "PASS" in run(folders["plain"], "vvp", "-n", "both")


def test_every_run_gives_the_same_bytes(folders, tmp_path):
    command = [
        sys.executable,
        "-m",
        "thzdet_sim",
        "verilog",
        folders["folded"] / "design.toml",
        "--prefix",
        "folded",
        "-o",
        tmp_path,
    ]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert len(list(tmp_path.iterdir())) == 10
    assert all(
        path.read_bytes() == (folders["folded"] / path.name).read_bytes() for path in tmp_path.iterdir()
    )


def test_the_header_compiles_to_the_map(folders):
    need("g++")
    registers = register_map(formats_of(Design.from_tables(DESIGNS["folded"])))
    checks = [
        f"FOLDED_F(1, 2, 1) == {registers['f'].address + 4 * 13}",
        "FOLDED_ANTENNAS(1) == 0x84",
        "FOLDED_MODE_SSD == 2",
    ]
    (folders["folded"] / "check.c").write_text(
        '#include "folded_regs.h"\n' + "".join(f'static_assert({check}, "");\n' for check in checks)
    )
    assert run(folders["folded"], "g++", "-x", "c++", "-Wall", "-Werror", "-fsyntax-only", "check.c") == ""
    sheet = (folders["folded"] / "datasheet.md").read_text()
    assert all(f"{each.address:#06x} | `{name.upper()}" in sheet for name, each in registers.items())
    assert re.search(
        r"ssd \| any channel up to an SNR of \d+ dB, and any SNR up to a condition number", sheet
    )


def test_fusesoc_runs_the_bench_and_fails_with_it(folders, tmp_path):
    need("iverilog", "fusesoc")
    folder = shutil.copytree(folders["plain"], tmp_path / "core")
    command = [
        sys.executable,
        "-m",
        "fusesoc.main",
        "--cores-root",
        ".",
        "run",
        "--target",
        "sim",
        "thzdet:detector:plain",
    ]
    assert "PASS" in run(folder, *command)
    shutil.rmtree(folder / "build")
    (folder / "expected.hex").write_text("0\n")
    assert "FAIL" in run(folder, *command, fails=True)


def test_what_the_hardware_cannot_be_is_refused():
    with pytest.raises(ThzdetError, match="up to 32 transmit antennas"):
        core_files(Design.load("64x64-4qam"))
    with pytest.raises(ThzdetError, match=r"ports of 71,9\d\d bits.*fewer antennas"):
        core_files(Design.load("32x32-16qam"))
    with pytest.raises(ThzdetError, match="no Verilog name"):
        core_files(Design.load("2x2-4qam"), prefix="a; endmodule")


def test_a_datasheet_with_slots_states_the_rules_and_no_mode_that_it_lacks(folders):
    sheet = (folders["slots"] / "datasheet.md").read_text()
    assert all(text in sheet for text in ["FIFO", "must not interleave", "two sets of slots", "802.11"])
    assert not re.search(r"\bmodes?\b|no cycles to count", sheet)
