from thzdet_golden import Design
from thzdet_sim.figures import record
from thzdet_sim.figures.datasheet import with_figures
from thzdet_sim.report.text import gates_in_words


def test_only_a_preset_gets_measured_figures():
    sheet = with_figures("# core\n\n## Terms\n", Design.load("4x4-tree"))
    values = {kind: record.load()[f"{kind}/4x4-tree"]["values"] for kind in ("asic", "loss")}
    assert f"{gates_in_words(values['asic']['gate_equivalents'])} gates" in sheet
    assert (
        f"{values['asic']['fmax_mhz']:.0f} MHz" in sheet and f"| {values['loss']['loss_db']:.2f} ±" in sheet
    )
    assert "7 nm process, at the typical corner" in with_figures("## Terms\n", Design.load("4x4-coded"))
    assert with_figures("## Terms\n", Design.load("2x2-4qam")) == "## Terms\n"
