"""The [channel] table of a scenario, or what a script gives in its place, as a channel model."""

import math
import re
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from thzdet_golden import Link
from thzdet_golden.channels import Atmosphere, Impairments, Multipath, Radios, Rayleigh, Stored, Terahertz
from thzdet_golden.common.batch import padded_rows
from thzdet_golden.inputs.errors import ThzdetError, number, one_of
from thzdet_golden.inputs.textfile import Table, flag, keys, listed, numbers, parse_size
from thzdet_golden.inputs.units import quantity

from ..files.absorption import read_absorption
from ..files.signals import Layout, read_channels
from .functions import name_of, refuse_import
from .own_channels import OwnChannel
from .uplink import KEYS, Uplink

Channel = Rayleigh | Stored | Terahertz | OwnChannel
OWN = "own"
"""The kind that a result records for a channel which no table describes."""

_QUANTITIES = {
    "frequency": "frequency",
    "bandwidth": "frequency",
    "distance": "length",
    "pitch": "length",
    "misplacement": "length",
    "gain_dbi": "level",
    "pointing_error": "angle",
}
_AIR = {"temperature": "temperature", "pressure": "pressure", "humidity": "density"}
_TIMES = ["cluster_interval", "ray_interval", "cluster_decay", "ray_decay"]
_MULTIPATH = ["clusters", "rays", *_TIMES, "reflection_loss_db", "line_of_sight", "absolute_time"]
_GEOMETRY = [
    "array",
    "rx_array",
    "spacing",
    "z",
    "round_spacing",
    "elements",
    "offset",
    "rotation",
    "absorption",
    "subcarriers",
    "true_time_delay",
    *_QUANTITIES,
    *_AIR,
]
_FADING = ["correlation", "rx_correlation", "tx_correlation", "spread_db"]
KINDS = {
    "rayleigh": _FADING,
    "kronecker": _FADING,
    "awgn": [],
    "los": _GEOMETRY,
    "multipath": _GEOMETRY + _MULTIPATH,
    "file": ["path", "h_name", "h_axes", "normalise"],
}
PATHS = ("path", "absorption")


class Padded(Stored):
    """A file's channels on a core that has more receive antennas. The others are not connected, and have zeros."""

    def __init__(self, H: np.ndarray, rx: int, *, normalise: bool) -> None:
        super().__init__(H, normalise=normalise)
        self.connected = self.rx
        self.rx = rx
        self.H = padded_rows(self.H, rx)


def kind_of(name: object) -> str:
    """The one of `KINDS` that this spells."""
    refuse_import(name)
    if name == OWN:
        raise ThzdetError("this scenario's channel came from Python, and no file holds it; give it again")
    return one_of("channel", name, KINDS)


def is_own(value: object) -> bool:
    """Whether this is a channel in itself, and no table: an array, a function, or an object that has `draw`."""
    is_array = isinstance(value, list | tuple) or hasattr(value, "__array__")
    return is_array or callable(value) or hasattr(value, "draw")


def _as_model(value: Any) -> Channel:
    """Arrays are copied, so that a scenario stays as it was loaded."""
    if type(value) in (Rayleigh, Terahertz):
        return value
    if type(value) is Stored:
        return Stored(value.H.copy())
    if isinstance(value, type):
        raise ThzdetError(f"the channel is the class {value.__name__}; give an object of it")
    if hasattr(value, "draw") or callable(value):
        return OwnChannel(name_of(value), getattr(value, "draw", value), getattr(value, "mean_energy", None))
    try:
        H = np.asarray(value).copy()
    except (ValueError, TypeError, RuntimeError):
        raise ThzdetError("the channels do not make one array; give them all one shape, (M, N)") from None
    return Stored(H)


def own_channel(value: object, size: tuple[int, int] | None, *, smaller: bool = False) -> Channel:
    """As `parse_channel`, for what `is_own`. Only an array may have fewer receive antennas than a design."""
    channel = _as_model(value)
    rx, tx = size or (channel.rx, channel.tx)
    has_layers = channel.tx == tx or (smaller and channel.tx < tx)
    if has_layers and smaller and channel.rx < rx and isinstance(channel, Stored):
        return Padded(channel.H, rx, normalise=False)
    title = channel.title if isinstance(channel, OwnChannel) else "the channel"
    if channel.rx < channel.tx:
        raise ThzdetError(
            f"{title} has {channel.rx} receive antennas for {channel.tx} layers; give H as (…, M, N), with M ≥ N"
        )
    if not has_layers or channel.rx != rx:
        raise ThzdetError(
            f"{title} is {channel.rx}x{channel.tx}, but the link is {rx}x{tx}; give H as (…, {rx}, {tx}), "
            "or correct the size"
        )
    return channel


