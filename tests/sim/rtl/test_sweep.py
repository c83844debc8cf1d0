"""Random designs, and tall ones with slots. `thzdet sweep` runs many more."""

import pytest

from support import need
from thzdet_golden import Design
from thzdet_hw import core_files
from thzdet_hw.families import formats_of
from thzdet_sim.rtl import sweep


def test_the_sweep_reaches_every_kind_of_design():
    drawn = [sweep.draw(1, index) for index in range(200)]
    assert {each.qam.order for each in drawn} == {2, 4, 16, 64, 256}
    assert {each.core.lanes for each in drawn} == {1, 2, 3, 4}
    assert {each.streams for each in drawn} == {1, 2, 3, 4}
    kinds = {(each.family.__name__, each.target, each.core.slots > 0, each.core.folds > 1) for each in drawn}
    with_slots, hosted_only, never_folded = 3, 2, 1  # families
    assert len(kinds) == 8 * with_slots + 4 * hosted_only + 2 * never_folded
    tracked = {(each.design.family, each.core.tracking) for each in drawn if each.core.tracks}
    assert tracked == {(family, mode) for family in ("linear", "dft") for mode in ("layers", "both")}
    for option in ("whitening", "phases"):
        assert {each.design.family for each in drawn if getattr(each.core, option)} == {"linear", "tree"}
    assert {32, 64} <= {each.rx for each in drawn if each.core.slots}


@pytest.mark.slow
@pytest.mark.parametrize("index", range(3))
def test_a_random_design_exports_lints_and_passes_its_benches(index, thzdet):
    need("verilator")
    assert "1 designs passed" in thzdet(f"sweep --seed 2 --first {index} --count 1 --workers 1")


def test_a_core_that_lints_badly_or_computes_wrongly_fails():
    need("verilator")
    formats = formats_of(
        Design.from_tables({"link": {"size": "1x1", "qam": 4}, "core": {"detectors": "pnc"}})
    )
    files = core_files(formats.design)
    assert sweep.check(formats, files | {"thzdet_core.vlt": "`verilator_config\n"}, 1).startswith(
        "lint: %Warning"
    )
    assert sweep.check(formats, files | {"expected.hex": "f\n"}, 1).startswith("the exported bench: FAIL")


def lint(design, folder):
    """Export a core, and return what its datasheet's lint command complains of."""
    need("verilator")
    for name, text in core_files(design).items():
        (folder / name).write_text(text)
    return sweep.lint(folder)


def tall_with_slots():
    """A channel waits for its inverse in a delay line of more bits than Amaranth allows one signal."""
    core = {"detectors": "tree2", "soft": True, "slots": 4, "channel_cycles": 6}
    return Design.from_tables({"link": {"size": "64x2", "qam": 64}, "core": core})


@pytest.mark.slow
def test_64_receive_antennas_with_slots_export_and_lint(tmp_path):
    assert lint(tall_with_slots(), tmp_path) is None


@pytest.mark.long
def test_64_receive_antennas_with_slots_pass_their_benches():
    need("verilator")
    design = tall_with_slots()
    assert sweep.check(formats_of(design), core_files(design), 1) is None


@pytest.mark.parametrize(
    "tables",
    [
        {"words": {"exponent_bits": 3}, "core": {"detectors": "tree2"}},
        {"core": {"detectors": "assd", "slots": 2, "channel_cycles": 4}},
    ],
    ids=["an exponent that cannot be too large", "an order that cannot be lower"],
)
def test_no_comparison_is_constant(tables, tmp_path):
    assert lint(Design.from_tables({"link": {"size": "1x1"}, **tables}), tmp_path) is None
