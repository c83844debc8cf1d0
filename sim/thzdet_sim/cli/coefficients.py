"""`thzdet coefficients`: from a file of channels to what a core is loaded with."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from thzdet_golden import Architecture, Design, Link, ThzdetError, prepare
from thzdet_golden.common.batch import as_channels, padded_rows
from thzdet_golden.common.chip.estimates import estimates_of
from thzdet_golden.families import Loaded
from thzdet_golden.inputs.errors import one_of, warn
from thzdet_golden.inputs.noise import as_noise
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.api import link_for
from thzdet_hw.families import formats_of
from thzdet_hw.library.bits import to_hex
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.shell.host import channel_packets, check_job, interference_beats, register_writes
from thzdet_hw.shell.regmap import design_id

from ..files.arrays import check_suffix, save_arrays
from ..files.atomic import check_writable, write, write_json
from ..files.signals import read_channels
from ..firmware.writes import firmware_writes
from ..report.text import fit_in_words
from . import flags

FORMAT = 1
Listing = tuple[str, list[list[str]], dict[str, np.ndarray]]
"""The heading and each channel's rows of a .csv file, and the same as arrays, by channel but for `address`."""
_MARKS = ("y_gain", "llr_scale", "regularised", "singular", "limited", "fit_loss_db")


def _writes(addresses: np.ndarray, data: np.ndarray) -> Listing:
    rows = [
        [f"{at:#06x},{word:#010x}" for at, word in zip(addresses.tolist(), each, strict=True)]
        for each in data.tolist()
    ]
    return "address,data", rows, {"address": addresses, "data": data}


def _rows(packet: np.ndarray) -> list[str]:
    return [f"{int(k == len(packet))},0x{word}" for k, word in enumerate(to_hex(packet), 1)]


def _stream(formats: CoreFormats, link: Link, detector: str, given: Table, y_gain: np.ndarray) -> Listing:
    noise = as_noise(
        given.get("noise_var"), given.get("noise_cov"), given["H"].shape[:-2], given["H"].shape[-2]
    )
    if noise.whitening is not None and not formats.core.whitening:
        raise ThzdetError(
            "this core takes white noise; use one with whitening = true, like 8x4-uplink, "
            "or whiten H and y before it and give one noise_var"
        )
    channels = padded_rows(as_channels(given["H"]), formats.rx)
    estimates = estimates_of(formats.design.declared, link, channels, noise.padded(formats.rx), y_gain)
    packets = channel_packets(formats, detector, estimates)
    rows = [[row for packet in each for row in _rows(packet)] for each in packets]
    tables = {"data": np.stack([each[-1] for each in packets])}
    if estimates.interference.size:
        in_force = zip(estimates.interference, estimates.loading, strict=True)
        tables["interference"] = np.stack([interference_beats(formats, *each) for each in in_force])
        tables["renews"] = estimates.renews
    return "tlast,tdata", rows, tables


def _in_bands(given: Table, tones: int) -> Table:
    """The channels and their noise, with H as (…, tones, M, N). A single channel serves every tone."""
    H = given["H"]
    if H.shape[-3:-2] == (tones,):
        return given
    if H.shape[-3:-2] not in ((), (1,)):
        raise ThzdetError(
            f"H has shape {H.shape}, and the core has {tones} tones; "
            f"give H as (…, {tones}, M, N), or as (…, 1, M, N) for a flat band"
        )
    outer = H.shape[:-3]
    return _with_axes(given, (*outer, 1), (*outer, tones))


def _with_axes(given: Table, axes: tuple[int, ...], wanted: tuple[int, ...]) -> Table:
    """H and its noise, whose channels are counted by `axes`, with an entry for each of the `wanted` ones."""
    H = given["H"]
    rx = H.shape[-2]
    noise = as_noise(given.get("noise_var"), given.get("noise_cov"), H.shape[:-2], rx)
    matrices = {"H": H.reshape(*axes, rx, -1), "noise_cov": noise.covariance(rx).reshape(*axes, rx, rx)}
    return {name: np.broadcast_to(each, wanted + each.shape[-2:]) for name, each in matrices.items()}


