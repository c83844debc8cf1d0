"""The paper's results that need no simulation."""

import numpy as np
from matplotlib.figure import Figure

from thzdet_golden import complexity
from thzdet_golden.channels import rayleigh_distance

from ..report.plots import new_figure
from ..report.text import table


def rayleigh_figure() -> Figure:
    """The Rayleigh distance against the spacing of subarrays, for three carriers and two sizes of array."""
    figure, (axes,) = new_figure()
    spacings = np.geomspace(0.5e-3, 100e-3, 50)
    for index, frequency in enumerate([0.3e12, 1e12, 3e12]):
        for side, style in [(2, "--"), (128, "-")]:
            distances = [rayleigh_distance(spacing, frequency, side) for spacing in spacings]
            axes.loglog(
                spacings * 1e3,
                distances,
                style,
                color=f"C{index}",
                label=f"{frequency / 1e12:g} THz, {side} a side",
            )
    axes.set(xlabel="spacing of subarrays (mm)", ylabel="Rayleigh distance (m)")
    axes.legend(fontsize=8)
    return figure


def complexity_table() -> str:
    """Real additions + multiplications."""
    sizes = (4, 8, 16, 32)
    counts = {
        "ε1": complexity.epsilon1,
        "ε2": complexity.epsilon2,
        "ε3": complexity.epsilon3,
        **{
            f"{name} saves, a vector": lambda n, name=name: complexity.savings(name, n)
            for name in ("pnc", "pcd", "ssd")
        },
        "SSD set-up, the paper's": lambda n: complexity.preprocessing(n, single_inverse=False),
        "SSD set-up, one inverse": lambda n: complexity.preprocessing(n, single_inverse=True),
        "SSD nulling, the paper's": lambda n: complexity.nulling(n, single_inverse=False),
        "SSD nulling, one inverse": lambda n: complexity.nulling(n, single_inverse=True),
    }
    rows = [[name, *("{:,.0f} + {:,.0f}".format(*count(n)) for n in sizes)] for name, count in counts.items()]
    rows.append(["share of R punctured", *(f"{complexity.saved_fraction(n):.0%}" for n in sizes)])
    return table([["additions + multiplications, 16-QAM", *(f"N = {n}" for n in sizes)], *rows])
