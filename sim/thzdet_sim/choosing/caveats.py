"""What a chosen core asks of the rest of the receiver, for its figures to hold."""

import math
from collections.abc import Iterator

from matplotlib.ticker import EngFormatter

from thzdet_golden import Design, Link
from thzdet_golden.spec.options import CHANNELS_A_PERIOD
from thzdet_hw.families import formats_of
from thzdet_hw.shell.timing import Timing

from .sizing import SETS, TARGET, Core, Need, bits_a_vector, sustained_rate

_in_seconds = EngFormatter("s", places=1)


def _of_host(link: Link, need: Need, clock: float) -> Iterator[str]:
    taken = f"A host works out each channel's coefficients and gain, in about {_in_seconds(need.host_cycles / clock)}"
    yield (
        f"The host is the C firmware, at {clock / need.host_pace:g} times the speed of a server's core; "
        "give yours as --host-speed."
    )
    if need.covariance_beats:
        yield "The host folds the whitening of the interference into each channel's coefficients."
    if need.tones:
        yield f"A host fits each tone's coefficients, in about {_in_seconds(need.host_cycles / clock)} a tone."
        return
    vector_cycles = bits_a_vector(link) / need.bits_per_clock
    if need.vectors_a_channel:
        yield f"{taken}; a channel lasts for {_in_seconds(need.vectors_a_channel * vector_cycles / clock)}."
    else:
        vectors = math.ceil(need.host_cycles / vector_cycles)
        yield f"{taken}, or {vectors:,} vectors. If channels change sooner, give --vectors-a-channel."


def _of_slots(chosen: Core, need: Need) -> Iterator[str]:
    core = chosen.design.core
    if need.vectors_a_channel:
        beats = math.ceil(need.vectors_a_channel / core.lanes)
        yield (
            f"The rate is for {beats:,} beats a channel, and the datasheet's first recipe: "
            f"channels sent ahead, into two sets of {need.tones or core.slots // SETS:,} slots in turn."
        )
    if need.covariance_beats:
        yield (
            f"It takes a covariance for every {CHANNELS_A_PERIOD} channels, as {need.covariance_beats} vectors. "
            "Your logic estimates that."
        )
    if need.phases:
        yield "The SNR is for phases that are known exactly. Your logic estimates them for each vector."
    if need.tones and core.lanes > 1:
        yield f"A beat has one tone of {core.lanes} OFDM symbols. The buffer that gathers those is not counted."
    if not core.paired:
        yield "The slots are not paired, so your logic must keep vectors and channels in order; the datasheet says how."
    wait = chosen.channel_latency
    yield f"The latency is that of a vector whose channel is ready. A channel takes up to {wait:,} cycles."


def _of_fpga_form(link: Link, design: Design, need: Need, clock: float) -> str:
    timing = Timing(formats_of(design, "fpga"))
    rate = sustained_rate(link, design, timing, need)
    too_late = need.most_latency is not None and timing.latency > need.most_latency
    misses = ", which misses the need" if too_late or not need.is_met_by(rate) else ""
    return (
        f"The figures are for --target {TARGET}. "
        f"With --target fpga it takes {timing.latency} cycles and keeps {rate * clock / 1e9:,.4g} Gb/s{misses}."
    )


def caveats(link: Link, chosen: Core, need: Need, clock: float) -> Iterator[str]:
    """Lines to print under the choice of this core. The `clock` is in Hz."""
    yield from _of_slots(chosen, need) if chosen.design.core.slots else _of_host(link, need, clock)
    if chosen.design.core.tracks:
        yield "The rate counts pilots and training like data. The SNR is for frames from a cold start."
    yield _of_fpga_form(link, chosen.design, need, clock)
    yield "Gates are estimates, before `thzdet tune` shortens the words; `thzdet synth` gives the clock."
