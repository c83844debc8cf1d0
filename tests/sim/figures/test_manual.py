from support import ROOT
from thzdet_sim.figures import catalogue, manual, record


def test_the_manual_has_the_records_figures():
    entries = record.load()
    assert set(entries) == {figure.name for figure in catalogue.figures()}
    for page in manual.pages(ROOT):
        text = page.read_text(encoding="utf-8")
        assert manual.filled(text, entries) == text, f"run `make figures` to write {page.name}"


def test_a_rate_in_the_manual_comes_with_the_vectors_that_it_needs():
    page = "<!-- figures: asic -->\n| Preset | Gb/s at 180 nm, before wires | Vectors a channel |\n|---|---|---|\n"
    row = manual.filled(page + "| `32x4-mmse` | | |\n", record.load()).splitlines()[-1]
    assert row.endswith("with at least 56 vectors a channel; 25% of that with 14 | 56 |")


def test_a_row_joins_its_figures_and_is_stale_if_any_is():
    entries = {
        "snr/both": {"values": {"Rayleigh": {"db": 20.34}}, "stale": False},
        "coded/both": {"values": {"Rayleigh 1/2": {"ideal": {"db": 11.0}, "decoder": None}}, "stale": True},
        "snr/hard": {"values": {"Rayleigh": {"db": 25.0}}, "stale": False},
    }
    page = "<!-- figures: snr -->\n| Detector | Rayleigh 1/2 | Rayleigh uncoded |\n|---|---|---|\n"
    rows = manual.filled(page + "| `both` | | |\n| `hard` | | |\n", entries).splitlines()[-2:]
    assert rows == ["| `both` ‡ | (11.0) | 20.3 |", "| `hard` |  | 25.0 |"]
