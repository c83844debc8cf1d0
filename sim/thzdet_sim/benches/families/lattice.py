"""What the benches need to know of the `-lattice` trees."""

from collections.abc import Iterator

import numpy as np

from thzdet_golden import LatticeCoefficients, Link
from thzdet_golden.common.fixed_model import equalise
from thzdet_golden.families.lattice.coefficients import offset_bits
from thzdet_golden.families.lattice.fixed_model import Searched, search

from .. import stimulus
from ..stimulus import Arrays, Shapes, ties_in
from .base import Family
from .tree import Tree


def _loaded(values: Arrays) -> LatticeCoefficients:
    return LatticeCoefficients._make(values.get(name, np.zeros(0)) for name in LatticeCoefficients._fields)


class Lattice(Tree):
    """Its paths can leave the constellation, and its offsets overflow: those are its special cases."""

    def _tables(self) -> Shapes:
        shapes = stimulus.table_shapes(self.formats, "search", "grid", "symbols")
        return {name: each for name, each in shapes.items() if name != "skip"}

    def shapes(self) -> Shapes:
        return {"y": (self.formats.sum.part.width, (self.formats.tx, 2)), **self._tables()}

    def realistic(self, rng: np.random.Generator, count: int) -> Arrays:
        """Some channels have a zero column.

        One vector in eight is too large for any symbols, so that paths leave the constellation.
        """
        H, y, noise = stimulus.runs(self.formats, rng, count, correlated=True)
        H[2::8, :, 0] = 0
        y[:, 0] *= rng.uniform(1, 2, (len(y), 1))
        values, lost = stimulus.noisy_link(self.formats, H, y, noise)
        return values | {"lost": lost * 1}

    def on_boundaries(self, rng: np.random.Generator, values: Arrays) -> None:
        """Estimates at and just under whole numbers, where centres change and points tie, with U the identity."""
        side = self.formats.qam.side
        whole = rng.integers(-side, side, values["y"].shape)
        values["y"] = (whole << self.words.z_frac) - rng.integers(2, size=whole.shape)
        values["r"] = values["d"]
        values["b"][::2] = 0
        values["basis"][:] = np.eye(self.formats.tx, dtype=int)[..., None] * [1, 0]

    def cases(self, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
        for name, values in Family.cases(self, rng, count):  # it has none of a sorted tree's further inputs
            yield name, {"lost": (rng.random(len(values["y"])) < 0.1) * 1} | values

    def _searched(self, values: Arrays) -> Searched:
        z, lost = values["y"][:, None], values["lost"][:, None] > 0
        return search(_loaded(values), z, lost, self.formats.core.survivors, self.formats.qam, self.words)

    def model(self, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
        formats = self.formats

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
        found = self._searched(values)
        return inputs, {
            "labels": found.labels[:, 0],
            "llrs": found.llr[:, 0],
            "distance": found.paths.distances[:, 0, 0],
            "saturated": found.saturated[:, 0],
            "overflowed": found.given.overflowed[:, 0],
        }

    def tied(self, values: Arrays) -> bool:
        return ties_in(self._searched({name: each[:64] for name, each in values.items()}).paths.distances)

    def has_tie(self, link: Link, loaded: LatticeCoefficients, y: np.ndarray) -> bool:
        z, lost = equalise(y[None], loaded.f, loaded.exponent, self.words)
        return ties_in(
            search(loaded, z, lost, self.formats.core.survivors, self.formats.qam, self.words).paths.distances
        )

    def special_cases(self, values: Arrays | None = None) -> dict[str, bool]:
        names = [
            "all survivors outside",
            "an estimate overflows",
            "an offset or a sample overflows",
            "mixed levels",
        ]
        names += ["the best path outside, and another inside"] * (self.formats.core.survivors > 1)
        if values is None:
            return dict.fromkeys(names, False)
        found = self._searched(values)
        met = [
            found.best.outside[..., 0],
            values["lost"],
            found.given.overflowed,
            values["mixed"].any(axis=1) & ~found.best.outside[:, 0, 0],
            found.outside[..., 0] & ~found.best.outside[..., 0],
        ]
        return {name: bool(each.any()) for name, each in zip(names, met, strict=False)}

    def hostile(self, rng: np.random.Generator, loaded: LatticeCoefficients) -> LatticeCoefficients:
        """The last level is plain, so that a large estimate overflows its offset."""
        tables = stimulus.any_tables(rng, self._tables(), 1)
        tables["mixed"][0, -1] = 0
        return loaded._replace(**tables)

    def reachable(self) -> dict[str, bool]:
        largest = min(self.reach, self.words.sum_bits)
        return super().reachable() | {"ybar": largest > offset_bits(self.formats.qam, self.words)}
