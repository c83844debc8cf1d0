"""Flags that several commands share, as the library's arguments."""

import re
import tomllib
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thzdet_golden.inputs.errors import ThzdetError, number
from thzdet_golden.inputs.textfile import Table, listed, numbers, parse_qam
from thzdet_golden.inputs.units import quantity

from ..files.machine import cores
from ..files.signals import Layout

if TYPE_CHECKING:
    from thzdet_hw.synthesis.tools import Patience

_GEOMETRY = [
    "array",
    "rx_array",
    "frequency",
    "bandwidth",
    "subcarriers",
    "true_time_delay",
    "distance",
    "spacing",
    "pointing_error",
    "rotation",
    "misplacement",
    "temperature",
    "pressure",
    "humidity",
    "absorption",
]


def given(options: Namespace, *names: str, **renamed: str) -> Table:
    """The flags that the user set, by their own names or by new ones."""
    wanted = {name: name for name in names} | renamed
    values = {key: getattr(options, name, None) for key, name in wanted.items()}
    return {key: value for key, value in values.items() if value is not None and value is not False}


def workers(options: Namespace) -> int:
    """The number of processes that --workers asks for, or else one for each core."""
    return cores() if options.workers is None else options.workers


@contextmanager
def patience(options: Namespace) -> Iterator["Patience"]:
    """The limit on place and route, with a line that shows its progress."""
    from thzdet_hw.synthesis.tools import Patience

    from ..progress import progress_bar

    minutes = number("--time-limit", options.time_limit, 0.01, 1e5)
    bars: list[Any] = []

    def show(line: str) -> None:
        if not bars:
            form = f"place and route: {{elapsed}} of at most {minutes:g} minutes  {{desc}}"
            bars.append(progress_bar(bar_format=form))
        bars[0].set_description_str(" ".join(line.split())[:70], refresh=False)
        bars[0].update()

    try:
        yield Patience(minutes, show)
    finally:
        for bar in bars:
            bar.close()


def layout(options: Namespace) -> Layout:
    """What the flags say of the names and the axes in an input file."""
    values = given(options, *(each.name for each in fields(Layout)))
    if "noise_var" in values:
        values["noise_var"] = quantity("--noise-var", values["noise_var"], "power")
    return Layout(**values)


def _antennas(text: str) -> list[list[int]]:
    streams = []
    for stream in re.split(r"[/;]", text):
        spans = [re.fullmatch(r"\s*(\d{1,3})(?:-(\d{1,3}))?\s*", part) for part in stream.split(",")]
        if not all(spans):
            raise ThzdetError(f"--antennas is {text!r}; list each stream's antennas, like 0-7/1,5,7")
        streams.append(
            [n for span in spans if span for n in range(int(span[1]), int(span[2] or span[1]) + 1)]
        )
    return streams


def signal(options: Namespace) -> Table:
    """The arguments of `Link`, other than the size."""
    parsers: dict[str, Callable[[str], object]] = {
        "qam": parse_qam,
        "streams": lambda text: numbers("--streams", text),
        "powers": lambda text: numbers("--powers", text),
        "antennas": _antennas,
    }
    return {name: parsers[name](text) for name, text in given(options, *parsers).items()}


def _value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _channel(name: str) -> Table:
    return {"kind": "file", "path": name} if Path(name).suffix or "/" in name else {"kind": name}


def channel_table(text: str) -> Table:
    """``los,spacing=0.3opt`` as a [channel] table. A word without a key is a kind or a file."""
    table: Table = {}
    for item in listed(text):
        key, equals, value = item.partition("=")
        table |= {key.strip(): _value(value.strip())} if equals else _channel(item)
    return table


def tables(options: Namespace, **found: Table) -> dict[str, Table]:
    """These scenario tables, with the geometry flags and every --set laid over them."""
    found["channel"] = found.get("channel", {}) | given(options, *_GEOMETRY, gain_dbi="gain")
    if options.elements is not None:
        found["channel"]["elements"] = (numbers("--elements", options.elements) or [None])[0]
    for setting in options.set:
        match = re.fullmatch(r"(\w+)\.([\w-]+)=(.*)", setting)
        if not match:
            raise ThzdetError(f"--set {setting!r} is not TABLE.KEY=VALUE; write it like words.y_bits=10")
        found.setdefault(match[1], {})[match[2]] = _value(match[3])
    return {name: table for name, table in found.items() if table}


def scenario_arguments(options: Namespace, path: str | None, **run: Any) -> tuple[str | None, Table]:
    """The path and the changes for `Scenario.load`."""
    channel = given(options, "correlation", "h_name", "h_axes", "normalise")
    channel |= _channel(options.channel) if getattr(options, "channel", None) else {}
    run |= given(
        options,
        "snr",
        "snr_axis",
        "block_length",
        "tone_group",
        "seed",
        "tracking",
        "loop_gain",
        detectors="detector",
        target_ber="at_ber",
        target_rate="at_rate",
        target_bler="at_bler",
    )
    if options.channel_error is not None:
        run["channel_error_db"] = quantity("--channel-error", options.channel_error, "level")
    radios = given(
        options,
        *("skew", "linewidth", "carrier_offset", "antenna_linewidth", "antenna_offset"),
        *("prefix", "pilot_tones", "training", "known_phases"),
        gain_error_db="gain_error",
        echo_db="echo",
        scatter_db="scatter",
    )
    impairments = given(
        options,
        *("adc_bits", "phase_noise", "doppler", "estimate_age"),
        *("interferers", "covariance_samples", "frequency_offset", "symbol_time"),
        tx_distortion_db="tx_distortion",
        interference_db="interference",
    )
    changes = tables(
        options,
        impairments=impairments,
        radios=radios,
        link=given(options, "size") | signal(options),
        channel=channel,
        run=run,
    ) | given(options, "design")
    return path, changes
