"""Simulates frames between real radios. A frame is one draw of the hardware and the oscillators, from a cold start."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .coding import Codewords, parse_code
from .detection import Detected, detect, shared_by_groups
from .plan import Plan, chunk_generator
from .scenario import Scenario
from .settings import IDEAL
from .sources import FrameHeard, SingleUser
from .tally import KINDS, Tally, count_errors

Receiver = Callable[[np.ndarray | None], Detected]
"""From any priors to what was detected, both for the data alone: (data tones, data symbols, …)."""


def simulate_frame(
    scenario: Scenario,
    rng: np.random.Generator,
    number: int,
    snrs: dict[int, float],
    wanted: np.ndarray,
    tally: Tally,
) -> None:
    """Add the errors in one frame's data to the `tally`, for the (SNR, curve) pairs that are `wanted`."""
    run = scenario.run
    source = scenario.source
    assert isinstance(source, SingleUser)
    labels = source.frame_labels(rng, run.block_length)
    data = labels[_data_of(source)]
    if run.code:
        words = _codewords(scenario, rng)
        labels[_data_of(source)] = _by_tone(words.labels, data)
    for heard in source.hear_frame(rng, labels, snrs, run.channel_error_db):
        point = heard.real.point
        for curve in np.flatnonzero(wanted[point]).tolist():
            receiver = partial(_detect_data, scenario, source, curve, heard)
            if run.code:
                counts, events = _decode(receiver, words, data.shape[:2], run.iterations)
            else:
                found = receiver(None)
                counts, events = _count(scenario, (point, curve), number, data, found, tally), found.events
            tally.events[point, curve] += events
            tally.record(point, curve, number, counts[None])


def recorded_frames(scenario: Scenario, snr_db: float, count: int) -> dict[str, np.ndarray]:
    """So many frames without a code, as arrays (frames, tones, …) for `detect`. `bits` are 0 where a pilot was sent."""
    source = scenario.source
    assert isinstance(source, SingleUser)
    plan = Plan.of(scenario)
    frames = []
    for number in range(count):
        if number % plan.chunk == 0:
            rng = chunk_generator(scenario, number // plan.chunk)
        labels = source.frame_labels(rng, scenario.run.block_length)
        ((real, ideal),) = source.hear_frame(rng, labels, {0: snr_db}, scenario.run.channel_error_db)
        assert real.pilots is not None
        labels[real.pilots.any(axis=-1)] = 0
        bits = source.link.to_bits(labels)
        H = shared_by_groups(scenario, real.H)
        frames.append({"H": H, "y": real.y, "pilots": real.pilots, "bits": bits, "true_channel": ideal.H})
    return {name: np.stack([frame[name] for frame in frames]) for name in frames[0]}


def _data_of(source: SingleUser) -> tuple[np.ndarray, slice]:
    """The index of the data among a frame's (tones, OFDM symbols)."""
    assert source.radios
    return source.data_tones, slice(source.radios.training, None)


def _detect_data(
    scenario: Scenario, source: SingleUser, curve: int, heard: FrameHeard, prior: np.ndarray | None
) -> Detected:
    """A receiver that tracks goes through the whole frame. Any other has no use for the training."""
    detector = scenario.curves[curve][0]
    tones, symbols = _data_of(source)
    mine = heard.ideal if detector == IDEAL else heard.real
    H = mine.H if detector == IDEAL else shared_by_groups(scenario, mine.H)
    if not scenario.tracks(detector):
        mine = mine._replace(y=np.ascontiguousarray(mine.y[:, symbols]), pilots=None)
        symbols = slice(None)
    known = None
    if prior is not None:
        known = np.zeros((*mine.y.shape[:2], *prior.shape[2:]))
        known[tones, symbols] = prior
    found = detect(scenario, curve, mine, H, len(H), known)
    return found._replace(labels=found.labels[tones, symbols], llr=found.llr[tones, symbols])


def _count(
    scenario: Scenario, at: tuple[int, int], number: int, sent: np.ndarray, found: Detected, tally: Tally
) -> np.ndarray:
    """(stream, kind) The errors without a code. Those by tone, and the LLRs, go straight to the `tally`."""
    link = scenario.source.link
    by_tone = np.zeros((len(link.streams), len(sent), len(KINDS)), np.int64)
    for stream, part in enumerate(link.slices):
        count_errors(sent, found.labels, part.start, part.stop, False, by_tone[stream])
        if scenario.run.soft:
            tally.weigh_stream((*at, stream), number, 1, sent, found.llr, link, stream)
    tally.tones[at] += by_tone[..., 0]
    return by_tone.sum(axis=1)


def _codewords(scenario: Scenario, rng: np.random.Generator) -> Codewords:
    link = scenario.source.link
    return Codewords.draw(rng, parse_code(scenario.run.code, link, 1), link, scenario.codewords_a_draw)


def _by_tone(vectors: np.ndarray, filler: np.ndarray) -> np.ndarray:
    """`filler` (tones, symbols, …), with these `vectors` in its first places, one OFDM symbol after another."""
    in_time = filler.swapaxes(0, 1).copy()
    in_time.reshape(-1, *filler.shape[2:])[: len(vectors)] = vectors
    return in_time.swapaxes(0, 1)


def _decode(
    receiver: Receiver, words: Codewords, shape: tuple[int, ...], iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """The errors (1, kind) of a frame's codewords, and the events. `shape` is (data tones, data symbols)."""

    def demap(prior: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        found = receiver(None if prior is None else _by_tone(prior, np.zeros(shape + prior.shape[1:])))
        in_time = found.llr.swapaxes(0, 1).reshape(-1, *found.llr.shape[2:])
        return in_time[: len(words.labels)], found.events

    counts, events = words.decode(demap, iterations)
    return counts.sum(axis=0, keepdims=True), events
