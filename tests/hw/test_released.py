"""Released presets keep their ports and their registers. The digests were made by the release itself."""

import hashlib
import json

import pytest
from amaranth.hdl import Value

from support import ROOT
from thzdet_golden import Design
from thzdet_hw.export.header import header
from thzdet_hw.families import formats_of
from thzdet_hw.shell.core import Core

RELEASED = json.loads((ROOT / "tests/data/interfaces-9ea3023.json").read_text())


def interface(design):
    """A digest of each port's width and direction, and of the C header's definitions but for the latency."""
    formats = formats_of(design, "fpga")
    ports = {
        name: [len(Value.cast(wire)), is_input] for name, (wire, is_input) in Core(formats).ports().items()
    }
    lines = header(formats, "thzdet").splitlines()
    definitions = [line for line in lines if line.startswith("#define") and "LATENCY" not in line]
    return hashlib.sha256(json.dumps([sorted(ports.items()), definitions]).encode()).hexdigest()[:16]


@pytest.mark.parametrize(
    "preset", [pytest.param(name, marks=[pytest.mark.slow] * name.startswith("16x16")) for name in RELEASED]
)
def test_a_released_preset_keeps_its_ports_and_registers(preset):
    assert interface(Design.load(preset)) == RELEASED[preset]
