"""What a driver does: turns coefficients into register writes, samples into beats, and beats into labels."""

from dataclasses import replace

import numpy as np

from thzdet_golden import Link, ThzdetError
from thzdet_golden.common.band import GROUP, Tones, Turns
from thzdet_golden.common.chip.estimates import Estimates
from thzdet_golden.common.fixed_model import SATURATIONS, Output, at_full_scale, scaled_llr
from thzdet_golden.common.tracking import PILOT_BITS
from thzdet_golden.families import DETECTORS, Loaded, band_family_of, family_of, kind_for
from thzdet_golden.inputs.errors import one_of
from thzdet_golden.receiver.dispatch import decompose
from thzdet_golden.spec.constellation import LABEL
from thzdet_golden.spec.orders import narrowed
from thzdet_golden.spec.words import SYMBOL_BITS, VARIANCE_BITS

from ..common.tables import registers
from ..formats import BYTE, Mark, whole_bytes
from ..library.bits import pack, unpack
from .family import CoreFormats
from .regmap import LOCKED, UNIT_SCALE, Commit, Flag, register_map


def check_job(formats: CoreFormats, link: Link, detector: str, **options: bool) -> None:
    """Refuse what this core cannot be set to, or if it lacks any of these `options`."""
    one_of("detector for this core", detector, formats.core.detectors)
    if lacking := formats.design.lacks(link, detector, **options):
        raise ThzdetError(lacking)
    formats.words.check(link, in_tree=formats.core.only_trees)


def bank_values(
    formats: CoreFormats, link: Link, detector: str, coefficients: Loaded
) -> dict[str, np.ndarray]:
    """The contents of each banked register, as (B, …)."""
    check_job(formats, link, detector)
    skip = np.zeros((len(coefficients.y_gain), formats.tx), np.int64)
    return formats.declared.contents(link, detector, coefficients, skip)


def group_values(formats: CoreFormats, coefficients: Loaded) -> dict[str, np.ndarray]:
    """For a core with tones, the contents of each table, as (groups, …). The tones come in whole groups."""
    found = {}
    for table in formats.declared.tables():
        by_tone = getattr(coefficients, table.name)
        found[table.name] = by_tone.reshape(-1, *table.shape) if "tone" in table.axes else by_tone[::GROUP]
    return found


