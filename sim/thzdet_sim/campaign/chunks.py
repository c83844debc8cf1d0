"""Cuts a campaign into chunks, each with a random stream of its own, and simulates one."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from thzdet_golden import Design
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.batch import turned_channels
from thzdet_golden.common.fixed_model import SATURATIONS
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver.dispatch import receive
from thzdet_golden.spec.options import CHANNELS_A_PERIOD

from ..models.detection import Device, on_device
from ..models.peers import PEERS, peer_detect
from .coding import codec, parse_code
from .scenario import Scenario
from .sources import NomaCell, Reception, SingleUser
from .tally import EVENTS, KINDS, Tally, count_errors
from .uplink import scaled

_BATCHES = 8  # a chunk
_OF_VECTORS = np.array([not name.endswith("_channels") for name in EVENTS])


@dataclass(frozen=True)
class Plan:
    """Sizes that follow from the scenario alone, so that the workers cannot change a count."""

    blocks: int  # in all, at most
    length: int  # vectors a block
    span: int  # vectors of a block that are simulated at once
    batch: int  # blocks that are simulated at once
    chunk: int  # blocks a chunk
    vectors_a_draw: int
    channels: int = (
        1  # that a block without a code is sent on: a band's tones, or those that share interferers
    )

    @classmethod
    def of(cls, scenario: Scenario) -> "Plan":
        """A block is a codeword, a band, the channels that share interferers, or else one channel's vectors.

        So blocks are independent of each other. Batches keep memory bounded.
        """
        run = scenario.run
        link = scenario.source.link
        constant = scenario.source.constant
        vectors = run.vectors or run.max_vectors or 1
        tones = max(len(scenario.source.frequencies), 1)
        interfered = scenario.source.uplink.interferers > 0
        entries = link.rx * (link.rx if interfered else link.tx)  # of a channel's largest matrix
        room = (1 << 20) // entries
        if run.code:  # a block is a codeword, however many channels it crosses
            length = parse_code(run.code, link, run.block_length).vectors
            batch = max(min((1 << 12) // length, (1 << 20) // (length * entries)), 1)
            batch = max(min(batch, room // tones), 1)
            return cls(-(-vectors // length), length, length, batch, batch, length)
        at_once = max(min((1 << 16) // link.rx, (1 << 25) // (link.symbols * link.tx * link.qam)), 64)
        if scenario.source.frequencies.size or interfered:
            channels = len(scenario.source.frequencies) or CHANNELS_A_PERIOD
            length = run.block_length
            span = min(run.block_length, max(16 * at_once // channels, 1))
            a_draw = channels * length
            batch = max(min(at_once // a_draw, room // (16 * channels)), 1)
            chunk = batch * (_BATCHES if a_draw <= at_once else 1)
            return cls(-(-vectors // a_draw), length, span, batch, chunk, a_draw, channels)
        length = min(run.block_length, at_once if constant else vectors)
        batch = max(min(at_once // length, (1 << 16) // (link.rx * link.tx)), 1)
        noma = isinstance(scenario.source, NomaCell)
        chunk = 4 if noma else batch * (1 if length > at_once else _BATCHES)
        blocks = -(-vectors // length)
        return cls(blocks, length, min(length, at_once), min(batch, chunk), chunk, 1 if constant else length)

    @property
    def chunks(self) -> int:
        """How many there are if no stopping rule ends the run early."""
        return -(-self.blocks // self.chunk)


@cache
def player(design: Design) -> Device:
    """The simulated core of a design, built once in each process."""
    from thzdet_hw.families import formats_of

    from ..rtl.player import Player

    return Player(formats_of(design))


def _by_peer(
    detector: str, heard: Reception, H: np.ndarray, noise: Noise, soft: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A yardstick takes white noise of one variance, and no phases; so it gets a whitened channel for each vector."""
    y = heard.y
    noise_var = float(noise.variance[0])
    if heard.estimate:
        gain = np.sqrt(noise_var / noise.variance)[:, None, None]
        H, y = (gain * each for each in noise.whiten(H, y))
    if heard.phases is None:
        return peer_detect(detector, heard.link, H, y, noise_var, soft)
    H = turned_channels(H, heard.phases)
    labels, llr = peer_detect(detector, heard.link, H, y.reshape(len(H), 1, -1), noise_var, soft)
    return labels.reshape(*y.shape[:2], -1), llr.reshape(*y.shape[:2], *llr.shape[2:]) if soft else llr


