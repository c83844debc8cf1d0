"""What a fixed-point run does that its core could not do alone, or not at its full rate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from thzdet_golden import Design, ThzdetError
from thzdet_golden.channels import Terahertz
from thzdet_golden.families import DETECTORS
from thzdet_golden.receiver.dispatch import prepare
from thzdet_golden.spec.options import CHANNELS_A_PERIOD

from .channels import is_constant
from .coding import parse_code
from .scenario import Scenario
from .settings import IDEAL, abilities_of
from .sources import SingleUser
from .uplink import Uplink

_LARGEST_TIMED = 256
"""Entries of H. A larger core takes too long to build for the few cycles in which its old coefficients drain."""
_LLR_SCALE_TOLERANCE = 1.01


def vectors_a_channel(scenario: Scenario) -> int | None:
    """How many vectors in a row share one estimate of the channel, tone by tone; or None if all of them do."""
    run = scenario.run
    source = scenario.source
    tones = max(len(source.frequencies), 1)
    group = min(run.tone_group or 1, tones)
    steady = isinstance(source, SingleUser) and is_constant(source.channel) and not source.impairments.doppler
    renewed = source.uplink.interferers or source.uplink.frequency_offset
    if steady and not source.radios and not renewed and run.channel_error_db is None and group == tones:
        return None
    return run.block_length * group


def _is_timed(design: Design) -> bool:
    return design.link.rx * design.link.tx <= _LARGEST_TIMED


@cache
def _load_cycles(design: Design) -> int:
    """The least time between the channels of a core without slots. For a very large one, that of the writes alone."""
    from thzdet_hw.families import formats_of
    from thzdet_hw.shell.regmap import register_map
    from thzdet_hw.shell.timing import WRITE_CYCLES, Timing

    formats = formats_of(replace(design, core=replace(design.core, lanes=1)))  # lanes share the coefficients
    if _is_timed(design):
        return Timing(formats).cycles_per_channel
    return WRITE_CYCLES * sum(each.count for each in register_map(formats).values() if each.banked)


def _of_rate(design: Design, vectors: int) -> str:
    """The share of its rate that a core keeps with this many vectors a channel."""
    core = design.core
    cycles = core.channel_cycles if core.slots else _load_cycles(design)
    interval = core.folds * len(design.link.streams)
    busy = math.ceil(vectors / core.lanes) * interval
    share = vectors / core.lanes * interval / max(busy, cycles)
    percent = np.format_float_positional(100 * share, 3, fractional=False, trim="-")
    bound = "at most " * bool(core.slots or not _is_timed(design))
    cause = (
        f"its decomposer takes a channel every {cycles:,} cycles"
        if core.slots
        else f"a host decomposes each, sets its input gain, and takes {cycles:,} cycles to load it over AXI4-Lite"
    )
    return (
        f"With {vectors:,} vector{'s' * (vectors > 1)} a channel, the core would keep {bound}{percent}% "
        f"of its rate: {cause}"
    )


def _of_tones(scenario: Scenario, design: Design) -> Iterator[str]:
    """A run gives each tone, or each group of them, coefficients of its own, whatever the core has room for."""
    tones = len(scenario.source.frequencies)
    sets = math.ceil(tones / (scenario.run.tone_group or 1))
    held = design.core.slots or design.core.tones or 1
    if sets > held:
        yield (
            f"This run has {sets:,} sets of coefficients across the band, and the core holds {held:,}; "
            f"for its error rate without reloading, give --tone-group {math.ceil(tones / held)}"
        )


def _of_options(scenario: Scenario, design: Design) -> Iterator[str]:
    """The models run any detector, LLRs and priors on a design's words, and build it anew for another link."""
    run = scenario.run
    core = design.core
    lacking = {name for name, model in scenario.curves if model != "float"} - set(core.detectors)
    if lacking:
        own = core.detectors[-1]
        yield f"The core has no {' or '.join(sorted(lacking))}; for its own loss, give --detector {own}"
    soft = run.soft or bool(run.code)
    for option, used, what in [("soft", soft, "LLRs"), ("priors", run.iterations > 1, "a-priori input")]:
        if used and not getattr(core, option):
            yield f"The core has no {what}, which this run uses; for one that has, give --set core.{option}=true"
    for name in run.detectors:
        if soft and core.soft and name in core.detectors and not design.declared_for(name).has_llrs():
            yield f"The core has no LLRs from {name}, which this run uses; they need a core with that detector alone"
    named = scenario.named.link if scenario.named else design.link
    link = design.link
    same = (link.rx, link.qam) == (named.rx, named.qam)
    if not same or link.tx > named.tx or len(link.streams) > len(named.streams):
        streams = f" with {len(named.streams)} streams" * (len(named.streams) > 1)
        yield (
            f"The design is for {named.rx}x{named.tx} {named.modulation}{streams}, and its core cannot take this "
            "link; the run is of another core, with the same word lengths"
        )


