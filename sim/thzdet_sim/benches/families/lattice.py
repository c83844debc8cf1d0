"""What the benches need to know of the `-lattice` trees."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from thzdet_golden import LatticeCoefficients, Link
from thzdet_golden.common.fixed_model import equalise
from thzdet_golden.families.lattice.coefficients import offset_bits
from thzdet_golden.families.lattice.fixed_model import Searched, search
from thzdet_hw.export.bench import traffic
from thzdet_hw.shell.family import CoreFormats

from .. import stimulus
from ..stimulus import Arrays, ties_in
from . import tree

FLAT = tree.FLAT
MORE_BLOCKS = ()
plain = tree.plain
can_tie = tree.can_tie
other_link = tree.other_link
in_mode = tree.in_mode


def _shapes(formats: CoreFormats) -> stimulus.Shapes:
    """Those of the search's tables."""
    shapes = stimulus.table_shapes(formats, "search", "grid", "symbols")
    return {name: each for name, each in shapes.items() if name != "skip"}


def _realistic(formats: CoreFormats, rng: np.random.Generator, count: int) -> Arrays:
    """A noisy link whose channel changes every few vectors. Some channels have a zero column.

    One vector in eight is too large for any symbols, so that paths leave the constellation.
    """
    H, y, noise = traffic(formats.design.link, rng, -(-count // stimulus.RUN), stimulus.RUN, correlated=True)
    H[2::8, :, 0] = 0
    y[:, 0] *= rng.uniform(1, 2, (len(y), 1))
    values, lost = stimulus.noisy_link(formats, H, y, noise)
    return values | {"lost": lost * 1}


def _on_boundaries(formats: CoreFormats, rng: np.random.Generator, values: Arrays) -> None:
    """Estimates at and just under whole numbers, where centres change and points tie. U keeps some symbols inside."""
    side = formats.qam.side
    whole = rng.integers(-side, side, values["y"].shape)
    values["y"] = (whole << formats.words.z_frac) - rng.integers(2, size=whole.shape)
    values["r"] = values["d"]
    values["b"][::2] = 0
    values["basis"][:] = np.eye(formats.tx, dtype=int)[..., None] * [1, 0]


def cases(formats: CoreFormats, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
    shapes = {"y": (formats.sum.part.width, (formats.tx, 2)), **_shapes(formats)}
    realistic = partial(_realistic, formats, rng)
    for name, values in stimulus.cases(
        formats, rng, count, shapes, realistic, partial(_on_boundaries, formats, rng)
    ):
        yield name, {"lost": (rng.random(len(values["y"])) < 0.1) * 1} | values


def _loaded(values: Arrays) -> LatticeCoefficients:
    return LatticeCoefficients._make(values.get(name, np.zeros(0)) for name in LatticeCoefficients._fields)


def _searched(formats: CoreFormats, values: Arrays) -> Searched:
    z, lost = values["y"][:, None], values["lost"][:, None] > 0
    return search(_loaded(values), z, lost, formats.core.survivors, formats.qam, formats.words)


def model(formats: CoreFormats, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
    def side_by_side(*arrays: np.ndarray | None) -> np.ndarray:
        return np.column_stack([each.reshape(len(each), -1) for each in arrays if each is not None])

    R = _loaded(values).triangle(formats.qam)
    skips = R.skip if formats.qam.order == 4 else None
    inputs = {
        "z": values["y"],
        "lost": values["lost"],
        "grid": stimulus.side_by_side(formats, "grid", values),
        "symbols": stimulus.side_by_side(formats, "symbols", values),
    }
    for k in range(formats.tx):
        skip = None if skips is None else skips[:, k]
        inputs[f"row{k}"] = side_by_side(R.d[:, k], R.row(k), skip, values["r"][:, k])
    found = _searched(formats, values)
    return inputs, {
        "labels": found.labels[:, 0],
        "llrs": found.llr[:, 0],
        "distance": found.paths.distances[:, 0, 0],
        "saturated": found.saturated[:, 0],
        "overflowed": found.given.overflowed[:, 0],
    }


def tied(formats: CoreFormats, values: Arrays) -> bool:
    return ties_in(_searched(formats, {name: each[:64] for name, each in values.items()}).paths.distances)


def has_tie(formats: CoreFormats, link: Link, loaded: LatticeCoefficients, y: np.ndarray) -> bool:
    z, lost = equalise(y[None], loaded.f, loaded.exponent, formats.words)
    return ties_in(
        search(loaded, z, lost, formats.core.survivors, formats.qam, formats.words).paths.distances
    )


def special_cases(formats: CoreFormats, values: Arrays | None = None) -> dict[str, bool]:
    """What this family's search must meet, and whether it does so in `values`."""
    names = [
        "all survivors outside",
        "an estimate overflows",
        "an offset or a sample overflows",
        "mixed levels",
    ]
    names += ["the best path outside, and another inside"] * (formats.core.survivors > 1)
    if values is None:
        return dict.fromkeys(names, False)
    found = _searched(formats, values)
    met = [
        found.best.outside[..., 0],
        values["lost"],
        found.given.overflowed,
        values["mixed"].any(axis=1) & ~found.best.outside[:, 0, 0],
        found.outside[..., 0] & ~found.best.outside[..., 0],
    ]
    return {name: bool(each.any()) for name, each in zip(names, met, strict=False)}


def hostile(
    formats: CoreFormats, rng: np.random.Generator, loaded: LatticeCoefficients
) -> LatticeCoefficients:
    """The last level is plain, so that a large estimate overflows its offset."""
    tables = {
        name: stimulus.any_word(rng, bits, (1, *shape)) for name, (bits, shape) in _shapes(formats).items()
    }
    tables["mixed"][0, -1] = 0
    return loaded._replace(**tables)


def reachable(formats: CoreFormats) -> dict[str, bool]:
    words = formats.words
    largest = min(words.f_bits + words.max_exponent - 2, words.sum_bits)
    return {
        "z": words.f_bits + words.max_exponent - 2 > words.sum_bits,
        "ybar": largest > offset_bits(formats.qam, words),
    }
