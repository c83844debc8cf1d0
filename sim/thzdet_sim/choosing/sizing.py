"""The smallest core that gives one detector a throughput: its lanes, its folds, and any slots.

A rate here is one that the core keeps by a recipe of its datasheet. With slots, that is to send channels ahead,
into two sets of slots in turn. Without, a host works out and writes each channel while the one before is in use.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from thzdet_golden import Architecture, Design, Link, ThzdetError
from thzdet_golden.families import declaration_of
from thzdet_golden.spec.options import CHANNELS_A_PERIOD
from thzdet_hw.families import formats_of
from thzdet_hw.shell.limits import check_ports
from thzdet_hw.shell.regmap import register_map
from thzdet_hw.shell.timing import WRITE_CYCLES, Timing, memories, memories_by_use
from thzdet_hw.synthesis.area import estimate

from . import by_tone
from .words import Coverage

TARGET = "asic"
"""The form of the core that gates, latencies and rates are for."""
GATES_A_RAM_BIT = 0.7
"""By which RAM counts in a core's size. It is that of fakeram7 beside ASAP7's cells."""
SETS = 2
"""Of slots: one fills while the other is in use."""
_SLOWEST_DECOMPOSER = 16
"""Times its least cycles a channel. A slower one saves few gates, and makes vectors wait."""
_FASTER_DECOMPOSERS = 4  # each twice as fast as the last
_MOST_LANES = 128
_MOST_SLOTS = 1 << 16
_ROUNDING = 1e-9


class Need(NamedTuple):
    """What a link asks of the hardware."""

    bits_per_clock: float
    vectors_a_channel: int | None = None
    """None if channels change so seldom that loading them takes no time to speak of."""
    most_latency: int | None = None
    """In cycles."""
    tones: int = 0
    """If not 0, vectors come OFDM symbol by OFDM symbol, so a core needs a slot for each tone."""
    host_cycles: int = 0
    """Of the core's clock, that a host takes to work out one channel's coefficients before it writes them."""
    paired: bool | None = None
    """Whether the core must have `paired` slots, or must not. With None, they are paired if that meets the need."""
    covariance_beats: int = 0
    """With interferers, the vectors of the covariance that comes for every `CHANNELS_A_PERIOD` channels."""
    phases: bool = False
    """Whether layers have frequency offsets, so that each vector brings their phases."""
    tracking: str = "off"
    """Whose oscillators a core must follow by itself, as in its option."""
    host_pace: float = 0.0
    """The core's cycles for each second that the firmware takes on a server. `host.timed` makes `host_cycles` of it."""

    def is_met_by(self, bits_per_clock: float) -> bool:
        """Whether this rate is enough."""
        return bits_per_clock >= self.bits_per_clock * (1 - _ROUNDING)


class Core(NamedTuple):
    """A design that meets a `Need`."""

    design: Design
    gates: float
    """Estimated."""
    ram_bits: int
    latency: int
    """In cycles, of a vector whose channel is ready."""
    bits_per_clock: float
    """Sustained, with the channels' changes."""
    channel_latency: int = 0
    """With slots, the most cycles until a channel that was sent to a free slot is ready."""

    @property
    def size(self) -> float:
        """Its gates, with its RAM as so many more."""
        return self.gates + GATES_A_RAM_BIT * self.ram_bits


class Unmet(ThzdetError):
    """No core of a detector meets the need. The message completes a sentence that starts with its name."""


def bits_a_vector(link: Link) -> int:
    """Of all its streams and layers."""
    return int(link.used_bits.sum())


def _round_cycles(timing: Timing, beats: int, tones: int) -> float:
    """The most that one set of slots takes to be filled, used for a frame of `beats` a channel, and freed.

    The datasheet's figure is a typical one. The set's first and last beats may each wait for their turn as well.
    """
    typical = beats * tones * timing.interval / timing.sustained_in_frames(beats, tones, sets=1)
    return typical + 2 * timing.interval


def _slowing(need: Need, channel_cycles: int) -> float:
    """The factor on the time for channels, if a covariance takes whole turns of theirs, at a beat a cycle."""
    return 1 + math.ceil(need.covariance_beats / channel_cycles) / CHANNELS_A_PERIOD


