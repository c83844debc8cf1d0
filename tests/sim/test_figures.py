"""The record of figures: when one is stale, what a stopped run keeps, and the tables that are written from it."""

from dataclasses import replace

import numpy as np
import pytest

from support import ROOT
from thzdet_golden import Design, ThzdetError
from thzdet_sim.campaign import chunks, sources
from thzdet_sim.cli import main
from thzdet_sim.figures import catalogue, digests, fingerprints, manual, record, upkeep

PAGE = """<!-- figures: asic -->
| Preset | Note | Gates | MHz |
|---|---|---|---|
| `small` | mine | 0 | 0 |
| `large` | | 0 | 0 |
"""


class Project:
    """A checkout with two figures on record, which are stale, and whose tools are mocks."""

    def __init__(self, root, monkeypatch):
        self.page, self.measured, self.broken = root / "docs/hardware.md", [], None
        self.verilog, self.flow, self.generator = {"small": "a", "large": "b"}, "flow", "code"
        self.page.parent.mkdir()
        self.page.write_text(PAGE)
        (root / "README.md").write_text("")
        (root / "figures.json").write_text('{"format": 1, "figures": {}}')
        monkeypatch.chdir(root)
        monkeypatch.setattr(record, "PATH", root / "figures.json")
        monkeypatch.setattr(catalogue, "figures", lambda: [self.figure(name) for name in self.verilog])
        monkeypatch.setattr(digests, "of_generator", lambda: self.generator)
        monkeypatch.setattr(manual, "plots", lambda *_: [])
        old = {"values": {"gate_equivalents": 5000, "fmax_mhz": 50}, "stale": True}
        for name in self.verilog:
            record.store(f"asic/{name}", old | dict.fromkeys(["verilog", "flow", "generator"]))

    def figure(self, name):
        def measure(*_):
            if name == self.broken:
                raise ThzdetError("the tool stopped")
            self.measured.append(name)
            return {"gate_equivalents": 141_867 if name == "small" else 1_760_000, "fmax_mhz": 216.04}

        design = Design.load("2x2-4qam")
        return catalogue.Figure(f"asic/{name}", design, lambda: self.verilog[name], self.flow, measure, 0)

    def run(self, *arguments):
        """The exit status, and what was measured."""
        self.measured = []
        return main(["figures", *arguments]), self.measured


@pytest.fixture
def project(tmp_path, monkeypatch):
    return Project(tmp_path, monkeypatch)


def test_a_stopped_run_marks_what_is_left_and_resumes(project):
    project.broken = "large"
    status, measured = project.run()
    assert status and measured == ["small"]
    assert "| `small` | mine | 142 k | 216 |\n| `large` ‡ |  | 5.00 k | 50 |" in project.page.read_text()
    project.broken = None
    assert project.run() == (0, ["large"])
    assert "| `large` |  | 1.76 M | 216 |" in project.page.read_text()
    assert project.run() == (0, [])


def test_only_a_change_of_the_verilog_or_the_flow_is_measured_again(project, capsys):
    project.run()
    project.generator, project.verilog["large"] = "edited", "c"
    assert project.run("--check") == (0, [])
    assert "0 current, 2 unchecked, 0 stale" in capsys.readouterr().out
    assert project.run() == (0, ["large"])
    project.flow = "newer"
    assert project.run("--check") == (0, [])
    said = capsys.readouterr().out
    assert "asic/small: its flow has changed" in said and "0 current, 0 unchecked, 2 stale" in said
    assert project.run("asic/s*") == (0, ["small"])


def test_bad_input_is_named(project, capsys):
    assert project.run("asic/medium")[0]
    assert "no figure is named like 'asic/medium'" in capsys.readouterr().err
    record.PATH.write_text("{")
    assert project.run()[0]
    assert "restore it from git" in capsys.readouterr().err


def test_a_hash_of_code_sees_only_what_runs(tmp_path):
    def hashed(text):
        (tmp_path / "flow.py").write_text(text)
        return digests.of_code([tmp_path / "flow.py"])

    assert hashed('"""Old."""\nx = 1') == hashed('"""New."""\n\nx=1  # one') != hashed('"""Old."""\nx = 2')
    assert hashed("def f():\n    return 1") == hashed('def f():\n    """One."""\n    return 1')


def test_a_figures_hash_follows_its_design():
    design = Design.load("2x2-4qam")
    wider = replace(design, words=replace(design.words, y_bits=design.words.y_bits + 1))
    first, again, other = (
        catalogue._of_blocks(each, "asic", "equaliser") for each in (design, design, wider)
    )
    assert first == again != other


def changing_inputs(monkeypatch, change, models=("float", "fixed")):
    """From now on, these models get `change` of H and y."""
    receive = chunks.receive

    def changed(link, fixed, detector, H, y, *rest, **options):
        arrays = change(H, y) if ("fixed" if fixed else "float") in models else (H, y)
        return receive(link, fixed, detector, *arrays, *rest, **options)

    monkeypatch.setattr(chunks, "receive", changed)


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


def test_the_manual_has_the_records_figures():
    entries = record.load()
    assert set(entries) == {figure.name for figure in catalogue.figures()}
    for page in manual.pages(ROOT):
        text = page.read_text(encoding="utf-8")
        assert manual.filled(text, entries) == text, f"run `make figures` to write {page.name}"
