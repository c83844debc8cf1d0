"""What the benches need to know of the `tree` detectors."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from thzdet_golden import Link
from thzdet_golden.common.arithmetic import square
from thzdet_golden.common.fixed_model import equalise
from thzdet_golden.families.tree import float_model as search
from thzdet_golden.families.tree.coefficients import AnyTree, LinearTables, split
from thzdet_golden.families.tree.fixed_model import tree
from thzdet_golden.spec.words import LLR_BOOST_BITS
from thzdet_hw.export.bench import traffic
from thzdet_hw.families.tree.formats import Formats

from .. import stimulus
from ..stimulus import Arrays, ties_in

FLAT = {"d": 1, "b": 0}
MORE_BLOCKS = ()


def plain(formats: Formats) -> str:
    return formats.core.detectors[0]


def _realistic(formats: Formats, rng: np.random.Generator, count: int) -> Arrays:
    """A noisy link whose channel changes every few vectors. One channel in eight has a zero column."""
    H, y, noise = traffic(formats.design.link, rng, -(-count // stimulus.RUN), stimulus.RUN)
    H[1::8, :, 0] = 0
    return stimulus.noisy_link(formats, H, y, noise)[0]


def cases(formats: Formats, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
    words = formats.words
    n = formats.tx
    shapes = {
        "y": (words.ybar_bits, (n, 2)),
        **{name: stimulus.table_shapes(formats, "search")[name] for name in ("d", "b")},
        "llr_boost": (-LLR_BOOST_BITS, ()),
        **stimulus.table_shapes(formats, "linear"),
    }
    for name, values in stimulus.cases(
        formats,
        rng,
        count,
        shapes,
        partial(_realistic, formats, rng),
        partial(stimulus.on_slicer_boundaries, formats, rng),
    ):
        skip = rng.integers(formats.qam.axis_bits if formats.core.slots else 1, size=values["d"].shape)
        yield name, values | {"level": rng.random(skip.shape).argsort(axis=1), "skip": skip}


def model(formats: Formats, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
    R = search.Triangle(values["d"], values["b"], values["skip"])
    boost = values["llr_boost"]
    level = values["level"]
    tables = {name: values[name] for name in stimulus.table_shapes(formats, "linear")}
    linear = LinearTables(*(tables[name] for name in LinearTables._fields)) if tables else None
    found = tree(values["y"][:, None], R, boost, formats.core.survivors, formats.qam, formats.words, linear)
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


def can_tie(formats: Formats) -> list[str]:
    return [*formats.core.detectors] * (formats.core.survivors > 1)


def _tied(formats: Formats, y: np.ndarray, R: search.Triangle) -> bool:
    squared = partial(square, shift=formats.words.residual_shift, bits=formats.words.residual_bits)
    return ties_in(search.tree(y, R, formats.core.survivors, formats.qam, squared).distances)


def tied(formats: Formats, values: Arrays) -> bool:
    return _tied(formats, values["y"][:64, None], search.Triangle(values["d"][:64], values["b"][:64]))


def has_tie(formats: Formats, link: Link, loaded: AnyTree, y: np.ndarray) -> bool:
    nulled = equalise(y[None], loaded.f, loaded.exponent, formats.words, formats.words.ybar_bits)[0]
    return _tied(formats, nulled, split(loaded)[0].triangle)


def special_cases(formats: Formats, values: Arrays | None = None) -> dict[str, bool]:
    return {}


def other_link(formats: Formats, rng: np.random.Generator, streams: int) -> Link:
    return formats.design.link


def hostile(formats: Formats, rng: np.random.Generator, loaded: AnyTree) -> AnyTree:
    """With a dead level too."""
    loaded.d[0, -1] *= formats.tx == 1
    shapes = stimulus.table_shapes(formats, "linear") | {"llr_boost": (-LLR_BOOST_BITS, ())}
    return loaded._replace(
        **{name: stimulus.any_word(rng, bits, (1, *shape)) for name, (bits, shape) in shapes.items()}
    )


def in_mode(formats: Formats, rng: np.random.Generator, loaded: Any, detector: str) -> Any:
    return loaded


def reachable(formats: Formats) -> dict[str, bool]:
    return {"ybar": formats.words.f_bits + formats.words.max_exponent - 2 > formats.words.ybar_bits}
