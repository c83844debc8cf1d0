"""`thzdet paper`: the paper's figures."""

from argparse import Namespace
from pathlib import Path

from thzdet_golden.inputs.errors import one_of
from thzdet_golden.inputs.textfile import Table

from .. import paper
from ..campaign.results import load_result
from ..campaign.saving import run_and_save
from ..campaign.scenario import Scenario
from ..files.atomic import check_writable, write, write_json
from ..paper import rates
from ..paper.formulas import complexity_table, rayleigh_figure
from ..report.plots import render
from ..report.text import findings
from . import flags

_DEEPER = 20
_OURS = ("tree4",)


def _current(result: Table, scenario: Scenario) -> bool:
    """A result without notes is from an earlier host step."""
    return result["fingerprint"] == scenario.fingerprint and "notes" in result


def run(options: Namespace) -> None:
    """Make the figures that are named, or else all that are not in the folder already."""
    scenarios = {path.stem: path for path in sorted(Path(paper.__path__[0]).glob("*.toml"))}
    known = ["rayleigh-distance", "complexity", *scenarios, "noma-rates"]
    for name in [one_of("figure", each, known) for each in options.figures or known]:
        output = check_writable(options.output / f"{name}.json")
        print(f"== {name}", flush=True)
        if name == "rayleigh-distance":
            for kind in ("png", "svg"):
                write(output.with_suffix(f".{kind}"), render(rayleigh_figure(), kind))
        elif name == "complexity":
            write(output.with_suffix(".txt"), complexity_table() + "\n")
            print(complexity_table())
        elif name == "noma-rates":
            cells = {each: Scenario.load(scenarios[f"noma-{each}"]) for each in rates.TUNINGS}
            found = rates.study(cells, rates.PAIRS * (_DEEPER if options.deep else 1))
            write_json(output, found)
            for kind in ("png", "svg"):
                write(output.with_suffix(f".{kind}"), render(rates.figure_of(found), kind))
            print(rates.table_of(found))
        else:
            scenario = Scenario.load(scenarios[name])
            if options.deep:
                longer = {
                    key: _DEEPER * count
                    for key in ("vectors", "errors", "max_vectors")
                    if (count := getattr(scenario.run, key))
                }
                scenario = Scenario.load(scenarios[name], run=longer)
            if not output.with_suffix(".toml").exists():  # one that is there may have been edited
                write(output.with_suffix(".toml"), scenarios[name].read_text(encoding="utf-8"))
            done = not options.figures and output.with_suffix(".html").exists() and output.exists()
            if not done or not _current(result := load_result(output), scenario):
                result = run_and_save(scenario, output, workers=flags.workers(options), ours=_OURS)
            print("\n".join(findings(result)))
    print(f"Wrote the figures, their data and their scenarios to {options.output}")