def sustained_rate(link: Link, design: Design, timing: Timing, need: Need) -> float:
    """The bits a clock that a design of this `timing` keeps at the least, while the link's channels change."""
    core = design.core
    full_rate = core.lanes * bits_a_vector(link) / timing.interval
    if core.tones and need.vectors_a_channel:
        channels = need.tones or 1
        band_beats = channels * need.vectors_a_channel / core.lanes
        return full_rate * by_tone.share_of_rate(timing, band_beats, channels * need.host_cycles)
    if core.tracks and core.slots:  # a short OFDM symbol waits for the loops
        full_rate *= min(need.tones / timing.least_symbol_beats, 1)
    if not need.vectors_a_channel:
        return full_rate
    beats = math.ceil(need.vectors_a_channel / core.lanes)
    if core.slots:
        tones = need.tones or core.slots // SETS
        supply = _round_cycles(timing, beats, tones) / (SETS * tones)
    else:
        supply = _host_cycles(design, need)
    supply = max(supply, timing.cycles_per_channel)
    if core.whitening and need.covariance_beats > timing.free_beats:
        supply *= _slowing(need, core.channel_cycles)
    cycles_a_channel = max(beats * timing.interval, supply)
    return min(need.vectors_a_channel * bits_a_vector(link) / cycles_a_channel, full_rate)


def _divisors(count: int) -> list[int]:
    return [each for each in range(1, count + 1) if count % each == 0]


def _cycles_a_channel(link: Link, need: Need) -> float:
    """The time in which one channel's vectors must be through."""
    if not need.vectors_a_channel:
        return math.inf
    return need.vectors_a_channel * bits_a_vector(link) / need.bits_per_clock


def _lanes(link: Link, need: Need, interval: int) -> int:
    """The fewest. A beat has one channel, so a channel's last beat may have lanes to spare."""
    if not need.vectors_a_channel:
        return max(math.ceil(need.bits_per_clock * interval / bits_a_vector(link) - _ROUNDING), 1)
    beats = math.floor(_cycles_a_channel(link, need) / interval + _ROUNDING)
    return math.ceil(need.vectors_a_channel / beats) if beats else _MOST_LANES + 1


def _wants_slots(link: Link, plain: Architecture, need: Need) -> str:
    """What rules out a host however fast it is, as the end of "slots, which …"; or nothing."""
    causes = {
        "OFDM tones need": need.tones,
        "mixed orders need": link.orders,
        "paired needs": need.paired,
        "reports need": plain.reports,
        "whitening needs": plain.whitening,
        "phases need": plain.phases or need.phases,
    }
    return next((cause for cause, holds in causes.items() if holds), "")


def _foldings(link: Link, plain: Architecture, need: Need) -> Iterator[Architecture]:
    """Each way of folding, with the lanes that it needs."""
    foldable = declaration_of(plain.kind).folds(link, plain, plain.kind)
    for roots, candidates in itertools.product(*(_divisors(each.number) for each in foldable)):
        lanes = _lanes(link, need, roots * candidates * len(link.streams))
        if lanes <= _MOST_LANES:
            yield replace(plain, root_folds=roots, candidate_folds=candidates, lanes=lanes)


def _with_options(core: Architecture, need: Need) -> Architecture:
    """With what the link asks of a core that has slots. A host folds whitening into its coefficients instead."""
    whitening = core.whitening or need.covariance_beats > 0
    return replace(core, whitening=whitening, phases=core.phases or need.phases, tracking=need.tracking)


def _architectures(link: Link, plain: Architecture, need: Need, paired: bool) -> Iterator[Architecture]:
    """Each folding with a host, and with the fewest slots. Some are not legal."""
    no_host = _wants_slots(link, plain, need)
    for core in _foldings(link, plain, need):
        if not no_host:
            yield core
        if no_host or need.vectors_a_channel:
            slotted = _with_options(replace(core, slots=SETS, paired=paired), need)
            slowest = _SLOWEST_DECOMPOSER * slotted.least_channel_cycles(link.tx)
            cycles = math.floor(min(_cycles_a_channel(link, need) + _ROUNDING, slowest))
            # A frame's first symbol goes at the decomposer's pace, so a faster one may save a lane.
            speeds = _FASTER_DECOMPOSERS if need.tones and need.vectors_a_channel else 1
            yield from (replace(slotted, channel_cycles=cycles >> faster) for faster in range(speeds))
            if need.covariance_beats and need.vectors_a_channel:  # a long covariance takes channels' turns
                with_room = (each for each in range(cycles, 0, -1) if each * _slowing(need, each) <= cycles)
                yield replace(slotted, channel_cycles=next(with_room, 0))


