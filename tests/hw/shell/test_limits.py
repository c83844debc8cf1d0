"""A core that is too wide to build is refused before any of it is built, and no other is."""

import pytest
from amaranth.hdl import Value

from thzdet_golden import Design, ThzdetError
from thzdet_golden.design import presets
from thzdet_hw import core_files
from thzdet_hw.families import formats_of
from thzdet_hw.shell.limits import check_ports, port_bits
from thzdet_sim.rtl.mutate import DESIGNS


@pytest.mark.parametrize(
    ("size", "core", "what"),
    [
        ("128x32", {"lanes": 128}, "a beat of input"),
        ("128x32", {"detectors": "mmse"}, "one channel's coefficients"),
        ("32x32", {"detectors": "pnc", "lanes": 64, "soft": True}, "a beat of"),
        ("16x16", {"detectors": "pnc", "lanes": 128, "soft": True}, "a beat of output"),
    ],
)
def test_too_wide_a_core_is_refused_before_its_engine_is_built(
    size, core, what, thzdet, tmp_path, monkeypatch
):
    tables = {"link": {"size": size}, "core": core, "words": {"y_bits": 8} if size == "16x16" else {}}
    design = Design.from_tables(tables)
    monkeypatch.delattr(formats_of(design).family, "engine")
    with pytest.raises(ThzdetError, match=f"{what}.*the limit is 65,532; use fewer"):
        core_files(design)
    (tmp_path / "wide.toml").write_text(design.to_toml())
    assert what in thzdet("verilog wide.toml -o out", status=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", presets())
def test_every_preset_is_within_the_limit(name):
    assert check_ports(formats_of(Design.load(name))) is None


@pytest.mark.parametrize("name", ["folded", "superposed", "lattice", "mmse", "slots", "soft"])
def test_no_more_is_counted_than_the_engine_takes(name):
    """Amaranth has the same limit for the engine's inputs, so what is refused early could never have been built."""
    formats = formats_of(Design.from_tables(DESIGNS[name]))
    ports = formats.family.engine(formats).ports().values()
    taken = sum(len(Value.cast(wire)) for wire, is_input in ports if is_input)
    assert 0.8 * taken < port_bits(formats)["a beat's samples and one channel's coefficients"] <= taken