def register_writes(
    formats: CoreFormats, link: Link, detector: str, coefficients: Loaded
) -> tuple[np.ndarray, np.ndarray]:
    """Addresses (W) and, for each channel, data (B, W). The last write commits the channel to the next beat.

    In a core with tones, a channel is a whole band, and each group's writes end with its number.
    """
    groups = formats.core.tones // GROUP or 1
    if formats.core.tones:
        check_job(formats, link, detector)
        values = group_values(formats, coefficients)
        values["store"] = np.arange(len(coefficients.y_gain) // GROUP) % groups
    else:
        values = bank_values(formats, link, detector, coefficients)
        values["commit"] = np.full(len(coefficients.y_gain), Commit.NEXT_BEAT)
    by_name = register_map(formats)
    written = [by_name[name] for name in values if name in by_name]
    addresses = np.array([address for register in written for address in register.addresses])
    loads = len(values[written[-1].name])
    data = np.concatenate([values[each.name].reshape(loads, each.count) for each in written], axis=1)
    return np.tile(addresses, groups), data.reshape(loads // groups, -1).astype(np.uint32)


def mode_of(formats: CoreFormats, detector: str) -> int:
    """Its value in the family's MODE, if there is one."""
    modes = (each.values for each in registers(formats) if each.name == "mode")
    return next(modes, {}).get(detector.upper(), 0)


def channel_beats(formats: CoreFormats, detector: str, given: Estimates) -> list[np.ndarray]:
    """For a core with slots, each channel's packet as TDATA bytes (layers, …)."""
    layout = formats.column
    blocks, count = given.skip.shape
    fields = [
        (given.H.swapaxes(1, 2), whole_bytes(formats.words.y_bits)),
        (np.repeat(given.noise, count), layout["noise"].width),
        (formats.qam.bits - 2 * given.skip, 8),
        (np.full(given.skip.shape, mode_of(formats, detector)), 8),
    ]
    beats = np.hstack([pack(values.reshape(blocks * count, -1), width) for values, width in fields])
    beats = np.pad(beats, [(0, 0), (0, layout["interference"].width // BYTE)])
    return [
        each[count - layers :]
        for each, layers in zip(beats.reshape(blocks, count, -1), given.layers, strict=True)
    ]


def interference_beats(formats: CoreFormats, vectors: np.ndarray, loading: int) -> np.ndarray:
    """For a core with `whitening`, a packet of these vectors (K, M, 2) as TDATA bytes (K, …)."""
    layout = formats.column
    samples = pack(vectors, whole_bytes(formats.words.y_bits))
    noise = pack(np.full(len(vectors), loading), layout["noise"].width)
    unused = np.zeros((len(vectors), (layout["bits"].width + layout["mode"].width) // BYTE), np.uint8)
    return np.hstack([samples, noise, unused, np.ones((len(vectors), 1), np.uint8)])


def channel_packets(formats: CoreFormats, detector: str, given: Estimates) -> list[list[np.ndarray]]:
    """For each channel, what goes to the channel port: its interference if that is new, and then its own packet."""
    packets = [[each] for each in channel_beats(formats, detector, given)]
    for block in np.flatnonzero(given.renews) if given.interference.size else ():
        packets[block].insert(0, interference_beats(formats, given.interference[block], given.loading[block]))
    return packets


def slot_values(formats: CoreFormats, detector: str, given: Estimates) -> dict[str, np.ndarray]:
    """What the chip makes of one channel, by the readable model: the words of each table of its slot."""
    slot = decompose(formats.design, DETECTORS[detector], given, compiled=False)
    found = formats.declared.contents(_link_of(formats, given), detector, slot.coefficients, given.skip)
    found |= slot.reports._asdict() if slot.reports else {}
    found |= slot.further
    return found | {"layers": given.layers, "singular": slot.singular, "orders": given.skip}


def _link_of(formats: CoreFormats, given: Estimates) -> Link:
    return replace(formats.design.link, streams=(), antennas=[np.flatnonzero(given.used[0]).tolist()])


def slot_model(
    formats: CoreFormats,
    detector: str,
    given: Estimates | None,
    y: np.ndarray,
    scale: int = UNIT_SCALE,
    angles: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The output beats for input words (J, M, 2) in a slot with this channel or none; and what each saturated.

    `scale` is as for `expected_beats`, and `angles` as for `to_beats`.
    """
    built = formats.design.link
    labels = np.zeros((len(y), built.tx), LABEL)
    llr = np.zeros((len(y), built.tx, formats.qam.bits * formats.core.soft), np.int64)
    sinr = np.zeros(built.tx, np.int64)
    symbols = np.zeros((len(y), built.tx, 2), np.int64)
    variances = np.zeros((len(y), built.tx), np.int64)
    if given is None:
        saturated = np.zeros((len(y), len(SATURATIONS)), bool)
        saturated[:, 0] = at_full_scale(y[None], formats.words)[0]
        ending = _ending(formats, Flag.UNWRITTEN, sinr, saturated[:, 0], np.zeros(len(y), bool))
        decisions = expected_beats(formats, built, labels, llr)
        return np.hstack([decisions, equalised_bytes(formats, symbols, variances), ending]), saturated
    kind = kind_for(detector, formats.streams)
    count = given.layers[0]
    slot = decompose(formats.design, kind, given, compiled=False)
    link = _link_of(formats, given)
    turning = {}
    if formats.core.phases:
        turning["angles"] = np.zeros((1, len(y), built.tx), np.int64)
        turning["angles"][..., -count:] = 0 if angles is None else angles[:, :count]
    found = family_of(kind).fixed_model(
        link, formats.words, kind, slot.coefficients, y[None], formats.core.soft, None, given.skip, **turning
    )
    found = _as_built(formats, detector, found)
    own = narrowed(formats.qam, given.skip[:, -count:], found.labels[..., -count:], found.llr[:, :, -count:])
    labels[:, :count], llr[:, :count] = (each[0] for each in own)
    if formats.core.equalised:
        turns = Turns(turning["angles"], turning["angles"]) if turning else None
        held = Tones(slot.coefficients, slot, given.skip)
        equalised = band_family_of(kind).band_model(formats.detector, held, y[None], turns, False)[1]
        symbols[:, :count], variances[:, :count] = (
            equalised.symbols[0, :, -count:],
            equalised.variance[:, -count:],
        )
    misfit = np.zeros(len(y), bool)
    if slot.reports:
        sinr[:count] = slot.reports.sinr[0, -count:]
        misfit = slot.reports.misfit(found.distances)[0]
    ending = _ending(formats, Flag.SINGULAR * int(slot.singular[0]), sinr, found.saturated[0, :, 0], misfit)
    decisions = expected_beats(formats, built, labels, llr, scale)
    return np.hstack([decisions, equalised_bytes(formats, symbols, variances), ending]), found.saturated[0]


def equalised_bytes(formats: CoreFormats, symbols: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The bytes of each beat for `equalised`, if the core has any, from each vector's words (J, N, 2) and (J, N)."""
    beats = len(symbols) // formats.core.lanes
    both = pack(symbols.reshape(beats, -1), SYMBOL_BITS), pack(variances.reshape(beats, -1), VARIANCE_BITS)
    return np.hstack(both) if formats.core.equalised else np.zeros((beats, 0), np.uint8)


def further_results(formats: CoreFormats, beats: np.ndarray) -> dict[str, np.ndarray]:
    """By vector, what output beats have of `symbols` (…, N, 2), `variances` (…, N) and `locked`."""
    lanes = formats.core.lanes
    found = {}
    for name, bits, shape in [
        ("symbols", SYMBOL_BITS, (formats.tx, 2)),
        ("variances", VARIANCE_BITS, (formats.tx,)),
    ]:
        if count := formats.output[name].width // bits:
            words = unpack(beats[:, formats.output[name].offset // BYTE :], bits, count, signed=True)
            found[name] = words.reshape(-1, *shape)
    if formats.core.tracks:
        found["locked"] = (beats[:, -1] & LOCKED > 0).repeat(lanes)
    return found


def _ending(
    formats: CoreFormats, flags: int, sinr: np.ndarray, clipped: np.ndarray, misfit: np.ndarray
) -> np.ndarray:
    """The bytes that follow the LLRs of each beat in a core with slots: any reports, and the slot's `flags`."""
    marks = (Mark.CLIPPED * clipped + Mark.MISFIT * misfit).reshape(-1, formats.core.lanes)
    reports = [np.tile(sinr, (len(marks), 1)), marks] * formats.core.reports
    return np.hstack([*reports, np.full((len(marks), 1), flags)]).astype(np.uint8)


def _places(link: Link) -> np.ndarray:
    """Where each of a vector's symbols is, among the streams and antennas of the core."""
    return np.array([i * link.tx + n for i, antennas in enumerate(link.antennas) for n in antennas])


def _placed(link: Link, values: np.ndarray, size: int, lanes: int) -> np.ndarray:
    placed = np.zeros((-(-len(values) // lanes) * lanes, size, *values.shape[2:]), np.int64)
    placed[: len(values), _places(link)] = values
    return placed.reshape(len(placed) // lanes, -1)


def to_beats(
    formats: CoreFormats,
    link: Link,
    y: np.ndarray,
    prior: np.ndarray | None = None,
    angles: np.ndarray | None = None,
    pilots: np.ndarray | None = None,
) -> np.ndarray:
    """Input words (J, M, 2), LLR words (J, S, bits), and `angles` or `pilots` (J, layers) as TDATA (⌈J/lanes⌉, …).

    Spare lanes are zero. These are taken for all of a channel's vectors, so in a `paired` core the last beat
    releases the slot.
    """
    lanes = formats.core.lanes
    padded = np.pad(y, [(0, -len(y) % lanes), (0, 0), (0, 0)])
    beats = pack(padded.reshape(len(padded) // lanes, -1), whole_bytes(formats.words.y_bits))

    def by_layer(values: np.ndarray | None, bits: int) -> np.ndarray:
        whole = np.zeros((len(padded), formats.tx), np.int64)
        if values is not None:
            whole[: len(values), : values.shape[1]] = values
        return pack(whole.reshape(len(beats), -1), bits)

    if formats.core.phases:
        beats = np.hstack([beats, by_layer(angles, whole_bytes(formats.words.phase_bits))])
    if formats.core.tracks:
        beats = np.hstack([beats, by_layer(pilots, PILOT_BITS), np.zeros((len(beats), 1), np.uint8)])
    if formats.core.paired:
        return np.column_stack([beats, np.arange(len(beats)) == len(beats) - 1])
    if prior is None:
        return np.pad(beats, [(0, 0), (0, formats.input["priors"].width // 8)])
    return np.hstack([beats, pack(_placed(link, prior, link.tx, lanes), whole_bytes(formats.words.llr_bits))])


def from_beats(formats: CoreFormats, link: Link, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Output TDATA bytes as labels (beats·lanes, ΣS_i) and LLR words (…, bits), of which there may be none."""
    shape = (len(beats) * formats.core.lanes, formats.streams * formats.tx)
    bits = formats.qam.bits * formats.core.soft
    count = formats.core.lanes * shape[1]
    labels = unpack(beats, formats.qam.bits, count).reshape(shape)
    llrs = unpack(
        beats[:, formats.output["llrs"].offset // 8 :],
        whole_bytes(formats.design.words.llr_bits),
        count * bits,
        signed=True,
    )
    return labels[:, _places(link)].astype(LABEL), llrs.reshape(*shape, bits)[:, _places(link)]


def expected_beats(
    formats: CoreFormats, link: Link, labels: np.ndarray, llr: np.ndarray, scale: int = UNIT_SCALE
) -> np.ndarray:
    """TDATA bytes up to the end of the LLRs, from the detector's. `scale` is LLR_SCALE, negated if LLR_SIGN is set."""
    size = formats.streams * formats.tx
    lanes = formats.core.lanes
    fields = [pack(_placed(link, labels, size, lanes), formats.qam.bits)]
    if formats.core.soft:
        words = formats.design.words
        fields.append(
            pack(_placed(link, scaled_llr(words, llr, scale), size, lanes), whole_bytes(words.llr_bits))
        )
    return np.hstack(fields)


def model(
    formats: CoreFormats,
    link: Link,
    detector: str,
    coefficients: Loaded,
    y: np.ndarray,
    prior: np.ndarray | None,
) -> Output:
    """What the core makes of one channel's input words (J, M, 2), by the readable fixed-point model."""
    kind = kind_for(detector, formats.streams)
    used = prior[None] if prior is not None and kind.priors else None
    found = family_of(kind).fixed_model(
        link, formats.words, kind, coefficients, y[None], formats.core.soft, used
    )
    return Output(*(values[0] for values in _as_built(formats, detector, found)))


def _as_built(formats: CoreFormats, detector: str, found: Output) -> Output:
    """A mode whose LLRs the core does not have gives zeros."""
    return found if formats.design.declared_for(detector).has_llrs() else found._replace(llr=0 * found.llr)
