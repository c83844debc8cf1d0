"""The record of figures: when one is stale, and what a stopped run keeps."""

from dataclasses import replace

import pytest

from thzdet_golden import Design, ThzdetError
from thzdet_sim.cli import main
from thzdet_sim.figures import catalogue, digests, manual, record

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


def test_a_figures_hash_follows_its_design():
    design = Design.load("2x2-4qam")
    wider = replace(design, words=replace(design.words, y_bits=design.words.y_bits + 1))
    first, again, other = (
        catalogue._of_blocks(each, "asic", "equaliser") for each in (design, design, wider)
    )
    assert first == again != other


def test_the_tables_alone_mark_what_may_be_stale_until_it_is_checked(project):
    project.run()
    assert project.run("--tables") == (0, []) and "‡" not in project.page.read_text()
    project.generator = "edited"
    assert project.run("--tables") == (0, []) and project.page.read_text().count("‡") == 2
    assert project.run() == (0, []) and "‡" not in project.page.read_text()
