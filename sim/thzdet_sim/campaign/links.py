"""The tables of a scenario that describe its link, as the source of its signals."""

from dataclasses import fields

from thzdet_golden import Design, Link
from thzdet_golden.channels import Terahertz
from thzdet_golden.design import parse_link
from thzdet_golden.inputs.errors import ThzdetError, one_of
from thzdet_golden.inputs.textfile import Table, keys, listed
from thzdet_golden.inputs.units import quantity
from thzdet_golden.noma import Cell
from thzdet_golden.receiver.notices import warn_of_overlap

from .channels import Channel, is_own, own_channel, parse_channel, parse_impairments, parse_radios
from .coding import parse_code
from .settings import Run
from .sources import NomaCell, SingleUser

_MOST_COVARIANCE_ENTRIES = 1 << 24  # of all the tones of a band, which are in memory at once


def _parse_noma(table: Table, link: Link, channel: object) -> NomaCell:
    values = keys("[noma]", table, ["power_control", "tuned", *(each.name for each in fields(Cell))])
    if not isinstance(channel, Terahertz) or link.streams != (link.tx, link.tx):
        raise ThzdetError(
            f"NOMA needs a los or multipath channel and streams = [{link.tx}, {link.tx}]; set both"
        )
    schemes = [
        one_of("power_control", each, ["jdcp", "reference"])
        for each in listed(values.pop("power_control", "jdcp"))
    ]
    tuned = one_of("tuned", values.pop("tuned", "both"), ["both", "near", "far", "neither"])
    for kind, names in [
        ("length", ["radius", "near_radius", "min_distance"]),
        ("power", ["max_power", "sensitivity"]),
    ]:
        values |= {name: quantity(name, values[name], kind) for name in names if name in values}
    which = tuned in ("both", "near"), tuned in ("both", "far")
    source = NomaCell(link, channel, Cell(**values), tuple(dict.fromkeys(schemes or ["jdcp"])), which)
    _ = source.census  # once, here, and not in every worker
    return source


def link_and_channel(tables: Table, given: Design | None) -> tuple[Link, Channel]:
    """Either may give the size of the other."""
    stated = given.to_tables()["link"] if given else {}
    if given and given.link.streams == (given.link.tx,):  # which follows any other size that is given
        del stated["streams"]
    stated |= tables.get("link", {})
    link = parse_link(stated) if {"size", "rx", "tx"} & set(stated) else None
    described = tables.get("channel", {})
    read = own_channel if is_own(described) else parse_channel
    channel = read(described, (link.rx, link.tx) if link else None, smaller=bool(given))
    if link and channel.tx < link.tx:
        if "size" in tables.get("link", {}) or "tx" in tables.get("link", {}):
            raise ThzdetError(
                f"the channel has {channel.tx} layers, but the link has {link.tx}; correct the size"
            )
        link = parse_link(stated | {"size": f"{link.rx}x{channel.tx}"})
    return link or parse_link({"rx": channel.rx, "tx": channel.tx, **stated}), channel


def source_of(tables: Table, link: Link, channel: Channel, run: Run) -> SingleUser | NomaCell:
    """What makes the signals, once it is known to suit the run."""
    if not channel.mean_energy > 0:
        raise ThzdetError("the channel is zero; check the pointing error and the gains")
    source: SingleUser | NomaCell
    if "noma" in tables:
        source = _parse_noma(tables["noma"], link, channel)
        if "impairments" in tables or "radios" in tables or source.channel.bandwidth:
            raise ThzdetError(
                "a NOMA cell has one tone and no impairments or radios; remove those, or the cell"
            )
        if run.theory:
            raise ThzdetError("the theory knows no NOMA cell; drop one or the other")
    else:
        impairments = parse_impairments(tables.get("impairments", {}), link)
        radios = parse_radios(tables["radios"], channel) if "radios" in tables else None
        source = SingleUser(link, channel, run.snr_axis == "transmit", *impairments, radios)
        warn_of_overlap(link)
    if source.uplink.interferers and len(source.frequencies) * link.rx**2 > _MOST_COVARIANCE_ENTRIES:
        most = _MOST_COVARIANCE_ENTRIES // link.rx**2
        raise ThzdetError(f"with interferers, {link.rx} antennas take up to {most:,} subcarriers; give fewer")
    if run.tone_group and not source.frequencies.size:
        raise ThzdetError("tone_group needs tones; give a bandwidth")
    if run.theory and "impairments" in tables:
        raise ThzdetError("the theory knows no impairments; drop one or the other")
    if run.code:
        if isinstance(source, NomaCell) or run.soft or run.theory:
            raise ThzdetError("a code runs on a single-user link, without soft or theory; remove those")
        parse_code(run.code, link, 1 if source.radios else run.block_length)
    return source
