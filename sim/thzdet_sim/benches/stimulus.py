"""Words for the benches to drive, and the cases that every family's blocks meet."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from thzdet_golden import DftCoefficients, Link
from thzdet_golden.common.arithmetic import magnitude
from thzdet_golden.common.fixed_model import equalise, quantise
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver.dispatch import Fixed, prepare
from thzdet_hw.export.bench import traffic
from thzdet_hw.shell.family import CoreFormats

Arrays = dict[str, np.ndarray]
RUN = 8
"""The vectors that a channel has in a block's noisy link."""
Shapes = dict[str, tuple[int, tuple[int, ...]]]
"""The bits of each signed input, or minus those of an unsigned one, and its shape for one vector."""


def table_shapes(formats: CoreFormats, *groups: str) -> Shapes:
    """Those of the design's declared tables in these groups."""
    tables = (each for each in formats.declared.tables() if each.group in groups)
    return {
        each.name: (each.word.bits if each.word.signed else -each.word.bits, each.shape) for each in tables
    }


def side_by_side(formats: CoreFormats, group: str, values: Arrays) -> np.ndarray:
    """(V, words) The tables of one group, as a port has them."""
    return np.column_stack(
        [values[name].reshape(len(values[name]), -1) for name in table_shapes(formats, group)]
    )


