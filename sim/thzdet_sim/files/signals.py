"""Finds H, y and the noise in a user's file, and puts their axes in order.

It never guesses between equally likely readings, and it warns where a less usual one is likely too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from thzdet_golden import Link, ThzdetError
from thzdet_golden.inputs.errors import warn
from thzdet_golden.inputs.textfile import Table

from .arrays import open_arrays
from .axes import SIONNA_OFDM, Reading, described, parts_hint, spelt, warn_if_real
from .variables import ArrayFile, Variable, folder_of

_FEWEST_TONES = 12  # a resource block; a matrix with fewer rows is most likely one channel


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Variable names, and axis orders spelt with B (channels), J (vectors), M (receive) and N (transmit).

    A letter may repeat: BBMN has batch and tone, and BMNN users and their antennas, which together are the layers.
    IQ, or QI, stands for an axis of real and imaginary parts, in that order.
    """

    h_name: str = "H"
    y_name: str = "y"
    noise_name: str | None = None
    noise_cov: str | None = None
    h_axes: str | None = None
    y_axes: str | None = None
    noise_axes: str | None = None
    noise_var: float | None = None
    """Takes the place of the file's noise."""


def _readings(file: ArrayFile, variable: Variable, orders: list[str]) -> list[Reading]:
    found = []
    for axes in dict.fromkeys(orders):
        shape = variable.shape + (1,) * (len(axes) - len(variable.shape)) * file.matlab
        if file.matlab and len(shape) == len(axes) + 1 == variable.cells + 2 and 1 in shape[-2:]:
            shape = (*shape[:-2], max(shape[-2:]))  # a row or a column
        found += [Reading(axes, shape)] * (len(shape) == len(axes))
    return found


def _fault(reading: Reading) -> ThzdetError | None:
    try:
        Link(rx=reading.size[0], tx=reading.size[1])
    except ThzdetError as error:
        return error
    return None


def _h_readings(file: ArrayFile, H: Variable, layout: Layout) -> list[Reading]:
    """The stated order; or the batch first and, in a file from MATLAB, also the batch last."""
    cells = "B" * H.cells
    batch = "B" * (len(H.shape) - 2 - H.cells)
    orders = [cells + batch + "MN", cells + "MN" + batch][: 1 + file.matlab]
    orders = [spelt("--h-axes", layout.h_axes, "MN", "B")] if layout.h_axes else orders
    readings = _readings(file, H, orders)
    if not readings:
        raise ThzdetError(f"H has shape {H.shape}; it must be {orders[0]}, or as --h-axes says")
    if all(map(_fault, readings)):
        raise ThzdetError(
            f"H has shape {H.shape}, read as {readings[0].spelling}: {_fault(readings[0])}. "
            f"--h-axes gives another order{_hint(H, layout)}"
        )
    return [each for each in readings if not _fault(each)]


def _as_sionna(H: Variable, layout: Layout) -> Reading | None:
    """H in the layout of Sionna's OFDM channels, if it has as many axes, and no order is stated."""
    reading = Reading(SIONNA_OFDM, H.shape)
    possible = len(H.shape) == len(SIONNA_OFDM) and not layout.h_axes and not H.cells
    return reading if possible and not _fault(reading) else None


def _hint(H: Variable, layout: Layout) -> str:
    """For the end of an error: the layout that H's shape suggests, if any."""
    if _as_sionna(H, layout):
        return f". Sionna's OFDM layout is --h-axes {SIONNA_OFDM}"
    return parts_hint(H.shape) if not layout.h_axes and H.shape[-1] == 2 else ""


def _settled_as_sionna(H: Variable, layout: Layout, fits: Callable[[Reading], bool]) -> Layout:
    """The layout with Sionna's axes stated, after a warning, if H in those `fits` what else is known."""
    reading = _as_sionna(H, layout)
    if not reading or not fits(reading):
        return layout
    warn(
        f"H has shape {H.shape}, and is read in Sionna's OFDM layout, as {described(reading)}; "
        f"--h-axes {SIONNA_OFDM} ends this warning"
    )
    return replace(layout, h_axes=SIONNA_OFDM)


