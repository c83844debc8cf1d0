def test_doctor_says_how_to_get_what_is_missing(thzdet, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "apt install iverilog" in thzdet("doctor")