def _is_legal(link: Link, core: Architecture) -> bool:
    try:
        core.check(link.uniform)
    except ThzdetError:
        return False
    return True


def _host_cycles(design: Design, need: Need) -> int:
    """What a host takes to work out one channel's coefficients, and to write them and COMMIT."""
    registers = register_map(formats_of(design, TARGET)).values()
    words = sum(each.count for each in registers if each.banked)
    return need.host_cycles + WRITE_CYCLES * (words + 1)


def _gates(design: Design) -> float:
    return sum(estimate(formats_of(design, TARGET)).values())


def _least_lanes(link: Link, need: Need) -> int:
    """Without folds, and if channels took no time."""
    return _lanes(link, Need(need.bits_per_clock), interval=1)


def _check_tracking(link: Link, plain: Architecture, need: Need) -> None:
    if need.tracking == "off":
        return
    if not declaration_of(plain.kind).abilities(plain.kind).tracking:
        raise Unmet("has no tracking, which this link's oscillators need")
    if not plain.tones and _least_lanes(link, need) > 1:
        raise Unmet(f"tracks in one lane only, which is {bits_a_vector(link)} bits a clock")


def _with_tones(link: Link, coverage: Coverage, plain: Architecture, need: Need) -> list[Design]:
    """The fewest lanes of a core with tones; and twice as many, which may make up for loading its channels."""
    if need.phases or need.covariance_beats or need.paired:
        raise Unmet("has no slots, and so no phases, whitening or pairing")
    least = _least_lanes(link, need)
    if least > _MOST_LANES:
        raise Unmet("needs more lanes than a core can have")
    if need.host_cycles >= _cycles_a_channel(link, need):
        raise Unmet("needs a host, which cannot work out channels so fast")
    designs = []
    for lanes in (least, 2 * least):
        try:
            core = by_tone.with_lanes(replace(plain, tracking=need.tracking), lanes, need.tones)
            design = coverage.design(link, core)
            check_ports(formats_of(design, TARGET))
            designs.append(design)
        except ThzdetError as fault:
            if not designs:
                raise Unmet(f"cannot be built: {fault}") from None
    return designs


def _promising(link: Link, coverage: Coverage, plain: Architecture, need: Need, paired: bool) -> list[Design]:
    """The designs that nothing rules out before they are built. If there are none, it raises `Unmet`."""
    _check_tracking(link, plain, need)
    if plain.tones:
        return _with_tones(link, coverage, plain, need)
    period = _cycles_a_channel(link, need)
    designs = []
    faults = []
    for core in _architectures(link, plain, need, paired):
        if not _is_legal(link, core):
            continue
        try:
            design = coverage.design(link, core)
            check_ports(formats_of(design, TARGET))
        except ThzdetError as fault:
            faults.append(f"cannot be built{' with slots' * bool(core.slots)}: {fault}")
            continue
        if core.slots or _host_cycles(design, need) < period:
            designs.append(design)
    if not designs:
        raise Unmet(faults[0] if faults else _obstacle(link, coverage, plain, need))
    return designs


def _obstacle(link: Link, coverage: Coverage, plain: Architecture, need: Need) -> str:
    """Why no legal architecture is fast enough, in the words of `Unmet`."""
    hosted = replace(plain, reports=False, whitening=False, phases=False)
    bare = replace(hosted, paired=bool(need.paired)).with_slots(link.tx)
    slotted = _with_options(replace(plain, paired=bool(need.paired)), need).with_slots(link.tx)
    try:
        design = coverage.design(link, hosted)
        if _is_legal(link, bare):  # so it is an option that is at fault, if anything
            slotted.check(link.uniform)
    except ThzdetError as fault:
        return f"cannot be built: {fault}"
    if not any(_foldings(link, plain, Need(need.bits_per_clock))):
        return "needs more lanes than a core can have"
    if _is_legal(link, slotted):
        return "cannot decompose channels so fast"
    if cause := _wants_slots(link, plain, need):
        return f"cannot have slots here, which {cause}"
    vectors = math.floor(_host_cycles(design, need) * need.bits_per_clock / bits_a_vector(link))
    return (
        "cannot have slots here, and a host cannot write channels so fast: "
        f"a channel must last for over {vectors:,} vectors"
    )


