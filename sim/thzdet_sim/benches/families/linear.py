"""What the benches need to know of `mmse`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from thzdet_golden import LinearCoefficients, Link
from thzdet_golden.common.demapper import prior_precisions
from thzdet_golden.families.linear.fixed_model import decide
from thzdet_hw.export.bench import traffic
from thzdet_hw.shell.family import CoreFormats

from .. import stimulus
from ..stimulus import Arrays

FLAT = {"precision": 0}
MORE_BLOCKS = ()


def plain(formats: CoreFormats) -> str:
    return "mmse"


def _realistic(formats: CoreFormats, rng: np.random.Generator, count: int) -> Arrays:
    """A noisy link whose channel changes every few vectors."""
    H, y, noise = traffic(formats.design.link, rng, -(-count // stimulus.RUN), stimulus.RUN)
    return stimulus.noisy_link(formats, H, y, noise)[0]


def _on_boundaries(formats: CoreFormats, rng: np.random.Generator, values: Arrays) -> None:
    """Estimates on and next to the decision boundaries, and the corners of the LLRs, at even multiples of c."""
    c = np.maximum(values["precision"] - prior_precisions(formats.qam, formats.words)[0], 0)
    levels = rng.integers(1 - formats.qam.side // 2, formats.qam.side // 2, values["y"].shape)
    values["y"] = 2 * c[..., None] * levels - rng.integers(2, size=levels.shape)


def cases(formats: CoreFormats, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
    n = formats.tx
    of_layer = -formats.precision.width, (n,)
    shapes = {"y": (formats.estimate.part.width, (n, 2)), "precision": of_layer, "misfit_limit": of_layer}
    realistic = partial(_realistic, formats, rng)
    for name, values in stimulus.cases(
        formats, rng, count, shapes, realistic, partial(_on_boundaries, formats, rng)
    ):
        skips = formats.qam.axis_bits if formats.core.slots else 1
        yield name, values | {"skip": rng.integers(skips, size=values["precision"].shape)}


def model(formats: CoreFormats, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
    found = decide(values["y"][:, None], values["precision"], values["skip"], formats.qam, formats.words)
    labels, llrs, residuals = (each[:, 0] for each in found)
    layers = stimulus.side_by_side(formats, "search", values)
    misfit = np.asarray((residuals > values["misfit_limit"]).any(axis=1))
    return {"estimates": values["y"], "layers": layers}, {"labels": labels, "llrs": llrs, "misfit": misfit}


def can_tie(formats: CoreFormats) -> list[str]:
    return []


def tied(formats: CoreFormats, values: Arrays) -> bool:
    return False


def has_tie(formats: CoreFormats, link: Link, loaded: LinearCoefficients, y: np.ndarray) -> bool:
    return False


def special_cases(formats: CoreFormats, values: Arrays | None = None) -> dict[str, bool]:
    return {}


def other_link(formats: CoreFormats, rng: np.random.Generator, streams: int) -> Link:
    return formats.design.link


def hostile(formats: CoreFormats, rng: np.random.Generator, loaded: LinearCoefficients) -> LinearCoefficients:
    return loaded._replace(precision=stimulus.any_word(rng, -formats.precision.width, loaded.precision.shape))


def in_mode(
    formats: CoreFormats, rng: np.random.Generator, loaded: LinearCoefficients, detector: str
) -> LinearCoefficients:
    return loaded


def reachable(formats: CoreFormats) -> dict[str, bool]:
    return {"z": formats.words.f_bits + formats.words.max_exponent - 2 > formats.estimate.part.width}
