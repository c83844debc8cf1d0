import json

from thzdet_sim.figures import record
from thzdet_sim.studies import coded


def test_compare_leads_with_the_coded_table_and_draws_it(thzdet, tmp_path, monkeypatch):
    """The SNRs are those on record, since measuring them takes minutes."""
    monkeypatch.setattr(coded, "needed_snrs", lambda name, *_: record.load()[f"coded/{name}"]["values"])
    said = thzdet("compare mmse --workers 1 -o out")
    assert said.index("With a code") < said.index("\nlimit") < said.index("Without a code")
    saved = json.loads((tmp_path / "out/compare.json").read_text())["coded"]
    assert list(saved) == ["mmse", "limit"] and saved["mmse"]["gates"] > 1e6
    assert (tmp_path / "out/coded.png").stat().st_size > 10_000
