import os
import random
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
ONE_BUFFER = """library (one) {
  delay_model : table_lookup; time_unit : "1ns"; capacitive_load_unit (1, pf);
  input_threshold_pct_rise : 50; input_threshold_pct_fall : 50;
  output_threshold_pct_rise : 50; output_threshold_pct_fall : 50;
  slew_lower_threshold_pct_rise : 20; slew_lower_threshold_pct_fall : 20;
  slew_upper_threshold_pct_rise : 80; slew_upper_threshold_pct_fall : 80;
  cell (BUF) {
    pin (A) { direction : input; }
    pin (Y) { direction : output; function : "A";
      timing () { related_pin : "A";
        cell_rise (scalar) { values ("0.5"); } rise_transition (scalar) { values ("0"); }
        cell_fall (scalar) { values ("0.5"); } fall_transition (scalar) { values ("0"); } } } } }
"""
ASIC = ("tree", "slots")


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    made = {}
    for name, tables in DESIGNS.items():
        made[name] = tmp_path_factory.mktemp(name)
        for file, text in core_files(
            Design.from_tables(tables), prefix=name, target="asic" if name in ASIC else "fpga"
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
@pytest.mark.slow
def test_the_plain_bench_passes(folders, name, standard):
    assert "PASS" in bench(folders[name], name, standard)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_core_needs_no_power_up_values(folders, name):
    """Its registers start as X, and then at random, since an `if` takes X for 0. Its RAMs start as X."""
    text, count = re.subn(
        r"^(  (?:output )?reg [^/\n]*) = [\w']+",
        r"\1",
        (folders[name] / f"{name}_core.v").read_text(),
        flags=re.M,
    )
    text, memories = re.subn(r"  initial begin.*?  end\n", "", text, flags=re.S)
    assert (count, memories) == (0, 0) if name in ASIC else count > 100
    rng = random.Random(0)

    def at_random(register):
        width = int(register[1] or 0) + 1
        return f"{register[0]} = {width}'h{rng.getrandbits(width):x}"

    register = r"^  (?:output )?reg(?: signed)?(?: \[(\d+):0\])? \w+(?=[;,]| +//)"
    scrambled, count = re.subn(register, at_random, text, flags=re.M)
    for start in (text, scrambled):
        (folders[name] / "cold.v").write_text(start)
        assert count > 100 and "PASS" in bench(folders[name], name, "-g2005", "cold.v")


def test_the_constraints_time_every_port(folders, tmp_path):
    """OpenSTA reads them with a netlist that has the core's ports, and joins its last input to its last output."""
    need("sta")
    top = (folders["slots"] / "slots_core.v").read_text().partition("endmodule")[0]
    ports = re.findall(r"^  (input|output)( \[\d+:0\])? (\w+)", top, re.M)
    names = ", ".join(name for *_, name in ports)
    declared = "".join(f"{way}{bits} {name};\n" for way, bits, name in ports)
    through = "BUF through (.A(s_axis_tvalid), .Y(m_axis_tvalid));"
    (tmp_path / "ports.v").write_text(f"module core({names});\n{declared}{through}\nendmodule\n")
    (tmp_path / "cells.lib").write_text(ONE_BUFFER)
    constraints = (folders["slots"] / "slots_core.sdc").read_text()
    (tmp_path / "core.sdc").write_text(re.sub(r"(?m)^(set input_delay_max) .*", r"\1 0.25", constraints))
    script = "read_liberty cells.lib; read_verilog ports.v; link_design core; read_sdc core.sdc\n"
    (tmp_path / "run.tcl").write_text(script + "report_checks\nwrite_sdc read.sdc\n")
    said = run(tmp_path, "sta", "-no_splash", "-exit", "run.tcl")
    assert not re.search("error|not found", said, re.I) and re.search(
        r"3\.25 +slack", said
    )  # 5 − 0.25 − 0.5 − 1
    read = (tmp_path / "read.sdc").read_text()
    for way in ("input", "output"):
        timed = set(re.findall(rf"set_{way}_delay .*get_ports \{{(\w+)", read))
        assert timed == {name for each, _, name in ports if each == way} - {"aclk"}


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
        and not re.search(r"(?<!\w)/\w\S*\.py", text)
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
    ports = re.findall(r"^  (?:input|output) (?:\S+\] )?(\w+)", text, re.M)
    marked = re.findall(
        r'INFO = "xilinx.com:\w+:(\w+):1.0 (\w+) (\w+)" \*\)\n(?:.*PARAMETER.*\n)?  \w+ (?:\S+\] )?(\w+)',
        text,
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
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(
        core_files(folders["folded"] / "design.toml", prefix="folded")
    )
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
