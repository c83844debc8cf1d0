import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, need
from thzdet_golden.design import presets
from thzdet_golden.families.tree import float_model
from thzdet_hw import core_files
from thzdet_sim.figures.catalogue import RECOMMENDED

MOST_WORDS = 22_000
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
    assert "32000 of 32000 LLRs are equal" in ran.stdout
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


def first_column(page):
    return re.findall(r"`([\w-]+)`", " ".join(re.findall(r"^\|([^|]*)", page, re.M)))


def test_every_preset_is_recommended_with_figures_or_has_a_replacement():
    recommended, others = (ROOT / "docs/presets.md").read_text().split("## The others")
    assert first_column(recommended) == list(RECOMMENDED)
    assert sorted([*RECOMMENDED, *first_column(others)]) == presets()
    assert set(RECOMMENDED) <= set(first_column((ROOT / "docs/hardware.md").read_text()))


def test_the_manual_can_be_read_once():
    text = " ".join(page.read_text() for page in PAGES if page.name != "CONTRIBUTING.md")
    words = [each for each in text.split() if re.search(r"\w", each)]  # and not the rules of tables
    assert len(words) <= MOST_WORDS, "shorten the manual, or move a maintainer's detail to a docstring"


def test_the_level_of_the_search_is_where_the_manual_says():
    page = (ROOT / "docs/how-it-works.md").read_text()
    rows = [line.split("|")[2:5] for line in page.splitlines() if "`thzdet_" in line and line.startswith("|")]
    assert len(rows) == 5
    verilog = core_files("4x4-tree")["thzdet_core.v"]
    for model, hardware, module in ([re.findall(r"`([\w.]+)", cell) for cell in row] for row in rows):
        assert all(callable(getattr(float_model, name)) for name in model)
        block, file = hardware
        assert f"def {block}(" in (ROOT / "hw/thzdet_hw/families/tree/blocks" / file).read_text()
        assert f"module {module[0]}" in verilog
