import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from support import need
from thzdet_golden import Design
from thzdet_hw.export import rdl as module
from thzdet_hw.export.header import header
from thzdet_hw.export.rdl import rdl
from thzdet_hw.families import formats_of
from thzdet_hw.shell.regmap import register_map

CORES = {
    "banks": ({"size": "2x2", "qam": 4}, {"lanes": 2}),
    "scaling": ({"size": "3x2"}, {"detectors": "tree2", "soft": True, "llr_scaling": True}),
    "one_layer": ({"size": "2x1", "qam": 4}, {"detectors": "tree1"}),
    "lattice": ({"size": "2x2"}, {"detectors": "tree2-lattice", "count_distance": True}),
    "streams": ({"size": "2x2", "qam": 4, "streams": [2, 1], "powers": [1, 30]}, {"detectors": "tree2"}),
    "slots": (
        {"size": "2x2", "qam": 4},
        {"detectors": "mmse", "slots": 4, "channel_cycles": 4, "paired": True},
    ),
    "tracking": (
        {"size": "2x2", "qam": 4},
        {"detectors": "mmse", "slots": 4, "channel_cycles": 4, "tracking": "layers"},
    ),
    "tones": ({"size": "4x4", "qam": 4}, {"detectors": "dft", "tones": 8, "tracking": "both"}),
}


def formats_for(name):
    link, core = CORES[name]
    return formats_of(Design.from_tables({"link": link, "core": core}))


def compiled(formats, folder):
    """The address map, from a compiler that takes every doubt about a register for an error."""
    need("systemrdl")
    from systemrdl import RDLCompiler, warnings

    (folder / "rx_regs.rdl").write_text(rdl(formats, "rx"), encoding="ascii")
    compiler = RDLCompiler(error_flags=warnings.ALL & ~warnings.MISSING_RESET)
    compiler.compile_file(str(folder / "rx_regs.rdl"))
    return compiler.elaborate("rx_core").top


def as_macros(top):
    """What the header must say, by the SystemRDL alone."""
    for word in top.children(unroll=True):
        index = f"({', '.join(map(str, word.current_idx))})" if word.is_array else ""
        yield f"RX_{word.inst_name}{index}", word.absolute_address
    for register in top.children():
        name = f"RX_{register.inst_name}"
        fields = register.fields()
        if all(each.get_property("hw").name == "na" and not each.is_sw_writable for each in fields):
            yield f"{name}_VALUE", sum(each.get_property("reset") << each.low for each in fields)
        if "takes effect through" in register.get_property("desc"):
            yield f"{name}_BITS", fields[0].width
            yield f"{name}_WORDS", int(np.prod(register.array_dimensions or 1))
        yield from ((f"{name}_{each.name}", each.value) for each in fields[0].get_property("encode") or ())
        if register.inst_name == "STATUS":
            yield from ((f"{name}_{each.inst_name}", 1 << each.low) for each in fields)
    shape = {each.inst_name: each.get_property("reset") for each in top.get_child_by_name("SHAPE").fields()}
    yield "RX_QAM", 1 << shape.pop("BITS")
    yield from ((f"RX_{name}", value) for name, value in shape.items())


@pytest.mark.parametrize("name", CORES)
def test_it_compiles_to_what_the_header_does(name, tmp_path):
    need("g++")
    formats = formats_for(name)
    top = compiled(formats, tmp_path)
    macros = dict(as_macros(top))
    text = header(formats, "rx")
    checks = "".join(f'static_assert({macro} == {value}u, "");\n' for macro, value in macros.items())
    command = ["g++", "-x", "c++", "-fsyntax-only", "-"]
    ran = subprocess.run(command, input=text + checks, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr

    # Nothing is left out but empty tables, and each register has the header's access.
    registers = re.findall(r"\((r|w|rw)(?:, banked)?\) \*/\n#define RX_(\w+).*\n((?:#define.*\n)*)", text)
    registers = [each for each in registers if "_WORDS 0u" not in each[2]]
    assert [(access, register) for access, register, _ in registers] == [
        ("r" * each.has_sw_readable + "w" * each.has_sw_writable, each.inst_name) for each in top.children()
    ]
    assert {macro for *_, more in registers for macro in re.findall(r"#define (\w+)", more)} <= set(macros)


def test_a_model_is_told_what_it_cannot_predict(tmp_path):
    top = compiled(formats_for("scaling"), tmp_path)
    counter = top.find_by_path("SATURATED_Y.VALUE")
    assert counter.get_property("onwrite").name == "wclr" and counter.get_property("incrsaturate")
    volatile = {each.inst_name for each in top.children() if each.fields()[0].is_volatile}
    assert volatile == {"STATUS", "BEATS", "SATURATED_Y", "SATURATED_YBAR"}
    value, sign = top.get_child_by_name("F").fields()
    assert (sign.low, sign.high, sign.is_volatile) == (value.width, 31, True)
    assert value.get_property("reset") is None


def test_a_description_stays_text(tmp_path, monkeypatch):
    text = 'R[i] is "a" \\ <% die %>; };'
    formats = formats_for("banks")
    registers = {"id": replace(register_map(formats)["id"], doc=text)}
    monkeypatch.setattr(module, "register_map", lambda _: registers)
    shown = compiled(formats, tmp_path).get_child_by_name("ID").get_html_desc()
    assert shown == '<p>R[i] is "a" \\ &lt; % die %&gt;; };</p>'
