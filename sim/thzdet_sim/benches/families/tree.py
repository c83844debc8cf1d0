"""What the benches need to know of the `tree` detectors."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from thzdet_golden import Link
from thzdet_golden.common.arithmetic import square
from thzdet_golden.common.fixed_model import equalise
from thzdet_golden.families.tree import float_model as search
from thzdet_golden.families.tree.coefficients import LinearTables, split
from thzdet_golden.families.tree.fixed_model import tree
from thzdet_golden.spec.words import LLR_BOOST_BITS
from thzdet_hw.families.tree.formats import Formats

from .. import stimulus
from ..stimulus import Arrays, Shapes, ties_in
from .base import Family


class Tree(Family):
    """With or without a linear estimate beside the survivors."""

    formats: Formats

    def shapes(self) -> Shapes:
        formats = self.formats
        searched = stimulus.table_shapes(formats, "search")
        return {
            "y": (self.words.ybar_bits, (formats.tx, 2)),
            **{name: searched[name] for name in ("d", "b")},
            "llr_boost": (-LLR_BOOST_BITS, ()),
            **stimulus.table_shapes(formats, "linear"),
        }

    def arbitrary_weights(self, rng: np.random.Generator, *leading: int) -> Arrays:
        """Any words for the tables that make LLRs of the search's result, behind these `leading` axes."""
        shapes = stimulus.table_shapes(self.formats, "linear") | {"llr_boost": (-LLR_BOOST_BITS, ())}
        return stimulus.any_tables(rng, shapes, *leading)

    def realistic(self, rng: np.random.Generator, count: int) -> Arrays:
        """One channel in eight has a zero column."""
        H, y, noise = stimulus.runs(self.formats, rng, count)
        H[1::8, :, 0] = 0
        return stimulus.noisy_link(self.formats, H, y, noise)[0]

    def cases(self, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
        for name, values in super().cases(rng, count):
            skip = rng.integers(
                self.formats.qam.axis_bits if self.formats.core.slots else 1, size=values["d"].shape
            )
            yield name, values | {"level": rng.random(skip.shape).argsort(axis=1), "skip": skip}

    def model(self, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
        formats = self.formats
        R = search.Triangle(values["d"], values["b"], values["skip"])
        boost = values["llr_boost"]
        level = values["level"]
        tables = {name: values[name] for name in stimulus.table_shapes(formats, "linear")}
        linear = LinearTables(*(tables[name] for name in LinearTables._fields)) if tables else None
        found = tree(values["y"][:, None], R, boost, formats.core.survivors, formats.qam, self.words, linear)
        labels, llrs, distance, saturated = (each[:, 0] for each in found)
        rows = {
            f"row{k}": np.column_stack([R.d[:, k], R.row(k).reshape(len(R.d), -1), values["skip"][:, k]])
            for k in range(formats.tx)
        }
        inputs = {"y": values["y"], "order": np.column_stack([level, *[boost] * formats.weighs_list]), **rows}
        if tables:
            inputs["linear"] = stimulus.side_by_side(formats, "linear", values)
        return inputs, {
            "misfit": distance > tables.get("misfit_limit", 0),
            "labels": np.take_along_axis(labels, level, 1),
            "llrs": np.take_along_axis(llrs, level[..., None], 1),
            "distance": distance,
            "saturated": saturated,
        }

    def can_tie(self) -> list[str]:
        return [*self.formats.core.detectors] * (self.formats.core.survivors > 1)

    def _tied(self, y: np.ndarray, R: search.Triangle) -> bool:
        squared = partial(square, shift=self.words.residual_shift, bits=self.words.residual_bits)
        return ties_in(search.tree(y, R, self.formats.core.survivors, self.formats.qam, squared).distances)

    def tied(self, values: Arrays) -> bool:
        return self._tied(values["y"][:64, None], search.Triangle(values["d"][:64], values["b"][:64]))

    def has_tie(self, link: Link, loaded: Any, y: np.ndarray) -> bool:
        nulled = equalise(y[None], loaded.f, loaded.exponent, self.words, self.words.ybar_bits)[0]
        return self._tied(nulled, split(loaded)[0].triangle)

    def hostile(self, rng: np.random.Generator, loaded: Any) -> Any:
        """With a dead level too."""
        loaded.d[0, -1] *= self.formats.tx == 1
        return loaded._replace(**self.arbitrary_weights(rng, 1))
