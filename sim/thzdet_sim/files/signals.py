"""Finds H, y and the noise in a user's file, and puts their axes in order.

It never guesses between equally likely readings, and it warns where a less usual one is likely too.
"""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from thzdet_golden import Link, ThzdetError, ThzdetWarning
from thzdet_golden.inputs.textfile import Table

from .arrays import open_arrays
from .variables import ArrayFile, Variable

_FEWEST_TONES = 12  # a resource block; a matrix with fewer rows is most likely one channel


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Variable names, and axis orders spelt with B (channels), J (vectors), M (receive) and N (transmit).

    B and J may repeat, as in BBMN for batch and tone.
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


class _Reading(NamedTuple):
    axes: str
    shape: tuple[int, ...]

    def of(self, letter: str) -> tuple[int, ...]:
        return tuple(extent for axis, extent in zip(*self, strict=True) if axis == letter)

    def load(self, variable: Variable) -> np.ndarray:
        """With its axes in the order BJMN."""
        order = sorted(range(len(self.axes)), key=lambda k: "BJMN".index(self.axes[k]))
        return variable.load().reshape(self.shape).transpose(order)


def _readings(file: ArrayFile, variable: Variable, orders: list[str]) -> list[_Reading]:
    found = []
    for axes in dict.fromkeys(orders):
        shape = variable.shape + (1,) * (len(axes) - len(variable.shape)) * file.matlab
        if file.matlab and len(shape) == len(axes) + 1 == variable.cells + 2 and 1 in shape[-2:]:
            shape = (*shape[:-2], max(shape[-2:]))  # a row or a column
        found += [_Reading(axes, shape)] * (len(shape) == len(axes))
    return found


def _spelt(flag: str, given: str, once: str, free: str) -> str:
    axes = "".join(letter for letter in given.upper() if letter.isalpha())
    if sorted(letter for letter in axes if letter not in free) != sorted(once):
        raise ThzdetError(f"{flag} is {given!r}; spell the order of the axes, like {once + free}")
    return axes


def _fault(reading: _Reading) -> ThzdetError | None:
    try:
        Link(rx=reading.of("M")[0], tx=reading.of("N")[0])
    except ThzdetError as error:
        return error
    return None


def _h_readings(file: ArrayFile, H: Variable, layout: Layout) -> list[_Reading]:
    """The stated order; or the batch first and, in a file from MATLAB, also the batch last."""
    cells = "B" * H.cells
    batch = "B" * (len(H.shape) - 2 - H.cells)
    orders = [cells + batch + "MN", cells + "MN" + batch][: 1 + file.matlab]
    orders = [_spelt("--h-axes", layout.h_axes, "MN", "B")] if layout.h_axes else orders
    readings = _readings(file, H, orders)
    if not readings:
        raise ThzdetError(f"H has shape {H.shape}; it must be {orders[0]}, or as --h-axes says")
    if all(map(_fault, readings)):
        raise ThzdetError(
            f"H has shape {H.shape}, read as {readings[0].axes}: {_fault(readings[0])}. --h-axes gives another order"
        )
    return [each for each in readings if not _fault(each)]


def _second_reading(file: ArrayFile, H: Variable, chosen: _Reading, layout: Layout) -> _Reading | None:
    """A likely reading besides the `chosen` one, which an axis of length 1 at the end allows.

    If H has that axis, it may be a single tone after the antennas, as in DeepMIMO's files. If H is from MATLAB, which
    drops such an axis, it may have been a single layer.
    """
    if layout.h_axes or H.cells:
        return None
    count = len(H.shape)
    if file.matlab:
        other = _Reading("B" * (count - 1) + "MN", (*H.shape, 1))
        return other if H.shape[-1] > 1 and math.prod(H.shape[:-1]) >= _FEWEST_TONES else None
    other = _Reading("B" * (count - 3) + "MNB", H.shape)
    one_tone = count > 3 and chosen.of("N") == (1,)
    return other if one_tone and other.of("N") > (1,) and not _fault(other) else None


def _warn_of_readings(H: Variable, chosen: _Reading, other: _Reading, more_flags: str = "") -> None:
    def described(reading: _Reading) -> str:
        count = math.prod(reading.of("B"))
        return f"{count:,} channel{'s' * (count > 1)} of {reading.of('M')[0]}x{reading.of('N')[0]}"

    warnings.warn(
        f"H has shape {H.shape}, and is read as {described(chosen)}. If it is {described(other)}, give "
        f"--h-axes {other.axes}{more_flags}; if not, --h-axes {chosen.axes} ends this warning",
        ThzdetWarning,
        stacklevel=4,
    )