def _second_reading(file: ArrayFile, H: Variable, chosen: Reading, layout: Layout) -> Reading | None:
    """A likely reading besides the `chosen` one: Sionna's, or one that an axis of length 1 at the end allows.

    If H has that axis, it may be a single tone after the antennas, as in DeepMIMO's files. If H is from MATLAB, which
    drops such an axis, it may have been a single layer.
    """
    if layout.h_axes or H.cells:
        return None
    if sionna := _as_sionna(H, layout):
        return sionna
    count = len(H.shape)
    if file.matlab:
        other = Reading("B" * (count - 1) + "MN", (*H.shape, 1))
        return other if H.shape[-1] > 1 and math.prod(H.shape[:-1]) >= _FEWEST_TONES else None
    other = Reading("B" * (count - 3) + "MNB", H.shape)
    one_tone = count > 3 and chosen.of("N") == (1,)
    return other if one_tone and other.of("N") > (1,) and not _fault(other) else None


def _warn_of_readings(H: Variable, chosen: Reading, other: Reading, more_flags: str = "") -> None:
    known = " in Sionna's OFDM layout" * (other.axes == SIONNA_OFDM)
    warn(
        f"H has shape {H.shape}, and is read as {described(chosen)}. If it is {described(other)}{known}, "
        f"give --h-axes {other.axes}{more_flags}; if not, --h-axes {chosen.axes} ends this warning"
    )


def _y_readings(file: ArrayFile, y: Variable, H: Reading, layout: Layout) -> list[Reading]:
    batch = "B" * H.axes.count("B")
    vectors = "J" * (len(y.shape) - 1 - len(batch))
    first = [batch + vectors + "M", batch + "M"]
    last = ["M" + (vectors or "J") + batch, "M" + batch]
    orders = last if H.axes.endswith("B") else first
    if file.matlab and y.cells == len(batch):
        orders = [*first, batch + "M" + vectors]
    if H.axes.endswith(("I", "Q")):  # y may be complex, or have its parts as H has
        orders = [*first, batch + vectors[1:] + "M" + H.axes[-1]]
    if len(H.of("M") + H.of("N")) > 2:  # as in Sionna, whose y lacks only the transmitters' axes
        orders = [H.axes.replace("N", ""), *([] if H.axes.endswith("B") else orders)]
    orders = [spelt("--y-axes", layout.y_axes, "M", "JB")] if layout.y_axes else orders

    def fits(reading: Reading) -> bool:
        mine, theirs = H.of("B"), reading.of("B")
        if len(mine) != len(theirs):
            return {*mine, *theirs} == {1}
        return mine == theirs or (
            not file.matlab and all(a in (1, b) for a, b in zip(mine, theirs, strict=True))
        )

    readings = [each for each in _readings(file, y, orders) if each.size[0] == H.size[0] and fits(each)]
    # Readings that differ only in axes of length 1 are the same data.
    distinct = {
        tuple(axis for axis, count in zip(*each, strict=True) if count > 1): each for each in readings[::-1]
    }
    return list(distinct.values())


