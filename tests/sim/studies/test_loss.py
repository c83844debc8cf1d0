"""A preset's loss is measured with its options at work."""

from dataclasses import replace

import pytest

from thzdet_golden import Design
from thzdet_sim.studies import loss


@pytest.mark.slow
@pytest.mark.parametrize("short", [{"phase_bits": 5}, {"weight_bits": 12}])
def test_the_loss_shows_the_words_of_the_options(short, monkeypatch):
    monkeypatch.setattr(loss, "_BITS", 1 << 18)
    monkeypatch.setattr(loss, "_CHANNEL_ENTRIES", 1 << 16)
    core = {"detectors": ["mmse"], "slots": 2, "channel_cycles": 6, "whitening": True, "phases": True}
    design = Design.from_tables({"link": {"size": "6x1", "qam": 16}, "words": {"y_bits": 16}, "core": core})
    found = loss.preset_loss(design)
    assert abs(found["loss_db"]) < 0.15 and "2 interferers" in found["channel"]
    assert loss.preset_loss(replace(design, words=replace(design.words, **short)))["loss_db"] > 0.3


@pytest.mark.slow
def test_a_core_that_tracks_is_measured_between_real_radios(monkeypatch):
    monkeypatch.setattr(loss, "_BITS", 1 << 16)
    monkeypatch.setattr(loss, "_DATA_SYMBOLS", 32)
    core = {"detectors": ["dft"], "tones": 64, "tracking": "both"}
    found = loss.preset_loss(Design.from_tables({"link": {"size": "4x4", "qam": 4}, "core": core}))
    assert abs(found["loss_db"]) < 0.6 and "real radios" in found["channel"]
