"""What would make a campaign's curves mislead, as the notes of its result."""

from collections.abc import Iterator, Sequence

import numpy as np

from thzdet_golden import Design
from thzdet_golden.channels import Rayleigh, Terahertz
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.dispatch import Fixed
from thzdet_golden.receiver.notices import missing_bits
from thzdet_golden.receiver.operating import advice, operating_range
from thzdet_golden.spec.constellation import LABEL, LLR_SIGN

from .channels import power_note
from .claims import core_notes, radio_notes, uplink_notes
from .own_channels import OwnChannel
from .scenario import Scenario
from .settings import abilities_of
from .sources import NomaCell, SingleUser
from .tally import EVENTS, Tally

_SAMPLED_PAIRS = 1000
_NEARLY_TUNED = 0.9  # of the best spacing
_WORSE_THAN_GUESSING = 0.5  # a BER


def _of_pairs(source: NomaCell, design: Design, snr_db: float) -> Iterator[str]:
    """The share of a cell's pairs that lie outside the range of a tree for two streams, if any do."""
    reach = operating_range(design.link, design.words, design.core.detectors[-1])
    rng = np.random.default_rng(0)
    silent = np.zeros((_SAMPLED_PAIRS, 0, source.link.symbols), LABEL)
    apart, outside = np.zeros((2, _SAMPLED_PAIRS), bool)
    for heard in source.hear(rng, source.draw(rng, _SAMPLED_PAIRS), silent, {0: snr_db}):
        apart[heard.blocks] |= missing_bits(heard.link, design) > 0
        outside[heard.blocks] |= reach.outside(heard.link, heard.H, Noise(np.full(1, heard.noise_var)))
    if apart.any():
        yield f"{apart.mean():.1%} of the pairs have powers too far apart for y_bits = {design.words.y_bits}"
    if outside.any():
        yield (
            f"At {snr_db:g} dB, {outside.mean():.0%} of the pairs have a user outside the operating range of the word "
            f"lengths ({reach}, where SNR is that of stream 1)"
        )


def _of_tuning(channel: object) -> Iterator[str]:
    """For a design that needs a tuned line of sight: how the channel falls short of one."""
    meant = "This design is meant for spatially tuned line of sight"
    remedy = "For the link that it is meant for, give"
    if isinstance(channel, Rayleigh):
        yield f"{meant}, and these channels are Rayleigh's. {remedy} --channel los"
    elif isinstance(channel, Terahertz) and min(channel.rx, channel.tx) > 1:
        tuning = np.sqrt(channel.rayleigh_distance / channel.distance)
        if tuning < _NEARLY_TUNED:
            yield f"{meant}, and these arrays have {tuning:.2f} of the best spacing. {remedy} --spacing optimal"


def _of_words(scenario: Scenario, source: SingleUser, design: Design, tally: Tally) -> Iterator[str]:
    """Whether the design suits these channels. Its operating range is held against a sample, at the highest SNR."""
    link = source.link
    H = source.sample
    if design.declared.needs_tuned_link() and len(link.streams) == 1 and not scenario.derived:
        yield from _of_tuning(source.channel)
    noise_var = source.noise_var(scenario.run.snr[-1])
    for detector, curve in {
        name: k for k, (name, model) in enumerate(scenario.curves) if model != "float"
    }.items():
        marked = tally.events[:, curve, EVENTS.index("limited_channels")].any()
        if scenario.derived and not marked:
            continue
        if abilities_of(detector).by_tone:  # it suits tuned channels alone, and has no such range
            continue
        reach = operating_range(link, design.words, detector, Fixed.of(design).chip)
        noise = source.sample_noise(noise_var, coloured=scenario.told(detector).covariance)
        outside = reach.outside(link, H, noise)
        if outside.any():
            yield (
                f"{detector}: at {scenario.run.snr[-1]:g} dB, {max(outside.mean(), 0.01):.0%} of the channels "
                f"lie outside the operating range of the word lengths ({reach}). "
                f"To cover them, {advice(link, Fixed.of(design), detector, H[outside], noise.of(outside))}"
            )


def own_notes(scenario: Scenario, curves: Sequence[Table]) -> Iterator[str]:
    """On the user's functions: what SNR refers to, what was done for them, and a BER that shows a wrong sign."""
    source = scenario.source
    is_received = scenario.run.snr_axis == "receive"
    if isinstance(source.channel, OwnChannel) and is_received and (note := source.channel.energy_note()):
        yield note
    if names := ", ".join(scenario.own):
        if source.uplink.interferers:
            yield f"{names}: given H and y after whitening"
        if source.uplink.frequency_offset:
            yield f"{names}: given an H for each vector, turned by the true phases"
    inverted = (each["detector"] for each in curves if each["points"][-1]["ber_low"] > _WORSE_THAN_GUESSING)
    for name in dict.fromkeys(inverted):
        if name in scenario.own:
            yield f"Warning: {name} gets most bits wrong; check its signs. An LLR is {LLR_SIGN}"


def notes(scenario: Scenario, tally: Tally) -> Iterator[str]:
    """On the channels' powers, on the word lengths, and on what the core could not do alone."""
    source = scenario.source
    design = scenario.design
    if note := power_note(source.channel, scenario.tables["channel"]):
        yield note
    yield from uplink_notes(scenario)
    yield from radio_notes(scenario)
    if not design:
        return
    if isinstance(source, SingleUser):
        yield from _of_words(scenario, source, design, tally)
    elif design.passes > 1:
        yield from _of_pairs(source, design, scenario.run.snr[-1])
    yield from core_notes(scenario, design)