def own_table(channel: Channel) -> Table:
    """What a result records of a channel that `is_own`."""
    if isinstance(channel, OwnChannel):
        return {"kind": OWN, "name": channel.name, "mean_energy": channel.mean_energy}
    if isinstance(channel, Stored):
        count = len(channel.H)
        return {"kind": OWN, "name": f"an array of {count:,} channel{'s' * (count > 1)}"}
    values = asdict(channel)
    if isinstance(channel, Terahertz) and not isinstance(channel.absorption, Atmosphere):
        values["absorption"] = "a table"
    return {"kind": OWN, "name": type(channel).__name__, **values}


def parse_channel(table: Table, size: tuple[int, int] | None, *, smaller: bool = False) -> Channel:
    """`size`, (M, N), is the link's; without one, an array or a file sets it, or else it is 4×4.

    If it is a design's, a file may be `smaller`.
    """
    kind = kind_of(table.get("kind", "file" if "path" in table else "rayleigh"))
    values = keys(f"[channel] of kind {kind}", table, ["kind", *KINDS[kind]])
    values.pop("kind", None)
    if kind == "file":
        if "path" not in values:
            raise ThzdetError("a channel of kind file needs a path; add one")
        path = Path(str(values.pop("path")))
        normalise = flag("normalise", values.pop("normalise", False))
        names: Table = {name: str(value) for name, value in values.items()}
        H = read_channels(path, Layout(**names), size, fewer=smaller)["H"]
        if size and H.shape[-2] < size[0]:
            return Padded(H, size[0], normalise=normalise)
        return Stored(H, normalise=normalise)
    if kind in ("los", "multipath"):
        return _terahertz(values, size, kind == "multipath")
    rx, tx = size or (4, 4)
    if kind == "awgn":
        return Stored(np.eye(rx, tx))
    if kind == "kronecker" and not any("correlation" in name for name in values):
        raise ThzdetError(
            "a kronecker channel needs a correlation; give one from 0 to 1, like --correlation 0.7"
        )
    both = values.pop("correlation", 0.0)
    return Rayleigh(rx=rx, tx=tx, **{"rx_correlation": both, "tx_correlation": both, **values})


def _squarest(count: int) -> tuple[int, int]:
    rows = max(k for k in range(1, math.isqrt(count) + 1) if count % k == 0)
    return rows, count // rows


def _terahertz(values: Table, size: tuple[int, int] | None, multipath: bool) -> Terahertz:
    arrays = {name: parse_size(name, values.pop(name)) for name in ["array", "rx_array"] if name in values}
    rx, tx = size or (4, 4)
    arrays.setdefault("array", _squarest(tx))
    if size and rx != tx:
        arrays.setdefault("rx_array", _squarest(rx))
    values = {"frequency": 300e9, "distance": 5.0, **values}
    for name, kind in (
        _QUANTITIES | _AIR | dict.fromkeys(_TIMES, "time") | {"reflection_loss_db": "level"}
    ).items():
        if name in values:
            values[name] = quantity(name, values[name], kind)
    for name, kind in [("offset", "length"), ("rotation", "angle")]:
        if name in values:
            values[name] = tuple(quantity(name, each, kind) for each in listed(values[name]))
    for name in {"round_spacing", "line_of_sight", "absolute_time", "true_time_delay"} & set(values):
        flag(name, values[name])

    spacing = values.pop("spacing", "optimal")
    if match := re.fullmatch(r"\s*(\d*\.?\d+)?\s*[x*×]?\s*Δ?opt(imal)?\s*", str(spacing), re.IGNORECASE):
        values["tuning"] = number("spacing", float(match[1] or 1))
    else:
        values["spacing"] = quantity('spacing, unless it is like "optimal" or "0.7 opt",', spacing, "length")
    air = {name: values.pop(name) for name in _AIR if name in values}
    if "absorption" in values and air:
        raise ThzdetError(f"an absorption table leaves no use for {', '.join(air)}; give one or the other")
    values["absorption"] = (
        read_absorption(Path(str(values["absorption"]))) if "absorption" in values else Atmosphere(**air)
    )
    if multipath:
        values["multipath"] = Multipath(**{name: values.pop(name) for name in _MULTIPATH if name in values})
    channel = Terahertz(array=arrays["array"], rx_array=arrays.get("rx_array"), **values)
    if size and (channel.rx, channel.tx) != size:
        made = f"{channel.rx}x{channel.tx}"
        raise ThzdetError(
            f"the arrays make a {made} channel, but the link is {rx}x{tx}; change them, or --set link.size={made}. "
            "An array is rows x columns of antennas, so 2x2 has four"
        )
    return channel