def _noise(file: ArrayFile, layout: Layout, h_path: str, H: Reading) -> Table:
    """As the keyword that `detect` takes it by."""
    if layout.noise_cov and (layout.noise_name or layout.noise_var is not None):
        raise ThzdetError("--noise-cov leaves no use for --noise-var or --noise-name; give one of them")
    if layout.noise_var is not None:
        return {"noise_var": layout.noise_var}
    spare = not layout.noise_name and not layout.noise_cov and bool(file.named("noise_cov"))
    covariance = bool(layout.noise_cov) or (spare and not file.named("noise_var"))
    if spare and not covariance:
        warn(
            f"{file.path} has both noise_var and noise_cov, and the first is used; "
            "for the other, give --noise-cov noise_cov"
        )
    key, own = ("noise_cov", "MM") if covariance else ("noise_var", "M")
    name = layout.noise_cov or layout.noise_name or key
    variable = file.find(name, "--noise-name or --noise-cov, or give --noise-var", [h_path])
    batch, rx = H.of("B"), H.size[:1]
    if layout.noise_axes:
        axes = "".join(letter for letter in layout.noise_axes.upper() if letter.isalpha())
        if axes.replace("B", "") != own * (covariance or "M" in axes):
            raise ThzdetError(
                f"--noise-axes is {layout.noise_axes!r}; spell the order of the axes, like {own}B"
            )
        for reading in _readings(file, variable, [axes]):
            if reading.of("B") in ((), batch) and set(reading.of("M")) <= set(rx):
                values = reading.load(variable)
                return {
                    key: np.broadcast_to(values if "M" in axes else values[..., None], batch + rx * len(own))
                }
        raise ThzdetError(
            f"{name} has shape {variable.shape}, which is not {axes} for this H; correct --noise-axes"
        )
    # Without a flag, the noise has its batch where H has.
    orders = (
        ["B" * variable.cells + own] if variable.cells else [own + "B" * len(batch)] * H.axes.endswith("B")
    )
    for reading in _readings(file, variable, orders):
        if (reading.of("B"), reading.of("M")) == (batch, rx * len(own)):
            return {key: reading.load(variable)}
    return {key: variable.load()}


def _channels(
    file: ArrayFile, layout: Layout, size: tuple[int, int] | None, fewer: bool
) -> tuple[str, Reading]:
    path = file.locate(layout.h_name, "--h-name")
    H = file.variables[path]

    def suits(reading: Reading) -> bool:
        rx, tx = reading.size
        return size is not None and ((rx, tx) == size or (fewer and tx <= rx <= size[0] and tx <= size[1]))

    if not suits(Reading("MN", (1, 1, *H.shape)[-2:])):
        layout = _settled_as_sionna(H, layout, suits)
    readings = _h_readings(file, H, layout)
    fitting = list(filter(suits, readings))
    for extents in (2, 1):  # a reading with the whole size is best, and then one with all receive antennas
        fitting = [each for each in fitting if size and each.size[:extents] == size[:extents]] or fitting
    readings = fitting or readings
    if len(readings) > 1:
        choices = " or ".join(each.axes for each in readings)
        raise ThzdetError(f"H has shape {H.shape}, which could be {choices}; say which with --h-axes")
    if size and not fitting:
        raise ThzdetError(
            f"H has shape {H.shape}, read as {readings[0].spelling}, but the link is {size[0]}x{size[1]}; "
            f"correct the size, or give the order with --h-axes{_hint(H, layout)}"
        )
    # A size that fits exactly settles it. Without samples to go by, so does a third axis in a MATLAB file.
    settled = readings[0].size == size or (file.matlab and H.shape[2:])
    other = None if settled else _second_reading(file, H, readings[0], layout)
    if other and (not size or other.size[0] == size[0]):
        _warn_of_readings(H, readings[0], other)
    return path, readings[0]


def read_channels(
    path: Path,
    layout: Layout,
    size: tuple[int, int] | None = None,
    *,
    noise: bool = False,
    fewer: bool = False,
) -> Table:
    """H (…, M, N), and its `noise` if asked, by their keywords.

    A known `size`, (M, N), can settle the axes. H may have `fewer` rows and columns than that, if so allowed.
    """
    with open_arrays(path) as file:
        name, reading = _channels(file, layout, size, fewer)
        channels = reading.signal(file.variables[name])
        warn_if_real(channels, reading)
        return {"H": channels} | (_noise(file, layout, name, reading) if noise else {})


