"""The [channel] table of a scenario, as a channel model."""

import math
import re
from dataclasses import fields
from pathlib import Path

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
from .uplink import KEYS, Uplink

Channel = Rayleigh | Stored | Terahertz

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


def parse_channel(table: Table, size: tuple[int, int] | None, *, smaller: bool = False) -> Channel:
    """`size`, (M, N), is the link's; without one, an array or a file sets it, or else it is 4×4.

    If it is a design's, a file may be `smaller`.
    """
    kind = one_of("channel", table.get("kind", "file" if "path" in table else "rayleigh"), KINDS)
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
        raise ThzdetError(
            f"the arrays make a {channel.rx}x{channel.tx} channel, but the link is {rx}x{tx}; make them agree. "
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
    if isinstance(channel, Stored):
        return Path(str(table["path"])).name if "path" in table else "white noise alone"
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


def power_note(channel: Channel) -> str | None:
    """What to say of a file's channels if they differ in power by 10 dB more than fading would explain."""
    if not isinstance(channel, Stored):
        return None
    powers = np.linalg.norm(channel.H, axis=(1, 2)) ** 2
    powers = powers[powers > 0]
    faded = gammaincinv(channel.rx * channel.tx, [0.05, 0.95])
    weak, strong = np.quantile(powers, [0.05, 0.95])
    if max(strong, powers.mean()) / weak < 10 * faded[1] / faded[0]:
        return None
    return (
        f"The channels' powers spread over {10 * np.log10(powers.max() / powers.min()):.0f} dB, and SNR refers to "
        "their mean, so few of them have that SNR; --normalise gives each the same power"
    )


def is_constant(channel: Channel) -> bool:
    """Whether every draw is the same, so that vectors are independent of each other."""
    if isinstance(channel, Terahertz):
        return channel.multipath is None and not channel.misplacement
    return isinstance(channel, Stored) and len(channel.H) == 1