def check_possible(link: Link, coverage: Coverage, plain: Architecture, need: Need) -> None:
    """Raise `Unmet` if the need rules a detector out at sight. It builds nothing, so it is quick."""
    _promising(link, coverage, plain, need, paired=bool(need.paired))


def _with_enough_slots(link: Link, design: Design, timing: Timing, need: Need) -> Design:
    """Two sets of the link's tones; or else the smallest two of which each is in use while the other fills."""

    def having(slots: int) -> Design:
        return replace(design, core=replace(design.core, slots=slots))

    if need.tones:
        return having(1 << (SETS * need.tones - 1).bit_length())
    slots = SETS
    while slots < _MOST_SLOTS and not need.is_met_by(sustained_rate(link, having(slots), timing, need)):
        slots *= 2
    return having(slots)


def _built(link: Link, design: Design, need: Need) -> Core:
    """With the latency and the rate that its pipeline turns out to have. The number of slots changes no pipeline."""
    formats = formats_of(design, TARGET)
    timing = Timing(formats)
    sizes = memories(formats)
    channel_latency = 0
    if design.core.slots:
        channel_latency = timing.decomposition + design.core.channel_cycles + design.core.paired
        design = _with_enough_slots(link, design, timing, need)
        widths = [width for _, width in memories_by_use(formats)["slots"]]
        sizes += [(design.core.slots - formats.core.slots, width) for width in widths]
    ram_bits = sum(depth * width for depth, width in sizes)
    rate = sustained_rate(link, design, timing, need)
    return Core(design, _gates(design), ram_bits, timing.latency, rate, channel_latency)


def _hastened(link: Link, found: Core, need: Need) -> Core:
    """This core, or the same with a faster decomposer, if the slots that it saves outweigh its gates."""
    core = found.design.core
    cycles = max(core.channel_cycles // 2, core.least_channel_cycles(link.tx))
    if need.tones or core.slots <= SETS or cycles == core.channel_cycles:
        return found
    faster = replace(found.design, core=replace(core, slots=SETS, channel_cycles=cycles))
    if _gates(faster) >= found.size:
        return found
    other = _built(link, faster, need)
    is_as_good = other.latency <= found.latency and need.is_met_by(other.bits_per_clock)
    return other if is_as_good and other.size < found.size else found


def _first_that_meets(link: Link, designs: list[Design], need: Need) -> Core:
    """Builds them, from the fewest gates up."""
    too_late: list[Core] = []
    too_slow: list[Core] = []
    for design in sorted(designs, key=_gates):
        core = design.core
        if any(
            core.folds >= each.design.core.folds and bool(core.slots) >= bool(each.design.core.slots)
            for each in too_late
        ):
            continue  # folds and slots only add cycles
        found = _built(link, design, need)
        if need.most_latency is not None and found.latency > need.most_latency:
            too_late.append(found)
        elif need.is_met_by(found.bits_per_clock):
            return _hastened(link, found, need)
        else:
            too_slow.append(found)
    if too_late:
        raise Unmet(f"takes {min(each.latency for each in too_late)} cycles")
    percent = math.floor(100 * max(each.bits_per_clock for each in too_slow) / need.bits_per_clock)
    awaited = "loops or its channels" if too_slow[0].design.core.tracks else "channels"
    raise Unmet(f"waits for its {awaited}, and keeps only {percent}% of the throughput")


def smallest_core(link: Link, coverage: Coverage, plain: Architecture, need: Need) -> Core:
    """The `plain` core, which has no folds, lanes or slots, made to meet the need. If none does, it raises `Unmet`."""
    if need.paired is None and not plain.tones:
        with contextlib.suppress(Unmet):
            return _first_that_meets(link, _promising(link, coverage, plain, need, paired=True), need)
    return _first_that_meets(link, _promising(link, coverage, plain, need, paired=bool(need.paired)), need)
