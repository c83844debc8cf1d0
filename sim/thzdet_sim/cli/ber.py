"""`thzdet ber`: a campaign of error rates, and its report."""

import warnings
from argparse import Namespace

from thzdet_golden import ThzdetError

from ..campaign.coverage import FEW_CHANNELS
from ..campaign.saving import run_and_save
from ..campaign.scenario import Scenario
from ..report.text import summary
from . import flags
from .own import with_imports


def run(options: Namespace) -> int:
    if options.output.suffix.lower() != ".json":
        raise ThzdetError(f"the output is {options.output}; end its name in .json")
    settings = flags.given(
        options,
        "vectors",
        "frames",
        "errors",
        "precision",
        "max_vectors",
        "soft",
        "code",
        "iterations",
        models="model",
    )
    path, changes = flags.scenario_arguments(options, options.scenario, **settings)
    warnings.filterwarnings("ignore", FEW_CHANNELS)  # the summary has it
    result = run_and_save(
        Scenario.load(path, **with_imports(changes)),
        options.output,
        workers=flags.workers(options),
        scheduler=options.scheduler,
    )
    tones = ", with .tones.csv and .tones.png" * ("frequencies" in result)
    print(f"Wrote {options.output}, and .csv, .png, .svg and .html beside it{tones}\n")
    print(summary(result))
    return int(any(point["mismatches"] for curve in result["curves"] for point in curve["points"]))
