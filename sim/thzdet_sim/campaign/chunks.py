"""Simulates one chunk of a campaign. Each has a random stream of its own."""

from functools import partial
from typing import Any

import numpy as np

from thzdet_golden.channels.impairments import misjudged

from .coding import Codewords, parse_code
from .detection import detect, shared_by_groups
from .frames import simulate_frame
from .plan import Plan, chunk_generator
from .scenario import Scenario
from .sources import Reception, SingleUser
from .tally import EVENTS, KINDS, Tally, count_errors

_OF_VECTORS = np.array([not name.endswith("_channels") for name in EVENTS])


def _estimate(scenario: Scenario, H: np.ndarray, seed: list[int]) -> np.ndarray:
    """H as the receiver believes it to be. The errors are the same for every SNR and curve."""
    rng = np.random.default_rng(seed)
    aged = scenario.source.impairments.aged(rng, H)
    return shared_by_groups(scenario, misjudged(rng, aged, scenario.run.channel_error_db))


def _origins(scenario: Scenario, rng: np.random.Generator, blocks: int) -> np.ndarray | None:
    """The numbers in their file of the channels that are drawn next, if they have any."""
    source = scenario.source
    if isinstance(source, SingleUser) and source.stored and not source.uplink.interferers:
        return source.origins(rng, blocks)
    return None


def empty_tally(scenario: Scenario) -> Tally:
    """A tally of zeros, with room for all that this scenario counts."""
    run = scenario.run
    source = scenario.source
    tones = 0 if run.code else len(source.data_tones)
    # No one channel has the errors of a draw that crosses several.
    spread = source.uplink.interferers or (run.code and Plan.of(scenario).length > run.block_length)
    channels = 0 if spread else source.stored
    return Tally.empty(len(run.snr), len(scenario.curves), len(source.slots), run.soft, tones, channels)


def simulate(scenario: Scenario, index: int, wanted: np.ndarray) -> Tally:
    """Chunk `index`, for the (SNR, curve) pairs that are `wanted`. What is left out changes no other count."""
    run = scenario.run
    plan = Plan.of(scenario)
    rng = chunk_generator(scenario, index)
    tally = empty_tally(scenario)
    snrs = {point: snr for point, snr in enumerate(run.snr) if wanted[point].any()}
    end = min((index + 1) * plan.chunk, plan.blocks)
    for first in range(index * plan.chunk, end, plan.batch):
        if scenario.source.radios:
            simulate_frame(scenario, rng, first, snrs, wanted, tally)
        else:
            batch = _coded if run.code else _uncoded
            batch(scenario, rng, first, min(plan.batch, end - first), snrs, wanted, tally)
    return tally


def _uncoded(
    scenario: Scenario,
    rng: np.random.Generator,
    first: int,
    blocks: int,
    snrs: dict[int, float],
    wanted: np.ndarray,
    tally: Tally,
) -> None:
    run = scenario.run
    source = scenario.source
    plan = Plan.of(scenario)
    link = source.link
    band = max(len(source.frequencies), 1)
    channels = plan.channels
    per_block = channels * plan.length // plan.vectors_a_draw

    def record(at: tuple[int, int], counts: np.ndarray) -> None:
        by_tone = counts.reshape(-1, channels, *counts.shape[1:])
        if tally.tones.size:
            tally.tones[at] += by_tone[..., 0].sum(axis=0).T
        if origins is not None:
            tally.blame(at, origins, counts[..., 0])
        tally.record(*at, first * per_block, by_tone.sum(axis=1) if channels > 1 else counts)

    origins = _origins(scenario, rng, blocks)
    drawn: Any = source.draw(rng, blocks * channels // band)
    scene = source.scene(rng, blocks, channels, run.tone_group or 1)
    counts: dict[tuple[int, int], np.ndarray] = {}
    for start in range(0, plan.length, plan.span):
        labels = link.random_labels(rng, (blocks * channels, min(plan.span, plan.length - start)))
        for heard in source.hear(rng, drawn, labels, snrs, band, scene.after(start)):
            offset = heard.blocks.start or 0
            H = _estimate(scenario, heard.H, [run.seed, first, offset, heard.slots[0][0], 1])
            sent = labels[heard.blocks]
            for curve in np.flatnonzero(wanted[heard.point]).tolist():
                at = heard.point, curve
                found, llr, events = detect(scenario, curve, heard, H, band)
                tally.events[at] += events * (_OF_VECTORS | (start == 0))  # a channel counts once
                if at not in counts:
                    counts[at] = np.zeros(
                        (blocks * per_block * channels, len(source.slots), len(KINDS)), np.int64
                    )
                for stream, slot in heard.slots:
                    part = link.slices[stream]
                    errors = counts[at][heard.blocks, slot]
                    count_errors(sent, found, part.start, part.stop, source.constant, errors)
                    if run.soft:
                        draws = len(sent) // channels * per_block
                        number = first * per_block + offset
                        tally.weigh_stream((*at, slot), number, draws, sent, llr, link, stream)
                if plan.span == plan.length and heard.blocks == slice(None):  # these draws are complete
                    record(at, counts.pop(at))
    for at, complete in counts.items():
        record(at, complete)


def _coded(
    scenario: Scenario,
    rng: np.random.Generator,
    first: int,
    blocks: int,
    snrs: dict[int, float],
    wanted: np.ndarray,
    tally: Tally,
) -> None:
    run = scenario.run
    source = scenario.source
    link = scenario.source.link
    words = Codewords.draw(rng, parse_code(run.code, link, run.block_length), link, blocks)
    labels = words.labels.reshape(-1, run.block_length, link.symbols)
    tones = len(source.frequencies)
    band = 1
    used = np.arange(len(labels))
    origins = _origins(scenario, rng, len(labels))
    drawn: Any = source.draw(rng, blocks if tones else len(labels))
    believed = _estimate(scenario, drawn, [run.seed, first, 0, 0, 1])
    if tones:  # a codeword has one draw, and is spread evenly over its band
        band = len(labels) // blocks
        spread = ((np.arange(band) + rng.random((blocks, 1))) * tones / band).astype(int)
        used = (spread + tones * np.arange(blocks)[:, None]).ravel()
    scene = source.scene(rng, blocks, len(labels) // blocks)
    H = believed[used]

    def demap(curve: int, heard: Reception, prior: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        by_channel = None if prior is None else prior.reshape(*labels.shape, -1)
        found = detect(scenario, curve, heard, H, band, by_channel)
        return found.llr.reshape(*words.labels.shape, -1), found.events

    for heard in source.hear(rng, drawn[used], labels, snrs, band, scene):
        for curve in np.flatnonzero(wanted[heard.point]).tolist():
            counts, events = words.decode(partial(demap, curve, heard), run.iterations)
            tally.events[heard.point, curve] += events
            if origins is not None and tally.channels.size:
                tally.blame((heard.point, curve), origins, counts[:, :1])
            tally.record(heard.point, curve, first, counts[:, None])