def _beside(file: ArrayFile, name: str, h_path: str) -> Variable | None:
    """The variable of this name in H's folder, if there is one."""
    paths = [each for each in file.named(name) if folder_of(each) == folder_of(h_path)]
    return file.variables[paths[0]] if paths else None


def _by_symbol(
    file: ArrayFile, key: str, variable: Variable | None, y: Reading, layers: int, expected: bool
) -> Table:
    """A value for each symbol, under its `key`. It is stored in the order of y's axes, or in that of the symbols'.

    One that fits neither may mean something else, so it is refused only where it is `expected`.
    """
    if variable is None:
        return {}
    vectors = y.of("B") + y.of("J")
    orders = [y.axes.replace("I", "").replace("Q", ""), "B" * len(y.of("B")) + "J" * len(y.of("J")) + "M"]
    for reading in [] if variable.fault else _readings(file, variable, orders):
        fits = all(a in (1, b) for a, b in zip(reading.of("B") + reading.of("J"), vectors, strict=True))
        if fits and reading.size[0] <= layers:
            return {key: reading.signal(variable)}
    remedy = f"shape it like the symbols, {(*vectors, layers)}"
    if expected:
        raise ThzdetError(f"{key} has shape {variable.shape}; {remedy}")
    warn(f"{key} has shape {variable.shape}, and is left unused; to use it, {remedy}")
    return {}


def read_signal(
    path: Path,
    layout: Layout,
    prior: str | None = None,
    *,
    expect_phases: bool = False,
    tracks: bool = False,
    pilots: str | None = None,
) -> Table:
    """H, y, the noise, any `phases`, and any `prior` and `pilots` of these names, by the keywords of `detect`.

    A receiver that `tracks` finds the phases itself. It gets any variable called pilots in their place.
    """
    with open_arrays(path) as file:
        name = file.locate(layout.h_name, "--h-name", file.named(layout.y_name))
        H = file.variables[name]
        y = file.find(layout.y_name, "--y-name", [name])
        layout = _settled_as_sionna(H, layout, lambda each: bool(_y_readings(file, y, each, layout)))
        fits = [(a, b) for a in _h_readings(file, H, layout) for b in _y_readings(file, y, a, layout)]
        found = f"H has shape {H.shape} and y has shape {y.shape}"
        if not fits:
            raise ThzdetError(
                f"{found}, which do not match; give H (…, M, N) with y (…, J, M) or (…, M), "
                f"or spell other orders with --h-axes and --y-axes{_hint(H, layout)}"
            )
        if len(fits) > 1:
            choices = " or ".join(f"--h-axes {a.spelling} --y-axes {b.spelling}" for a, b in fits)
            raise ThzdetError(f"{found}, which can be read in more than one way; give {choices}")
        h_reading, y_reading = fits[0]
        arrays = dict[str, Any]()
        if (other := _second_reading(file, H, h_reading, layout)) and (
            also := _y_readings(file, y, other, layout)
        ):
            _warn_of_readings(H, h_reading, other, f" --y-axes {also[0].axes}")
        channels = h_reading.signal(H)
        warn_if_real(channels, h_reading)
        arrays["y"] = y_reading.signal(y)
        if len(h_reading.of("B")) != len(y_reading.of("B")):  # one channel, however it is wrapped
            channels = channels.reshape(*y_reading.of("B"), *channels.shape[-2:])
        if prior:
            arrays["prior"] = file.find(prior, "--prior", [name]).load()
        layers = channels.shape[-1]
        if tracks or pilots:
            known = file.find(pilots, "--pilots", [name]) if pilots else _beside(file, "pilots", name)
            arrays |= _by_symbol(file, "pilots", known, y_reading, layers, expected=True)
        if not tracks:
            arrays |= _by_symbol(
                file, "phases", _beside(file, "phases", name), y_reading, layers, expect_phases
            )
        return {"H": channels, **arrays, **_noise(file, layout, name, h_reading)}
