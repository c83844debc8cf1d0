"""Writes the tables and the drawing of how-it-works.md: `python docs/how_it_works.py`."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from fxpmath import Fxp
from matplotlib.figure import Figure

from thzdet_golden import Design, trace
from thzdet_golden.families.punctured import float_model as punctured
from thzdet_golden.families.punctured.decomposition import Factors, puncture
from thzdet_golden.families.tree import float_model as tree
from thzdet_golden.families.tree.decomposition import sort_layers

PAGE = Path(__file__).with_name("how-it-works.md")
H = np.array([[1.0, 0.6], [0.4j, 0.3 + 0.6j]])
SENT, NOISE, NOISE_VAR = np.array([1 + 1j, -1 + 1j]), np.array([-0.2 - 0.1j, 0.2 + 0.5j]), 0.25
Y, SIGMA = H @ SENT + NOISE, NOISE_VAR**0.5
LINK = {"size": "2x2", "qam": 4, "powers": [2]}  # so that the symbols are ±1 ± j


def text(value: complex | np.ndarray, digits: int = 2) -> str:
    if np.ndim(value):
        return ", ".join(text(each, digits) for each in value)
    value = np.round(value, digits) + 0
    imaginary = f"{value.imag:+.{digits}f}j" if np.iscomplexobj(value) else ""
    return f"{value.real:.{digits}f}{imaginary}".replace("-", "−")


def both(signal: Fxp, pairs: bool = False) -> list[str]:
    """What a fixed-point signal stands for, and its integers."""
    values, words = (np.asarray(each) @ [1, 1j] if pairs else each for each in (signal.get_val(), signal.val))
    return [text(values), text(words, 0)]


def parts(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1)


def table(head: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *rows])


def paper() -> dict[str, str]:
    design = Design.from_tables({"link": LINK})
    qam, factors = design.link.constellation, Factors(*puncture(H[None] / SIGMA, np.zeros(1)))
    z, held = factors.F[0] @ Y / SIGMA, trace(design, H, Y, NOISE_VAR, detector="ssd")
    found, winners = {}, []
    for root, layers in enumerate([[1, 0], [0, 1]]):
        R = factors.of(layers)
        ybar = punctured.null(z[None, None, layers], R)
        runs = [punctured.pnc(ybar, R, None, qam, label) for label in range(qam.order)]
        rows = [
            [*text(qam.grid[run.labels[0, 0, ::-1]], 0).split(", "), text(run.distance[0, 0]), *both(fixed)]
            for run, fixed in zip(runs, held[f"root{root}.distance"], strict=True)
        ]
        head = [f"Candidate x{root}", f"Sliced x{1 - root}", "Distance, float", "Fixed", "Its integer"]
        found[f"root{root}"] = table(head, rows)
        winners.append(int(np.argmin([run.distance for run in runs])))

    sliced = punctured.pnc(ybar, R, None, qam).labels[0, 0]
    assert qam.grid[sliced[1]] != SENT[1] and (qam.grid[winners] == SENT).all(), (
        "the page's story has changed"
    )
    steps = [
        ["z0, z1", text(z), *both(held["z"], True)],
        ["d0, d1", text(R.d[0]), *both(held["root1.d"])],
        ["b", text(R.b[0]), *both(held["root1.b"], True)],
        ["ȳ0, ȳ1", text(ybar[0, 0]), *both(held["root1.ybar"], True)],
    ]
    answers = [
        [
            name,
            text(qam.grid[labels], 0),
            text(qam.grid[trace(design, H, Y, NOISE_VAR, detector=name)["label"].val], 0),
        ]
        for name, labels in [("pnc", sliced), ("pcd", runs[winners[1]].labels[0, 0]), ("ssd", winners)]
    ]
    given = [["H, row 0", text(H[0], 1)], ["H, row 1", text(H[1], 1)], ["x, as sent", text(SENT, 0)]]
    given += [
        ["n", text(NOISE, 1)],
        ["y = H x + n", text(Y, 1)],
        ["y, as input words", both(held["y"], True)[1]],
    ]
    return found | {
        "given": table(["", "Value"], given),
        "nulled": table(["", "Float", "Fixed", "Its integers"], steps),
        "answers": table(["Detector", "x0, x1 in float", "In fixed point"], answers),
    }


def levels() -> dict[str, str]:
    design = Design.from_tables({"link": LINK, "core": {"detectors": ["tree2"]}})
    qam, held = design.link.constellation, trace(design, H, Y, NOISE_VAR)
    W, order, *_ = sort_layers(H[None], np.array([NOISE_VAR / qam.energy]))
    R = W[0] @ H[:, order[0]] / SIGMA
    triangle = tree.Triangle(R.diagonal().real[None], parts(R[None, 1, :1]))
    rows = []
    for level, paths in enumerate(tree.levels(parts(W @ Y / SIGMA)[None], triangle, 2, qam, np.square)):
        for rank, labels in enumerate(qam.label(paths.positions[0, 0])):
            path = ", ".join(f"x{n} = {text(qam.grid[x], 0)}" for n, x in zip(order[0], labels, strict=False))
            assert (labels == held[f"level{level}.label"].val[rank]).all(), "fixed point keeps other paths"
            fixed = both(held[f"level{level}.distance"][rank])
            rows.append([str(level), path, text(paths.distances[0, 0, rank]), *fixed])
    assert (qam.grid[held["label"].val] == SENT).all(), "the page's story has changed"
    return {"tree": table(["Level", "Survivor", "Distance, float", "Fixed", "Its integer"], rows)}


def page() -> str:
    """The page, with fresh tables after its markers."""
    tables = paper() | levels()
    return re.sub(
        r"(<!-- (\w+) -->\n)(\|.*\n)*",
        lambda found: found[1] + tables[found[2]],
        PAGE.read_text(encoding="utf-8"),
    )


def drawing() -> Figure:
    """Which paths each detector follows, for two antennas and four points."""
    figure = Figure(figsize=(8, 2.3), dpi=130, layout="constrained")
    every = [(k, k) for k in range(4)]
    searches = {
        "PNC: slice, then slice": [("x1", "x0", [(1, 1)], [])],
        "PCD: try every root value": [("x1", "x0", every, [])],
        "SSD: a PCD for each root": [("x1", "x0", every, []), ("x0", "x1", every, [])],
        "tree2: keep the best two": [
            ("x0", "x1", [(1, 0.7), (2, 1.8)], [(1, 0.2), (1, 1.2), (2, 2.3), (2, 2.8)])
        ],
    }
    for axes, (title, runs) in zip(
        figure.subplots(1, 4, width_ratios=[1, 1, 1.9, 1]), searches.items(), strict=True
    ):
        for index, (first, second, kept, dropped) in enumerate(runs):
            left = 5 * index
            for paths, colour in [([(k,) for k in range(4)] + dropped, "0.8"), (kept, "C0")]:
                for path in paths:
                    places = [left + each for each in (1.5, *path)]
                    axes.plot(places, -np.arange(len(places)), "o-", color=colour, markersize=5)
            for depth, name in enumerate([first, second], 1):
                axes.text(left - 0.4, -depth, name, ha="right", va="center")
        axes.set_xlim(-1.2, 5 * len(runs) - 1.6)
        axes.set_title(title, fontsize=9)
        axes.axis("off")
    return figure


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    drawing().savefig(PAGE.parent / "img/searches.png")