def _y_readings(file: ArrayFile, y: Variable, H: _Reading, layout: Layout) -> list[_Reading]:
    batch = "B" * H.axes.count("B")
    vectors = "J" * (len(y.shape) - 1 - len(batch))
    first = [batch + vectors + "M", batch + "M"]
    last = ["M" + (vectors or "J") + batch, "M" + batch]
    orders = last if H.axes.endswith("B") else first
    if file.matlab and y.cells == len(batch):
        orders = [*first, batch + "M" + vectors]
    orders = [_spelt("--y-axes", layout.y_axes, "M", "JB")] if layout.y_axes else orders

    def fits(reading: _Reading) -> bool:
        mine, theirs = H.of("B"), reading.of("B")
        if len(mine) != len(theirs):
            return {*mine, *theirs} == {1}
        return mine == theirs or (
            not file.matlab and all(a in (1, b) for a, b in zip(mine, theirs, strict=True))
        )

    readings = [each for each in _readings(file, y, orders) if each.of("M") == H.of("M") and fits(each)]
    # Readings that differ only in axes of length 1 are the same data.
    distinct = {
        tuple(axis for axis, count in zip(*each, strict=True) if count > 1): each for each in readings[::-1]
    }
    return list(distinct.values())


def _noise(file: ArrayFile, layout: Layout, h_path: str, H: _Reading) -> Table:
    """As the keyword that `detect` takes it by."""
    if layout.noise_cov and (layout.noise_name or layout.noise_var is not None):
        raise ThzdetError("--noise-cov leaves no use for --noise-var or --noise-name; give one of them")
    if layout.noise_var is not None:
        return {"noise_var": layout.noise_var}
    spare = not layout.noise_name and not layout.noise_cov and bool(file.named("noise_cov"))
    covariance = bool(layout.noise_cov) or (spare and not file.named("noise_var"))
    if spare and not covariance:
        warnings.warn(
            f"{file.path} has both noise_var and noise_cov, and the first is used; "
            "for the other, give --noise-cov noise_cov",
            ThzdetWarning,
            stacklevel=3,
        )
    key, own = ("noise_cov", "MM") if covariance else ("noise_var", "M")
    name = layout.noise_cov or layout.noise_name or key
    variable = file.find(name, "--noise-name or --noise-cov, or give --noise-var", [h_path])
    batch, rx = H.of("B"), H.of("M")
    if layout.noise_axes:
        axes = _spelt(
            "--noise-axes", layout.noise_axes, own * (covariance or "m" in layout.noise_axes.lower()), "B"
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
) -> tuple[str, _Reading]:
    path = file.locate(layout.h_name, "--h-name")
    H = file.variables[path]
    readings = _h_readings(file, H, layout)
    fitting = [each for each in readings if each.of("M") + each.of("N") == size]
    if size and fewer and not fitting:
        fitting = [each for each in readings if each.of("M") == size[:1] and each.of("N") < size[1:]]
    readings = fitting or readings
    if len(readings) > 1:
        choices = " or ".join(each.axes for each in readings)
        raise ThzdetError(f"H has shape {H.shape}, which could be {choices}; say which with --h-axes")
    if size and not fitting:
        raise ThzdetError(
            f"H has shape {H.shape}, read as {readings[0].axes}, but the link is {size[0]}x{size[1]}; "
            "correct the size, or give the order with --h-axes"
        )
    # A size that fits exactly settles it. Without samples to go by, so does a third axis in a MATLAB file.
    settled = readings[0].of("M") + readings[0].of("N") == size or (file.matlab and H.shape[2:])
    other = None if settled else _second_reading(file, H, readings[0], layout)
    if other and (not size or other.of("M") == size[:1]):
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

    A known `size`, (M, N), can settle the axes. H may have `fewer` columns than that, if so allowed.
    """
    with open_arrays(path) as file:
        name, reading = _channels(file, layout, size, fewer)
        return {"H": reading.load(file.variables[name])} | (
            _noise(file, layout, name, reading) if noise else {}
        )


def read_signal(path: Path, layout: Layout, prior: str | None = None) -> Table:
    """H, y, the noise and any `prior` of this name, by the keywords of `detect`."""
    with open_arrays(path) as file:
        name = file.locate(layout.h_name, "--h-name", file.named(layout.y_name))
        H = file.variables[name]
        y = file.find(layout.y_name, "--y-name", [name])
        fits = [(a, b) for a in _h_readings(file, H, layout) for b in _y_readings(file, y, a, layout)]
        found = f"H has shape {H.shape} and y has shape {y.shape}"
        if not fits:
            raise ThzdetError(
                f"{found}, which do not match; give H (…, M, N) with y (…, J, M) or (…, M), "
                "or spell other orders with --h-axes and --y-axes"
            )
        if len(fits) > 1:
            choices = " or ".join(f"--h-axes {a.axes} --y-axes {b.axes}" for a, b in fits)
            raise ThzdetError(f"{found}, which can be read in more than one way; give {choices}")
        h_reading, y_reading = fits[0]
        arrays = dict[str, Any]()
        if (other := _second_reading(file, H, h_reading, layout)) and (
            also := _y_readings(file, y, other, layout)
        ):
            _warn_of_readings(H, h_reading, other, f" --y-axes {also[0].axes}")
        channels = h_reading.load(H)
        arrays["y"] = y_reading.load(y)
        if len(h_reading.of("B")) != len(y_reading.of("B")):  # one channel, however it is wrapped
            channels = channels.reshape(*y_reading.of("B"), *channels.shape[-2:])
        if prior:
            arrays["prior"] = file.find(prior, "--prior", [name]).load()
        return {"H": channels, **arrays, **_noise(file, layout, name, h_reading)}
