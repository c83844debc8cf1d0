"""What `ber` says and draws beside its curves."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_svg import RendererSVG

from support import DATA
from support.campaigns import counts
from thzdet_sim import Scenario, ber, write_report
from thzdet_sim.report.plots import ber_figure, new_figure, render
from thzdet_sim.report.text import summary


def test_reports_keep_text_as_text(thzdet):
    title = "<script>alert(1)</script> $\\nonsense{$"
    result = ber(Scenario.load(title=title, link={"size": "1x1"}, run={"snr": "5,10", "vectors": 500}))
    write_report({"=1+1": result}, "a")
    page = Path("a.html").read_text()
    assert (
        "<script" not in page
        and "&lt;script&gt;" in page
        and "http" not in page.replace("base64,", "\n").split("\n")[0]
    )
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert (
        len(rows) == 4
        and rows[0]["result"] == "'=1+1"
        and int(rows[0]["bit_errors"]) == counts(result)[0][0][1]
    )
    Path("new.json").write_text(json.dumps(result))
    assert "needs" in thzdet("report new.json", DATA / "result-1.json", "-o both.html")
    assert all(Path(f"both{suffix}").stat().st_size > 500 for suffix in (".html", ".csv", ".png", ".svg"))
    Path("new.json").write_text(json.dumps(result | {"format": 2}))
    assert "upgrade thzdet" in thzdet("report new.json", status=2)


@pytest.fixture(scope="module")
def lossy():
    run = {"snr": "8:2:18", "vectors": 20_000, "target_ber": 1e-2}
    return ber(Scenario.load("2x2-4qam", words={"y_bits": 5}, run=run))


def test_the_plot_marks_the_loss_between_the_two_crossings(lossy):
    (axes,) = ber_figure({"mine": lossy}).axes
    (bar,) = (line for line in axes.lines if "loses" in line.get_label())
    assert list(bar.get_xdata()) == pytest.approx([curve["needed_snr"]["db"] for curve in lossy["curves"]])
    assert list(bar.get_ydata()) == [1e-2, 1e-2]
    loss = lossy["losses"][0]["db"]
    assert loss > 0.05 and f"{loss:.2f} dB" in [text.get_text() for text in axes.texts]
    assert f"loses {loss:.3f} ±" in axes.get_legend().get_texts()[0].get_text()


def test_the_printout_ends_with_the_loss(lossy, thzdet):
    assert lossy["notes"] and summary(lossy).splitlines()[-1].startswith("Loss of ssd fixed against float")
    Path("r.json").write_text(json.dumps(lossy))
    assert thzdet("report r.json").splitlines()[-1].startswith("Loss of")


@pytest.mark.parametrize("text", [r"Link at $\Delta_\opt$", "from $5 to $6", r"\$ and $$"])
@pytest.mark.parametrize("wrap", [False, True])
def test_users_text_is_drawn_as_typed(text, wrap, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        RendererSVG, "draw_text", lambda _, gc, x, y, s, *a, ismath, **k: drawn.append((s, ismath))
    )
    figure, (axes,) = new_figure()
    axes.set_title(text, wrap=wrap)
    axes.set(yscale="log", ylim=(1e-3, 1))
    for _ in range(2):
        drawn.clear()
        render(figure, "svg")
        assert (text, False) in drawn
        assert (r"$\mathdefault{10^{-3}}$", True) in drawn


def test_a_report_takes_one_result_or_any_labels(lossy, tmp_path):
    for results, label in [(lossy, "r"), ([lossy], "1"), ({np.float64(0.5): lossy}, "0.5")]:
        write_report(results, tmp_path / "r.html")
        assert (tmp_path / "r.csv").read_text().splitlines()[1].startswith(f"{label},ssd")