def _renewed(load: Callable[..., Loaded], given: Table) -> Loaded:
    """The coefficients of each band in turn, as a renewal of those before."""
    axes = given["H"].shape[:-2]
    by_band = _with_axes(given, axes, axes)
    bands: list[Loaded] = []
    for at in np.ndindex(axes[:-1]):
        own = {name: each[at] for name, each in by_band.items()}
        bands.append(load(**own, previous=bands[-1] if bands else None))
    fields = (np.stack(each) for each in zip(*bands, strict=True))
    return type(bands[0])(*(each.reshape(*axes[:-1], *each.shape[1:]) for each in fields))


def _prepared(options: Namespace, design: Design, detector: str, given: Table) -> Loaded:
    load = partial(prepare, design, detector=detector, y_gain=options.y_gain, **flags.signal(options))
    return _renewed(load, given) if options.renew else load(**given)


def _by_python(
    options: Namespace, formats: CoreFormats, link: Link, detector: str, given: Table
) -> tuple[Listing, Table]:
    """What loads the core, and the marks of each channel, by H's leading axes."""
    shaped = _prepared(options, formats.design, detector, given)
    marks = {name: getattr(shaped, name) for name in _MARKS if hasattr(shaped, name)}
    gains = shaped.y_gain
    loaded = type(shaped)(*(each.reshape(gains.size, *each.shape[gains.ndim :]) for each in shaped))
    if formats.core.slots:
        return _stream(formats, link, detector, given, loaded.y_gain), marks
    return _writes(*register_writes(formats, link.widened(formats.tx), detector, loaded)), marks


def _by_firmware(
    options: Namespace, formats: CoreFormats, link: Link, detector: str, given: Table
) -> tuple[Listing, Table]:
    """The same from the core's C library."""
    found = firmware_writes(formats, link, detector, **given, y_gain=options.y_gain, renew=options.renew)
    return _writes(found.addresses, found.data), found.marks


def _summary(core: Architecture, tables: dict[str, np.ndarray]) -> str:
    count, length = tables["data"].shape[:2]
    if core.tones:
        return f"{length} writes for each of {count:,} bands of {core.tones} tones"
    if not core.slots:
        return f"{length} writes for each of {count:,} channels, ending in a commit"
    packets = f", and {tables['renews'].sum():,} packets of interference" if "renews" in tables else ""
    return f"{length} beats for each of {count:,} channels{packets}"


def run(options: Namespace) -> None:
    suffix = check_suffix(options.output, [".csv", ".json", ".npz", ".mat"]).suffix.lower()
    for source in (options.input, Path(options.design)):
        check_writable(options.output, sparing=source)
    design = Design.load(options.design)
    formats = formats_of(design)
    core = design.core
    detector = one_of("detector for this core", options.detector or core.detectors[-1], core.detectors)
    given = read_channels(
        options.input, flags.layout(options), (formats.rx, formats.tx), noise=True, fewer=True
    )
    with warnings.catch_warnings(action="ignore"):  # `prepare` will give them
        link = link_for(given["H"], design, **flags.signal(options))
    link = replace(link, rx=formats.rx)
    check_job(formats, link, detector)
    if core.tones:
        given = _in_bands(given, core.tones)
    elif options.renew:
        raise ThzdetError("--renew is for dft, whose loops outlive its coefficients; drop it")
    host = _by_firmware if options.firmware else _by_python
    (heading, rows, tables), marks = host(options, formats, link, detector, given)
    axes = marks["y_gain"].shape
    summary = _summary(core, tables)
    listed = axes[:-1] if core.tones else axes  # a band is loaded as one channel
    if suffix == ".csv":
        if core.soft and marks["llr_scale"].max() > 1.05:
            warn(
                "at this SNR the core's LLRs must be multiplied by llr_scale, which a .csv file lacks; "
                "write .json, .npz or .mat"
            )
        lines = (
            f"{block},{row},{gain!r}\n"
            for block, gain in enumerate(marks["y_gain"].ravel()[:: core.tones or 1].tolist())
            for row in rows[block]
        )
        write(options.output, f"channel,{heading},y_gain\n" + "".join(lines))
    else:
        for name in tables.keys() - {"address"}:
            tables[name] = tables[name].reshape(*(listed or (1,)), *tables[name].shape[1:])
        arrays = {"format": FORMAT, "design": design_id(formats), **tables, **marks}
        (write_json if suffix == ".json" else save_arrays)(options.output, arrays)
    print(f"{summary}. Wrote {options.output}")
    if "fit_loss_db" in marks:
        print(fit_in_words(marks["fit_loss_db"]))