def runs(
    formats: CoreFormats, rng: np.random.Generator, count: int, correlated: bool = False
) -> tuple[np.ndarray, np.ndarray, Noise]:
    """H, y and the noise of a link with `count` vectors or more, in runs of `RUN` a channel."""
    return traffic(formats.design.link, rng, -(-count // RUN), RUN, correlated)


def noisy_link(formats: CoreFormats, H: np.ndarray, y: np.ndarray, noise: Noise) -> tuple[Arrays, np.ndarray]:
    """For each vector of some `runs`: its samples, its channel's coefficients and, as "y", the equaliser's result.

    Also returns where that result saturated.
    """
    link = formats.design.link
    words = formats.words
    loaded = prepare(link, Fixed.hosted(formats.design), formats.core.detectors[0], H, noise)
    assert not isinstance(loaded, DftCoefficients)  # which has no equaliser
    samples = quantise(words, loaded.y_gain, y)
    equalised, saturated = equalise(samples, loaded.f, loaded.exponent, words, formats.sum.part.width)
    found = {name: np.repeat(each, y.shape[1], axis=0) for name, each in loaded._asdict().items()}
    found |= {"samples": samples.reshape(-1, link.rx, 2), "y": equalised.reshape(-1, link.tx, 2)}
    return found, saturated.ravel()


def any_size(rng: np.random.Generator, bits: int, shape: tuple[int, ...]) -> np.ndarray:
    """Signed words, with each vector's at a scale of its own, from one bit to all."""
    scale = rng.integers(bits, size=(shape[0], *[1] * (len(shape) - 1)))
    return rng.integers(-(1 << bits - 1), 1 << bits - 1, shape) >> scale


def extremes(rng: np.random.Generator, bits: int, shape: tuple[int, ...]) -> np.ndarray:
    """Signed words at full scale. The first two vectors are all most negative, and all most positive."""
    top = 1 << bits - 1
    values = rng.choice([-top, -top, 1 - top, top - 1, top - 1, -1, 0, 1], shape)
    values[0] = -top
    values[1:2] = top - 1
    return values


def any_word(rng: np.random.Generator, bits: int, shape: tuple[int, ...]) -> np.ndarray:
    """Words that each have a scale of their own. `bits` is as in `Shapes`."""
    width = bits if bits > 0 else 1 - bits
    values = rng.integers(-(1 << width - 1), 1 << width - 1, shape) >> rng.integers(min(width, 4), size=shape)
    return values if bits > 0 else magnitude(values)


def any_tables(rng: np.random.Generator, shapes: Shapes, *leading: int) -> Arrays:
    """`any_word` for each of these tables, behind the `leading` axes."""
    return {name: any_word(rng, bits, (*leading, *shape)) for name, (bits, shape) in shapes.items()}


def on_slicer_boundaries(formats: CoreFormats, rng: np.random.Generator, ties: Arrays) -> None:
    """Moves a search's samples y on and next to the decision boundaries of its d, and clears some of its b."""
    words = formats.words
    ties["d"] = 1 + ties["d"] % max(1 << words.ybar_bits - formats.qam.axis_bits - 2, 1) % (
        1 << words.r_bits - 2
    )
    ties["b"][::2] = 0
    levels = rng.integers(1 - formats.qam.side // 2, formats.qam.side // 2, ties["y"].shape)
    ties["y"] = 2 * ties["d"][..., None] * levels - rng.integers(2, size=levels.shape)
    ties["d"][0], ties["y"][0] = 0, 0


def cases(
    formats: CoreFormats,
    rng: np.random.Generator,
    count: int,
    shapes: Shapes,
    realistic: Callable[[int], Arrays],
    on_boundaries: Callable[[Arrays], None],
) -> Iterator[tuple[str, Arrays]]:
    """Named groups of vectors, `count` or more in all, each with coefficients of its own."""
    few = max(count // 16, 8)
    words = formats.words
    n = formats.tx
    equaliser = {"f": (words.f_bits, (n, formats.rx, 2)), "exponent": (-words.exponent_bits, (n,))}
    shapes = {"samples": (words.y_bits, (formats.rx, 2)), **equaliser, **shapes}

    def drawn(draw: Callable[..., np.ndarray], size: int) -> Arrays:
        values = {
            name: draw(rng, bits if bits > 0 else 1 - bits, (size, *shape))
            for name, (bits, shape) in shapes.items()
        }
        return {name: each if shapes[name][0] > 0 else magnitude(each) for name, each in values.items()}

    link = realistic(max(count - 8 * few, 16))
    yield "random traffic with channel changes", drawn(any_size, len(link["y"])) | link
    yield "full scale", drawn(extremes, 2 * few)
    yield "saturating and arbitrary", drawn(any_size, 3 * few)

    # Samples on and next to decision boundaries, and sums that end in half a step or one and a half.
    ties = drawn(any_size, 2 * few)
    on_boundaries(ties)
    ties["samples"][:], ties["f"][:] = 0, 0
    ties["samples"][:, 0, 0] = 1 << words.y_bits - 2
    ties["exponent"][:] = min(2, words.max_exponent)
    ties["f"][:, :, 0] = rng.choice([-3, -1, 1, 3], ties["f"][:, :, 0].shape) << 2 - min(
        2, words.max_exponent
    )
    yield "ties and halves", ties

    silent = drawn(any_size, few)
    for name, values in silent.items():
        values[: few if name in ("samples", "z", "y") else 2] = 0
    yield "all zero", silent


def equaliser(formats: CoreFormats, values: Arrays) -> tuple[Arrays, Arrays]:
    """That block's inputs and outputs by port name, as (V, …)."""
    rows = formats.tx // formats.core.root_folds
    lanes = np.stack([np.roll(values["samples"], lane, axis=0) for lane in range(formats.core.lanes)], axis=1)
    inputs = {"y": lanes, "f": values["f"][:, :rows], "exponent": values["exponent"][:, :rows]}
    z, over = equalise(lanes, inputs["f"], inputs["exponent"], formats.words, formats.sum.size // 2)
    return inputs, {"z": z, "saturated": over}


def other_streams(formats: CoreFormats, rng: np.random.Generator, streams: int) -> Link:
    """Streams on random subsets of the antennas, with the design's powers brought closer together."""
    link = formats.design.link
    antennas = [
        [*np.flatnonzero(rng.random(link.tx - 1) < 0.6).tolist(), link.tx - 1] for _ in range(streams)
    ]
    ratios = np.array(link.powers[:streams]) / link.powers[0]
    return replace(link, streams=(), antennas=antennas, powers=tuple(ratios ** rng.uniform(0.8, 1)))


def ties_in(distances: np.ndarray) -> bool:
    """Whether two candidates share the least of their `distances` (…, L)."""
    return bool(((distances == distances.min(axis=-1, keepdims=True)).sum(axis=-1) > 1).any())
