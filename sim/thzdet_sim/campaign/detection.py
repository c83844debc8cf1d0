"""Runs one curve's detector and model on what a receiver heard."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from thzdet_golden import Design, Link
from thzdet_golden.common.batch import turned_channels
from thzdet_golden.common.fixed_model import SATURATIONS
from thzdet_golden.common.tracking import LOOP_GAIN, pilot_codes
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver.band import Band
from thzdet_golden.receiver.dispatch import Result, receive

from ..models.detection import Device, on_device
from ..models.peers import PEERS, peer_detect
from .scenario import Scenario
from .settings import IDEAL, abilities_of
from .sources import Reception
from .tally import EVENTS
from .uplink import scaled


class Detected(NamedTuple):
    """What a curve made of B channels with J vectors each."""

    labels: np.ndarray
    llr: np.ndarray
    events: np.ndarray
    """How often each of `EVENTS` happened."""


Outsider = Callable[
    [Link, np.ndarray, np.ndarray, float, bool, np.ndarray | None], tuple[np.ndarray, np.ndarray]
]
"""A yardstick or a user's detector: from a link, H, y, noise_var, soft and any priors to labels and LLRs."""


@cache
def player(design: Design) -> Device:
    """The simulated core of a design, built once in each process."""
    from thzdet_hw.families import formats_of

    from ..rtl.player import Player

    return Player(formats_of(design))


def shared_by_groups(scenario: Scenario, H: np.ndarray) -> np.ndarray:
    """Estimates (B, M, N), where the tones of each of the run's `tone_group` take that of their middle one."""
    group = scenario.run.tone_group
    if not group:
        return H
    tones = len(scenario.source.frequencies)
    first = np.arange(tones) // group * group
    middle = (first + np.minimum(first + group, tones)) // 2
    return H.reshape(-1, tones, *H.shape[1:])[:, middle].reshape(H.shape)


def detect(
    scenario: Scenario,
    curve: int,
    heard: Reception,
    H: np.ndarray,
    tones: int,
    prior: np.ndarray | None = None,
) -> Detected:
    """With H as the receiver believes it to be. Each run of `tones` channels is of one band."""
    run = scenario.run
    detector, model = scenario.curves[curve]
    told = scenario.told(detector)
    soft = run.soft or bool(run.code)
    if detector == IDEAL:
        result = receive(heard.link, None, "mmse", H, heard.y, heard.noise(told), soft=soft, prior=prior)
        return Detected(result.labels, result.llr, _events(result))
    noise = scaled(heard.noise(told), 10 ** (run.noise_error_db / 10))
    phases = heard.phases if told.phases else None
    if detector in scenario.own:
        return _by_outsider(scenario.own[detector].detect, heard, H, noise, soft, prior)
    if detector in PEERS:
        return _by_outsider(_peer(detector), heard, H, noise, soft, None)
    fixed = scenario.fixed(H, heard.noise_var, tones, heard.noise(told)) if model != "float" else None
    arrays = H, heard.y, noise
    if not fixed:  # once for each channel, and not for each vector that has a phase
        arrays = *noise.whiten(H, heard.y), Noise(noise.variance)
    band = _band(scenario, detector, heard, tones)
    result = receive(heard.link, fixed, detector, *arrays, soft=soft, prior=prior, phases=phases, band=band)
    counts = _locks(scenario, result) if scenario.tracks(detector) else {}
    if model != "rtl":
        return Detected(result.labels, result.llr, _events(result, **counts))
    assert fixed
    device = player(scenario.design)
    labels, llr = on_device(device, heard.link, fixed, detector, *arrays, prior, phases, band=band)
    differs = labels != result.labels
    if soft:
        differs |= (llr != result.llr).any(axis=-1)
    return Detected(labels, llr, _events(result, mismatches=int(differs.any(axis=-1).sum()), **counts))


def _band(scenario: Scenario, detector: str, heard: Reception, tones: int) -> Band | None:
    """How the channels make OFDM symbols, for a detector that has a use for that."""
    run = scenario.run
    if scenario.tracks(detector):
        assert run.tracking and heard.pilots is not None
        gain = LOOP_GAIN if run.loop_gain is None else run.loop_gain
        design = scenario.design or scenario.named
        return Band(tones, pilot_codes(heard.pilots), run.tracking, gain, design=design)
    are_neighbours = scenario.source.radios or not run.code  # else a codeword's tones lie far apart
    return Band(tones) if abilities_of(detector).by_tone and are_neighbours else None


def _locks(scenario: Scenario, result: Result) -> dict[str, int]:
    """The frames in which the receiver says that it is locked, where the data start and where they end."""
    assert scenario.source.radios
    last_of_training = max(scenario.source.radios.training - 1, 0)
    return {
        "locked_after_training": int(result.locked[:, last_of_training].sum()),
        "locked_at_end": int(result.locked[:, -1].sum()),
    }


def _events(result: Result, **others: int) -> np.ndarray:
    """`EVENTS`, from a result's marks and the counts that it does not hold."""
    events = {
        f"{mark}_channels": getattr(result, mark).sum() for mark in ("singular", "regularised", "limited")
    }
    events |= {
        f"saturated_{name}": count for name, count in zip(SATURATIONS, result.saturations, strict=True)
    }
    events |= {"unfinished": result.unfinished.sum(), **others}
    return np.array([events.get(name, 0) for name in EVENTS])


def _peer(name: str) -> Outsider:
    return lambda link, H, y, noise_var, soft, _: peer_detect(name, link, H, y, noise_var, soft)


def _by_outsider(
    detector: Outsider, heard: Reception, H: np.ndarray, noise: Noise, soft: bool, prior: np.ndarray | None
) -> Detected:
    """It takes white noise of one variance, and no phases. So H and y are whitened, and H is turned for each vector."""
    y = heard.y
    vectors = y.shape[:2]
    noise_var = float(noise.variance[0])
    if heard.estimate:
        gain = np.sqrt(noise_var / noise.variance)[:, None, None]
        H, y = (gain * each for each in noise.whiten(H, y))
    if heard.phases is not None:
        H = turned_channels(H, heard.phases)
        y = y.reshape(len(H), 1, -1)
        prior = None if prior is None else prior.reshape(len(H), 1, *prior.shape[2:])
    labels, llr = detector(heard.link, H, y, noise_var, soft, prior)
    llr = llr.reshape(*vectors, *llr.shape[2:]) if soft else np.empty((*vectors, 0, 0))
    return Detected(labels.reshape(*vectors, -1), llr, np.zeros(len(EVENTS), int))