def _detect(
    scenario: Scenario,
    curve: int,
    heard: Reception,
    H: np.ndarray,
    band: int,
    prior: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Labels, LLRs, and how often each of `EVENTS` happened."""
    run = scenario.run
    detector, model = scenario.curves[curve]
    told = scenario.told(detector)
    noise = scaled(heard.noise(told), 10 ** (run.noise_error_db / 10))
    phases = heard.phases if told.phases else None
    soft = run.soft or bool(run.code)
    if detector in PEERS:
        return *_by_peer(detector, heard, H, noise, soft), np.zeros(len(EVENTS), int)
    fixed = scenario.fixed(H, heard.noise_var, band, heard.noise(told)) if model != "float" else None
    arrays = H, heard.y, noise
    if not fixed:  # once for each channel, and not for each vector that has a phase
        arrays = *noise.whiten(H, heard.y), Noise(noise.variance)
    result = receive(heard.link, fixed, detector, *arrays, soft=soft, prior=prior, phases=phases)
    labels = result.labels
    llr = result.llr
    mismatches = 0
    if model == "rtl":
        assert fixed
        labels, llr = on_device(player(scenario.design), heard.link, fixed, detector, *arrays, prior, phases)
        differs = labels != result.labels
        mismatches = int(
            np.count_nonzero((differs | (llr != result.llr).any(axis=-1) if soft else differs).any(axis=-1))
        )
    events = {
        f"{mark}_channels": getattr(result, mark).sum() for mark in ("singular", "regularised", "limited")
    }
    events |= {
        f"saturated_{name}": count for name, count in zip(SATURATIONS, result.saturations, strict=True)
    }
    events |= {"mismatches": mismatches, "unfinished": result.unfinished.sum()}
    return labels, llr, np.array([events[name] for name in EVENTS])


def _estimate(scenario: Scenario, H: np.ndarray, seed: list[int]) -> np.ndarray:
    """H as the receiver believes it to be. The errors are the same for every SNR and curve."""
    error_db = scenario.run.channel_error_db
    rng = np.random.default_rng(seed)
    H = scenario.source.impairments.aged(rng, H)
    if error_db is not None:
        deviation = np.sqrt(np.mean(abs(H) ** 2, axis=(1, 2), keepdims=True) * 10 ** (error_db / 10))
        H = H + deviation * complex_normal(rng, H.shape)
    if group := scenario.run.tone_group:  # each takes the estimate of its middle tone
        tones = len(scenario.source.frequencies)
        first = np.arange(tones) // group * group
        middle = (first + np.minimum(first + group, tones)) // 2
        H = H.reshape(-1, tones, *H.shape[1:])[:, middle].reshape(H.shape)
    return H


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
    tones = 0 if run.code else len(source.frequencies)
    # No one channel has the errors of a draw that crosses several.
    spread = source.uplink.interferers or (run.code and Plan.of(scenario).length > run.block_length)
    channels = 0 if spread else source.stored
    return Tally.empty(len(run.snr), len(scenario.curves), len(source.slots), run.soft, tones, channels)


def simulate(scenario: Scenario, index: int, wanted: np.ndarray) -> Tally:
    """Chunk `index`, for the (SNR, curve) pairs that are `wanted`. What is left out changes no other count."""
    run = scenario.run
    plan = Plan.of(scenario)
    rng = np.random.Generator(np.random.SFC64([run.seed, index]))
    tally = empty_tally(scenario)
    snrs = {point: snr for point, snr in enumerate(run.snr) if wanted[point].any()}
    end = min((index + 1) * plan.chunk, plan.blocks)
    for first in range(index * plan.chunk, end, plan.batch):
        (_coded if run.code else _uncoded)(
            scenario, rng, first, min(plan.batch, end - first), snrs, wanted, tally
        )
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
                found, llr, events = _detect(scenario, curve, heard, H, band)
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
                        own = np.ascontiguousarray(sent[:, :, part]).reshape(draws, -1, link.streams[stream])
                        soft = np.ascontiguousarray(llr[:, :, part]).reshape(*own.shape, -1)
                        tally.weigh((*at, slot), first * per_block + offset, own, soft, link.skip[part])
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
    code = parse_code(run.code, link, run.block_length)
    coder = codec(code, 0 if link.orders else link.constellation.bits)

    def by_vector(codewords: np.ndarray) -> np.ndarray:
        """The bits of codewords, or their LLRs, as (B, J, S, bits)."""
        vectors = codewords.reshape(-1, run.block_length, link.bits_of(0))
        placed = np.zeros((*vectors.shape[:2], *link.used_bits.shape), codewords.dtype)
        placed[:, :, link.used_bits] = vectors
        return placed

    def by_codeword(llr: np.ndarray) -> np.ndarray:
        return llr[:, :, link.used_bits].reshape(blocks, -1)

    message = rng.integers(2, size=(blocks, code.k), dtype=np.uint8)
    labels = link.to_labels(by_vector(coder.encode(message)))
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
    for heard in source.hear(rng, drawn[used], labels, snrs, band, scene):
        H = believed[used]
        for curve in np.flatnonzero(wanted[heard.point]).tolist():
            _, llr, events = _detect(scenario, curve, heard, H, band)
            for _ in range(run.iterations - 1):
                _, llr, more = _detect(
                    scenario, curve, heard, H, band, by_vector(coder.extrinsic(by_codeword(llr)))
                )
                events += more * np.equal(EVENTS, "mismatches")
            wrong = np.count_nonzero(coder.decode(by_codeword(llr)) != message, axis=1)
            tally.events[heard.point, curve] += events
            if origins is not None and tally.channels.size:
                tally.blame((heard.point, curve), origins, wrong[:, None])
            tally.record(heard.point, curve, first, np.stack([wrong, 0 * wrong, wrong > 0], axis=-1)[:, None])
