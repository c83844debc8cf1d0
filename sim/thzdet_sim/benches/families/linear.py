"""What the benches need to know of `mmse`."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from thzdet_golden import LinearCoefficients
from thzdet_golden.common.demapper import prior_precisions
from thzdet_golden.families.linear.fixed_model import decide

from .. import stimulus
from ..stimulus import Arrays, Shapes
from .base import Family


class Linear(Family):
    """It has no search, so nothing ties."""

    FLAT: ClassVar = {"precision": 0}

    def shapes(self) -> Shapes:
        formats = self.formats
        layers = (formats.tx,)
        of_layer = -formats.precision.width, layers
        return {
            "y": (formats.estimate.part.width, (*layers, 2)),
            "precision": of_layer,
            "misfit_limit": of_layer,
        }

    def realistic(self, rng: np.random.Generator, count: int) -> Arrays:
        return stimulus.noisy_link(self.formats, *stimulus.runs(self.formats, rng, count))[0]

    def on_boundaries(self, rng: np.random.Generator, values: Arrays) -> None:
        """Estimates on and next to the decision boundaries, and the corners of the LLRs, at even multiples of c."""
        formats = self.formats
        c = np.maximum(values["precision"] - prior_precisions(formats.qam, self.words)[0], 0)
        levels = rng.integers(1 - formats.qam.side // 2, formats.qam.side // 2, values["y"].shape)
        values["y"] = 2 * c[..., None] * levels - rng.integers(2, size=levels.shape)

    def cases(self, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
        for name, values in super().cases(rng, count):
            skips = self.formats.qam.axis_bits if self.formats.core.slots else 1
            yield name, values | {"skip": rng.integers(skips, size=values["precision"].shape)}

    def model(self, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
        found = decide(
            values["y"][:, None], values["precision"], values["skip"], self.formats.qam, self.words
        )
        labels, llrs, residuals = (each[:, 0] for each in found)
        layers = stimulus.side_by_side(self.formats, "search", values)
        misfit = np.asarray((residuals > values["misfit_limit"]).any(axis=1))
        return {"estimates": values["y"], "layers": layers}, {
            "labels": labels,
            "llrs": llrs,
            "misfit": misfit,
        }

    def hostile(self, rng: np.random.Generator, loaded: LinearCoefficients) -> LinearCoefficients:
        return loaded._replace(
            precision=stimulus.any_word(rng, -self.formats.precision.width, loaded.precision.shape)
        )
