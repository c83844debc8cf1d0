from dataclasses import replace

import numpy as np
import pytest

from thzdet_golden import Design
from thzdet_sim.campaign import detection, sources
from thzdet_sim.figures import catalogue, fingerprints, record, upkeep


def changing_inputs(monkeypatch, change, models=("float", "fixed")):
    """From now on, these models get `change` of H and y."""
    receive = detection.receive

    def changed(link, fixed, detector, H, y, *rest, **options):
        arrays = change(H, y) if ("fixed" if fixed else "float") in models else (H, y)
        return receive(link, fixed, detector, *arrays, *rest, **options)

    monkeypatch.setattr(detection, "receive", changed)


@pytest.mark.parametrize("model", ["float", "fixed"])
def test_a_small_change_to_a_model_makes_its_loss_stale(model, monkeypatch, tmp_path):
    (figure,) = (each for each in catalogue._losses() if each.name == "loss/4x4-16qam")
    monkeypatch.setattr(record, "PATH", tmp_path / "figures.json")
    record.PATH.write_text('{"format": 1, "figures": {}}')
    upkeep.measure(replace(figure, measure=lambda *_: {}), tmp_path, None)
    edited = replace(figure, campaigns="a comment")
    assert upkeep.state_of(edited, record.load()[figure.name]) == upkeep.State.UNCHECKED
    assert upkeep.settle(edited) == upkeep.State.CURRENT
    changing_inputs(monkeypatch, lambda H, y: (H, y * 1.002), [model])
    assert upkeep.settle(figure) == upkeep.State.STALE
    assert upkeep.why_stale(figure, record.load()[figure.name]) == "its model's output has changed"


@pytest.mark.parametrize(
    "preset", ["4x4-16qam", "4x4-soft", pytest.param("4x4-coded", marks=pytest.mark.slow)]
)
def test_a_models_hash_ignores_the_last_bits_of_floating_point(preset, monkeypatch):
    design = Design.load(preset)
    exact = fingerprints.of_model(design.core.detectors[-1], design)
    rng = np.random.default_rng(0)
    changing_inputs(monkeypatch, lambda *arrays: [each * rng.normal(1, 1e-13, each.shape) for each in arrays])
    assert fingerprints.of_model(design.core.detectors[-1], design) == exact


def test_the_hash_follows_the_meaning_of_snr(monkeypatch):
    before = fingerprints.of_channels()
    noise_var = sources.SingleUser.noise_var
    monkeypatch.setattr(sources.SingleUser, "noise_var", lambda self, snr: noise_var(self, snr + 0.01))
    assert fingerprints.of_channels() != before