def parse_impairments(table: Table, link: Link) -> tuple[Impairments, Uplink]:
    """From an [impairments] table, whose levels, angles, frequencies and times may have units."""
    values = keys("[impairments]", table, [*(each.name for each in fields(Impairments)), *KEYS])
    uplink = Uplink.parse({name: values.pop(name) for name in KEYS if name in values}, link)
    kinds = {
        "tx_distortion_db": "level",
        "adc_backoff_db": "level",
        "phase_noise": "angle",
        "doppler": "frequency",
        "estimate_age": "time",
    }
    values |= {name: quantity(name, values[name], kinds[name]) for name in kinds.keys() & values}
    return Impairments(**values), uplink


def parse_radios(table: Table, channel: Channel) -> Radios:
    """From a [radios] table, whose levels and frequencies may have units."""
    values = keys("[radios]", table, (each.name for each in fields(Radios)))
    for name, value in values.items():
        if name.endswith("_db"):
            values[name] = quantity(name, value, "level")
        elif name.endswith(("linewidth", "offset")):
            values[name] = quantity(name, value, "frequency")
        elif name.endswith(("delays", "tones")):
            values[name] = () if str(value).lower() == "none" else tuple(numbers(name, value))
    flag("known_phases", values.get("known_phases", False))
    if not isinstance(channel, Terahertz):
        raise ThzdetError("radios need a wideband terahertz link; give --channel los --bandwidth 17.28GHz")
    radios = Radios(**values)
    radios.check(channel)
    return radios


def describe(channel: Channel, table: Table) -> str:
    """For a title."""
    if isinstance(channel, OwnChannel):
        return f"channels from {channel.name}"
    if isinstance(channel, Stored):
        return Path(str(table["path"])).name if "path" in table else table.get("name", "white noise alone")
    if isinstance(channel, Rayleigh):
        correlation = "/".join(
            dict.fromkeys(f"{each:g}" for each in (channel.rx_correlation, channel.tx_correlation))
        )
        spread = f", columns {channel.spread_db:g} dB apart" * bool(channel.spread_db)
        return "Rayleigh fading" + f", correlation {correlation}" * (correlation != "0") + spread
    spacing = f"{channel.spacing * 1e3:.3g} mm apart" if channel.spacing else f"{channel.tuning:g} Δopt"
    band = f", {channel.bandwidth / 1e9:g} GHz wide" if channel.bandwidth else ""
    kind = "multipath" if channel.multipath else "line of sight"
    return f"{kind} at {channel.frequency / 1e9:g} GHz, {spacing}{band}"


def power_note(channel: Channel, table: Table) -> str | None:
    """What to say of stored channels if they differ in power by 10 dB more than fading would explain."""
    if not isinstance(channel, Stored):
        return None
    powers = np.linalg.norm(channel.H, axis=(1, 2)) ** 2
    powers = powers[powers > 0]
    faded = gammaincinv(channel.rx * channel.tx, [0.05, 0.95])
    weak, strong = np.quantile(powers, [0.05, 0.95])
    if max(strong, powers.mean()) / weak < 10 * faded[1] / faded[0]:
        return None
    remedy = "Stored(H, normalise=True), or --normalise," if table["kind"] == OWN else "--normalise"
    return (
        f"The channels' powers spread over {10 * np.log10(powers.max() / powers.min()):.0f} dB, and SNR refers to "
        f"their mean, so few of them have that SNR; {remedy} gives each the same power"
    )


def is_constant(channel: Channel) -> bool:
    """Whether every draw is the same, so that vectors are independent of each other."""
    if isinstance(channel, Terahertz):
        return channel.multipath is None and not channel.misplacement
    return isinstance(channel, Stored) and len(channel.H) == 1
