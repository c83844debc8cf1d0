"""`thzdet tune`: the word lengths of least area, in a design file."""

from argparse import Namespace
from pathlib import Path

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.textfile import Table

from ..campaign.scenario import Scenario
from ..files.atomic import check_writable, write, write_json
from ..report.plots import render
from ..tuning.report import describe, figure_of
from ..tuning.search import tune
from . import flags


def run(options: Namespace) -> None:
    if options.output.suffix.lower() != ".toml":
        raise ThzdetError(f"the output is {options.output}; end its name in .toml")
    scenarios = []
    run = {"models": "fixed", **flags.given(options, "vectors")}
    for name in options.scenarios or [None]:
        check_writable(options.output, sparing=Path(name) if name else None)
        path, changes = flags.scenario_arguments(options, name, **run)
        scenarios.append(Scenario.load(path, **changes))
    shared: Table = {
        name: scenarios[0].tables[name]
        for name in ("link", "core", "impairments", "radios", "run")
        if name in scenarios[0].tables
    }
    if (design := scenarios[0].design) and (
        design.core.whitening or design.core.phases or design.core.tracks
    ):
        shared["words"] = scenarios[0].tables["words"]  # derived ones would be the longest that there are
    shared["run"] = {key: value for key, value in shared["run"].items() if key != "tone_group"}
    scenarios += [Scenario.load(**shared, channel=flags.channel_table(each)) for each in options.also]
    settings = {
        "max_loss": options.max_loss,
        "headroom": options.headroom,
        "robustness": options.robustness,
        "workers": flags.workers(options),
    }
    design, report = tune(scenarios, progress=True, **settings)
    write(options.output, design.to_toml())
    write_json(options.output.with_suffix(".json"), report)
    write(options.output.with_suffix(".png"), render(figure_of(report), "png"))
    print(f"{describe(report)}\nWrote {options.output}, and .json and .png beside it")
