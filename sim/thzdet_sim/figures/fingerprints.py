"""Hashes of what the models put out, for the figures that are error rates and have no Verilog.

They must be the same on any processor, where floating point differs in its last bits. So they are of counts, or of
values that are rounded far above those bits; and detectors run on Gaussian channels, whose layers never tie.
"""

from functools import cache
from pathlib import Path

import numpy as np

from thzdet_golden import Design
from thzdet_golden.families import DETECTORS

from ..campaign.runner import measure
from ..campaign.scenario import Scenario
from ..campaign.sources import SingleUser
from ..campaign.tally import SCALES
from . import digests

_SIM = Path(__file__).parents[1]
_CHANNELS = {"kind": "rayleigh"}, {"kind": "los"}, {"kind": "los", "spacing": "0.7 opt"}
_CHANNEL_STEP = 1e-3  # of the rms of the noise at 0 dB
_DOUBT_STEP = 1e-3  # of a bit
_CORE_RUN = {"snr": (4, 12, 20, 28), "vectors": 1024, "block_length": 8}
"""From where most decisions are close, so that any change moves some, to where the word lengths matter."""
_YARDSTICK_RUN = {"snr": (18, 22), "vectors": 64, "block_length": 2}
"""`ml` and `limit` are slow, the more so at low SNRs."""


def _in_steps(values: np.ndarray, step: float) -> list:
    return np.rint(values / step).astype(np.int64).tolist()


@cache
def of_campaigns() -> str:
    """Of the code, beyond `digests.of_generator`, that an error rate depends on."""
    sources = [*_SIM.glob("campaign/*.py"), *(_SIM / f"models/{name}.py" for name in ("limit", "peers"))]
    return digests.of_code(sorted([*sources, Path(__file__)], key=Path.as_posix))


def of_channels() -> str:
    """Of the channels that the figures are measured on, and of the noise that an SNR stands for."""
    found = []
    for channel in _CHANNELS:
        source = Scenario.load(link={"size": "16x16"}, channel=channel, run={"models": "float"}).source
        assert isinstance(source, SingleUser)
        H = source.draw(np.random.default_rng(0), 1) / np.sqrt(source.noise_var(0))
        found += [_in_steps(part, _CHANNEL_STEP) for part in (H.real, H.imag)]
    return digests.digest(found)


def of_model(detector: str, design: Design | None) -> str:
    """Of a design, and of the errors and LLRs that it makes of a seeded batch in floating and in fixed point.

    Without a design, the detector is a yardstick, which runs at 16×16 in floating point.
    """
    if design:
        run = {"detectors": detector, "soft": design.core.soft, **_CORE_RUN}
        scenario = Scenario.load(design=design, run=run)
    else:
        run = {
            "detectors": detector,
            "models": "float",
            "soft": detector not in DETECTORS or DETECTORS[detector].soft,
            **_YARDSTICK_RUN,
        }
        scenario = Scenario.load(link={"size": "16x16"}, run=run)
    tally = measure(scenario)
    doubt = tally.doubt[..., SCALES == 1, :] if scenario.run.soft else tally.doubt
    counts = tally.errors.tolist(), tally.squares.tolist(), _in_steps(doubt, _DOUBT_STEP)
    return digests.digest(design and design.to_toml(), counts, of_channels())
