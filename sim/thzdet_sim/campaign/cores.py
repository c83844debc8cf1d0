"""The core and the word lengths that a scenario runs on: a design's, or those that its run needs."""

from dataclasses import asdict, replace

from thzdet_golden import Architecture, Design, Link, ThzdetError
from thzdet_golden.design import check_orders, parse_core
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.spec.words import WordLengths, covering, demands, longest_on_chip

from .settings import Run, abilities_of, in_fixed_point, tracked, without_baseline
from .sources import NomaCell, SingleUser
from .uplink import Uplink

_LONGEST_WITH_WHITENING = {"y_bits": 17, "f_bits": 19, "p_bits": 32, "ridge_bits": 11, "weight_bits": 22}
"""In place of those of `longest_on_chip`, whose `p_bits` and `y_bits` are too long together."""
_LONGEST_PHASE_BITS = 12


def check_core(design: Design, run: Run) -> None:
    """Refuse a run that the design's Verilog cannot be set to."""
    from thzdet_hw.families import formats_of
    from thzdet_hw.shell.host import check_job

    for detector in without_baseline(in_fixed_point(run, design.link)) or design.core.detectors[-1:]:
        check_job(
            formats_of(design),
            design.link,
            detector,
            soft=run.soft or bool(run.code),
            priors=run.iterations > 1,
        )


def _with_options(core: Architecture, link: Link, uplink: Uplink) -> Architecture:
    """With `phases` for any offsets, and with `whitening` for any interferers if it has slots; if that is legal."""
    turns = bool(uplink.frequency_offset)
    whitens = bool(uplink.interferers and (turns or link.orders))
    if not turns and not whitens:
        return core
    able = replace(core, phases=turns, whitening=whitens).with_slots(link.tx)
    try:
        able.check(link.uniform)
    except ThzdetError:
        return core
    return able


def _for_band(core: Architecture, source: SingleUser | NomaCell, run: Run, table: Table) -> Architecture:
    """With the run's `tracking`, if its detector can track, and with the tones or the slots which that takes."""
    detector = core.detectors[-1]
    if detector not in tracked(run) or run.models == ("float",):
        return core
    core = replace(core, tracking=str(table.get("tracking", run.tracking)))
    if abilities_of(detector).by_tone:
        return replace(core, tones=table.get("tones", len(source.frequencies)))
    slots = max(1 << (len(source.frequencies) - 1).bit_length(), 2)
    return core if core.slots else replace(core.with_slots(source.link.tx), slots=slots)


def core_for(table: Table, given: Design | None, source: SingleUser | NomaCell, run: Run) -> Architecture:
    """The given design's core, or one with just what the run needs, under the scenario's own [core] `table`."""
    link = source.link
    quantised = in_fixed_point(run, link)
    needs = {
        "detectors": without_baseline(quantised) or quantised or ["ssd"],
        "soft": run.soft or bool(run.code),
        "priors": run.iterations > 1,
    }
    core = parse_core((asdict(given.core) if given else needs) | table)
    if not given:
        core = _for_band(core, source, run, table)
    if not given and not {"slots", "channel_cycles", "whitening", "phases"} & set(table):
        core = _with_options(core, link, source.uplink)
    if link.orders and run.models != ("float",):
        core = core if given else core.with_slots(link.tx)
        check_orders(link, core)
    return core


def built_link(given: Design | None, link: Link, core: Architecture) -> Link:
    """The link that the hardware is for. A core that chooses its order and layers at run time stays as it was built."""
    if given and core.slots:
        built = given.link
        if link.rx == built.rx and link.tx <= built.tx and 2 < link.qam <= built.qam:
            return built
    return link.uniform


def default_words(
    given: Design | None, source: SingleUser | NomaCell, core: Architecture, run: Run
) -> WordLengths | None:
    """The word lengths that the scenario's own [words] change, or None for those that follow from the link alone."""
    if given:
        return given.words
    if source.link.orders or core.whitening or core.phases or (core.tracks and core.slots):
        words = longest_on_chip(source.link)
        words = replace(words, **_LONGEST_WITH_WHITENING) if core.whitening else words
        return replace(words, phase_bits=_LONGEST_PHASE_BITS) if core.phases or core.tracks else words
    if isinstance(source, NomaCell):
        return None
    noise = source.sample_noise(source.noise_var(run.snr[-1]))
    words = covering(source.link, *demands(source.link, source.sample, noise))
    return core.suited(source.link, words)
