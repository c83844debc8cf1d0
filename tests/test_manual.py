import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, need
from thzdet_golden.design import presets

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", (ROOT / "docs" / page).read_text(), re.M | re.S)


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path):
    need("iverilog")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    ran = subprocess.run(
        ["bash", "-e", "-c", "".join(blocks("tutorial.md", "sh"))],
        cwd=tmp_path,
        env=environment | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0 and "found all 256" in ran.stdout, ran.stdout[-2000:] + ran.stderr[-2000:]
    assert "warning" not in (ran.stdout + ran.stderr).lower()
    needs = dict(re.findall(r"^[* ]  (\w+) +([\d.]+) ±", ran.stdout, re.M))
    assert 4 < float(needs["mmse"]) - float(needs["tree4"]) < 6 and "tree4 is the smallest core" in ran.stdout


def test_how_it_works_has_todays_numbers():
    script = runpy.run_path(ROOT / "docs/how_it_works.py")
    assert script["page"]() == script["PAGE"].read_text(), "run python docs/how_it_works.py"
    assert len(script["drawing"]().axes) == 4


def test_the_apis_examples_run():
    names = {}
    for block in blocks("api.md", "python")[:2]:
        exec(block, names)
    assert names["signals"]["root3.ybar"].val.shape == (4, 2)


def test_the_worked_example_runs():
    names = {}
    exec("\n".join(blocks("../CONTRIBUTING.md", "python")), names)
    names["test_the_hardware_equals_the_model"]()
    names["test_the_model_follows_the_equation"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_every_preset_has_its_figures():
    assert set(presets()) <= set(re.findall(r"`([\w-]+)`", (ROOT / "docs/hardware.md").read_text()))


@pytest.mark.parametrize(
    ("name", "said"), [("own_channel", "loses"), ("tune_to_verilog", "gates"), ("noma_cell", "far user")]
)
def test_examples(name, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / f"examples/{name}.py")
    assert said in capsys.readouterr().out


def test_the_ofdm_link_decodes(tmp_path, monkeypatch):
    need("sionna")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["ofdm_link.py", "--frames", "2", "--qam", "16", "--quick"])
    by_frame = runpy.run_path(str(ROOT / "examples/ofdm_link.py"))["wrong"][16].values()
    core, *others = (each.sum(axis=1) for each in by_frame)
    assert core[0] > 0 == core[-1] and all((core <= each + 1).all() for each in others)