def _of_llr_scale(scenario: Scenario, source: SingleUser, design: Design) -> Iterator[str]:
    """Where its words cannot resolve the noise, a hosted core gives small LLRs, which the model multiplies back."""
    H = source.sample
    snr_db = scenario.run.snr[-1]
    noise_var = source.noise_var(snr_db)
    fixed = scenario.fixed(H, noise_var)
    for detector in dict.fromkeys(name for name, model in scenario.curves if model != "float"):
        scales = prepare(source.link, fixed, detector, H, source.sample_noise(noise_var)).llr_scale
        if share := (scales > _LLR_SCALE_TOLERANCE).any(axis=1).mean():
            yield (
                f"{detector}: at {snr_db:g} dB, the LLRs of {max(share, 0.01):.0%} of the channels are multiplied "
                "by the host's llr_scale, which the core leaves to its user"
            )


def _of_covariances(scenario: Scenario, design: Design) -> Iterator[str]:
    """Each band or codeword has interferers of its own, even if it has too few channels for the core's rate."""
    run = scenario.run
    source = scenario.source
    channels = math.ceil(len(source.frequencies) / (run.tone_group or 1)) or CHANNELS_A_PERIOD
    if run.code and not source.radios:
        channels = parse_code(run.code, source.link, run.block_length).vectors // run.block_length
    if source.uplink.interferers and design.core.whitening and channels < CHANNELS_A_PERIOD:
        yield (
            f"This run has a new covariance for every {channels} channels; "
            f"at its full rate, the core takes one for every {CHANNELS_A_PERIOD}"
        )


def interference_note(uplink: Uplink) -> str:
    """The interferers, and what is known of them, in words."""
    samples = uplink.covariance_samples
    known = (
        f"estimated from {samples} sample{'s' * (samples > 1)}, and loaded with the noise"
        if samples
        else "known exactly"
    )
    return (
        f"{uplink.interferers} interferer{'s' * (uplink.interferers > 1)}, each {uplink.interference_db:g} dB over "
        f"the noise, which alone counts in the SNR. Their covariance is {known}"
    )


def uplink_notes(scenario: Scenario) -> Iterator[str]:
    """What there is of interferers and offsets, and which curves are not told of them."""
    uplink = scenario.source.uplink
    told = {name: scenario.told(name) for name in scenario.run.detectors}
    if uplink.interferers:
        yield interference_note(uplink)
        if names := ", ".join(name for name, its in told.items() if not its.covariance):
            yield (
                f"{names}: the core cannot whiten, so every model, float too, gets one variance, of the noise plus "
                "the mean interference. For one that can, give --design 8x4-uplink; or run `thzdet ber --model float`"
            )
    if uplink.frequency_offset:
        degrees = 360 * uplink.turns_in(scenario.run.block_length)
        yield f"Frequency offsets turn a layer by up to {degrees:.1f}° at a channel's last vector"
        if names := ", ".join(name for name, its in told.items() if not its.phases):
            yield (
                f"{names}: the core takes no phases, so no model is told them, nor is float. "
                "For one that does, give --design 8x4-uplink; or run `thzdet ber --model float`"
            )


def radio_notes(scenario: Scenario) -> Iterator[str]:
    """What a frame is, and which curves follow its oscillators."""
    run = scenario.run
    source = scenario.source
    radios = source.radios
    if not radios:
        if run.code and source.frequencies.size and any(_is_by_tone(each) for each in run.detectors):
            yield (
                "A codeword's tones lie far apart, so here none share a table, as neighbours do in a core with "
                "`tones`. A link with radios codes across whole OFDM symbols"
            )
        return
    tones = len(source.frequencies)
    data_share = len(source.data_tones) / (tones + radios.prefix)
    yield (
        f"A draw is a frame of {radios.training:,} training symbols and {run.block_length:,} with data, on new "
        f"radios and from a cold start. Only data count. After the training they are {data_share:.1%} of the samples; "
        "the SNR leaves out what pilots and prefixes take"
    )
    if names := ", ".join(each for each in run.detectors if not scenario.tracks(each)):
        start = "with the phases of the frame's start"
        if not radios.known_phases:
            start = "with unknown phases; --known-phases gives them those of the frame's start"
        yield f"{names}: no tracking, and an estimate of H {start}"
    if run.reference:
        yield f"{IDEAL} is float mmse with the true channel and perfect oscillators, on the same symbols and noise"
    if isinstance(source.channel, Terahertz) and source.channel.multipath:
        yield "Rays count as if the prefix outlasted them, however late they come"


def _is_by_tone(detector: str) -> bool:
    return detector in DETECTORS and abilities_of(detector).by_tone


def core_notes(scenario: Scenario, design: Design) -> Iterator[str]:
    """Each step of the run that lies beyond its core, and then the rate that the core would keep.

    Word lengths that were derived for the run stand for no particular core, so they get no rate.
    """
    source = scenario.source
    hosted = not design.core.slots
    if not scenario.derived:
        yield from _of_options(scenario, design)
    yield from _of_tones(scenario, design)
    yield from _of_covariances(scenario, design)
    if hosted and isinstance(source, SingleUser) and (scenario.run.soft or scenario.run.code):
        yield from _of_llr_scale(scenario, source, design)
    vectors = vectors_a_channel(scenario)
    if vectors is None or (scenario.derived and hosted):
        return
    if design.core.tones:
        yield "A host fits each estimate of H and loads its coefficients; this run does not count that time"
        return
    try:
        yield _of_rate(design, vectors)
    except ThzdetError as error:
        yield f"No core can be built for this run: {error}"
