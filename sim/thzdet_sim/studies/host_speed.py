"""The time and the stack that the firmware takes for a channel, measured inside C."""

from typing import NamedTuple

import numpy as np

from thzdet_golden import Design, ThzdetError
from thzdet_golden.inputs.textfile import Table
from thzdet_hw.families import formats_of

from ..campaign.scenario import Scenario
from ..campaign.sources import SingleUser
from ..firmware.build import OPTIMISED
from ..firmware.runner import Prepared, run_firmware
from ..report.text import table

_CHANNELS = 1024
_PASSES = 5
_UNTUNED = {"kind": "los", "spacing": "0.7 opt", "misplacement": "0.1 mm"}


class Case(NamedTuple):
    """A preset on its channels. Those take their SNRs in even steps from the first of `snr_db` to the last."""

    preset: str
    channel: str
    tables: Table
    """Of its scenario."""
    snr_db: tuple[float, float]


CASES = (
    Case("4x4-tree", "Rayleigh", {}, (10, 40)),
    Case("16x16-coded", "Rayleigh", {}, (10, 40)),
    Case("16x16-lattice", "0.7 of the best spacing", {"channel": _UNTUNED}, (20, 40)),
    Case("16x16-dft", "all tones of real-radios", {"path": "real-radios"}, (15, 30)),
)


def timed(case: Case, count: int = _CHANNELS, passes: int = _PASSES) -> Prepared:
    """The firmware's results for `count` channels of a case, or for that many tones."""
    design = Design.load(case.preset)
    tables = dict(case.tables)
    source = Scenario.load(tables.pop("path", None), design=design, **tables).source
    assert isinstance(source, SingleUser)
    tones = design.core.tones
    loads = count // (tones or 1)
    H = np.asarray(source.channel.draw(np.random.default_rng(0), loads))
    noise_var = np.array([source.noise_var(each) for each in np.linspace(*case.snr_db, loads)])
    found = run_firmware(formats_of(design), H, noise_var[:, None] if tones else noise_var, passes=passes)
    if found.status.min() < 0:
        raise ThzdetError(f"it refused a channel of {case.preset}")
    return found


def firmware() -> str:
    """The table of `thzdet bench`. A channel's time is its least in a few passes, and the worst is over channels."""
    rows = [[f"The host's step in C, with {' '.join(OPTIMISED)}", "mean µs", "worst µs", "stack in kB"]]
    for case in CASES:
        try:
            found = timed(case)
        except ThzdetError as error:
            return f"The firmware was not timed: {error}"
        name = "{}, {}, {:g} to {:g} dB".format(case.preset, case.channel, *case.snr_db)
        figures = 1e6 * found.seconds.mean(), 1e6 * found.seconds.max(), found.stack_bytes / 1e3
        rows.append([name, *(f"{each:.1f}" for each in figures)])
    return table(rows)
