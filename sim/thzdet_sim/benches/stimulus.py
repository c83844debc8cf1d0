"""Inputs for the blocks, each vector with coefficients of its own, and what the fixed-point model makes of them."""

from collections.abc import Iterator

import numpy as np

from thzdet_golden.decomposition import Punctured
from thzdet_golden.fixed import nulling, punctured, triangular
from thzdet_golden.fixed.coefficients import Augmentation, Coefficients, quantise, stream_constants
from thzdet_golden.link import rooted
from thzdet_golden.receiver import prepare
from thzdet_golden.words import LLR_GAIN_BITS
from thzdet_hw.export.bench import traffic
from thzdet_hw.formats import Formats

Arrays = dict[str, np.ndarray]


def any_size(rng: np.random.Generator, bits: int, shape: tuple[int, ...]) -> np.ndarray:
    """Signed words, with each vector's at a scale of its own, from one bit to all."""
    scale = rng.integers(bits, size=(shape[0], *[1] * (len(shape) - 1)))
    return rng.integers(-(1 << bits - 1), 1 << bits - 1, shape) >> scale


def extremes(rng: np.random.Generator, bits: int, shape: tuple[int, ...]) -> np.ndarray:
    """Signed words at full scale. The first two vectors are all most negative, and all most positive."""
    top = 1 << bits - 1
    values = rng.choice([-top, -top, 1 - top, top - 1, top - 1, -1, 0, 1], shape)
    values[0], values[1:2] = -top, top - 1
    return values


def _shapes(formats: Formats) -> dict[str, tuple[int, tuple[int, ...]]]:
    words, n, roots = formats.words, formats.tx, formats.roots
    return {
        "samples": (words.y_bits, (formats.rx, 2)),
        "f": (words.f_bits, (n, formats.rx, 2)),
        "exponent": (words.exponent_bits + 1, (n,)),
        "z": (words.z_bits, (n, 2)),
        "y": (words.ybar_bits, (roots, n, 2)),
        "d": (words.r_bits, (roots, n)),
        "b": (words.r_bits, (roots, n - 1, 2)),
        "g": (words.bias_bits, (n - 1, 2)),
        "alpha": (formats.alpha.width + 1, (2,)),
        "bias": (words.bias_range + 1, (roots, formats.qam.axes, formats.qam.side)),
        "prior": (words.llr_bits, (roots, n, formats.qam.bits)),
        "llr_gain": (LLR_GAIN_BITS + 1, ()),
    }


def _realistic(formats: Formats, rng: np.random.Generator, count: int) -> Arrays:
    """A noisy link whose channel changes every few vectors, as each block sees it for the strongest stream."""
    link, words, run = formats.design.link, formats.words, 8
    H, y, noise = traffic(link, rng, -(-count // run), run)
    loaded = prepare(link, words, "ssd", H, noise)
    samples = quantise(words, loaded, y).reshape(-1, 1, link.rx, 2)
    loaded = Coefficients(*(np.repeat(values, run, axis=0) for values in loaded))
    z = nulling.rescale(
        nulling.equalise(samples, loaded.f, loaded.exponent, words)[0],
        stream_constants(link, words)[0][-1],
        words,
    )[0]
    orders = [rooted(range(link.tx), root) for root in range(link.tx - formats.roots, link.tx)]
    factors = [nulling.coarsen(loaded.of(order), loaded.shift[:, -1]) for order in orders]
    return {
        "samples": samples[:, 0],
        "f": loaded.f,
        "exponent": loaded.exponent,
        "z": z[:, 0],
        "y": np.stack(
            [
                nulling.null(z[:, :, order], R, words)[0][:, 0]
                for order, R in zip(orders, factors, strict=True)
            ],
            axis=1,
        ),
        "d": np.stack([R.d for R in factors], axis=1),
        "b": np.stack([R.b for R in factors], axis=1),
    }


def cases(formats: Formats, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
    """Named groups of vectors, `count` or more in all."""
    few, words = max(count // 16, 8), formats.words

    def drawn(draw: object, size: int) -> Arrays:
        assert callable(draw)
        values = {name: draw(rng, bits, (size, *shape)) for name, (bits, shape) in _shapes(formats).items()}
        for name in ("d", "exponent", "alpha", "bias", "llr_gain"):  # unsigned
            values[name] = np.where(values[name] < 0, ~values[name], values[name])
        return values

    realistic = _realistic(formats, rng, max(count - 8 * few, 16))
    yield "random traffic with channel changes", drawn(any_size, len(realistic["z"])) | realistic
    yield "full scale", drawn(extremes, 2 * few)
    yield "saturating and arbitrary", drawn(any_size, 3 * few)

    # Samples on and next to decision boundaries, and sums that end in half a step or one and a half.
    ties = drawn(any_size, 2 * few)
    ties["d"] = 1 + ties["d"] % max(1 << words.ybar_bits - formats.qam.axis_bits - 2, 1) % (
        1 << words.r_bits - 2
    )
    ties["b"][::2] = 0
    levels = rng.integers(1 - formats.qam.side // 2, formats.qam.side // 2, ties["y"].shape)
    ties["y"] = 2 * ties["d"][..., None] * levels - rng.integers(2, size=levels.shape)
    for name in ("d", "y", "bias", "prior"):
        ties[name][0] = 0
    ties["samples"][:], ties["f"][:] = 0, 0
    ties["samples"][:, 0, 0], ties["exponent"][:] = 1 << words.y_bits - 2, min(2, words.max_exponent)
    ties["f"][:, :, 0] = rng.choice([-3, -1, 1, 3], ties["f"][:, :, 0].shape) << 2 - min(
        2, words.max_exponent
    )
    yield "ties and halves", ties

    silent = drawn(any_size, few)
    for name, values in silent.items():
        values[: few if name in ("samples", "z", "y") else 2] = 0
    yield "all zero", silent


def model(formats: Formats, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
    """The block's inputs and outputs by port name, as (V, …)."""
    words, qam = formats.words, formats.qam
    if block == "equaliser":
        rows = formats.tx // formats.core.root_folds
        inputs = {
            "y": values["samples"],
            "f": values["f"][:, :rows],
            "exponent": values["exponent"][:, :rows],
        }
        z, over = nulling.equalise(inputs["y"][:, None], inputs["f"], inputs["exponent"], words)
        return inputs, {"z": z[:, 0], "saturated": over[:, 0]}

    bias = values["bias"][:, None] if formats.augmented else None
    prior = values["prior"][:, None] if formats.core.priors else None
    runs = [
        punctured.Run(
            values["y"][:, None, t],
            Punctured(values["d"][:, t], values["b"][:, t]),
            *(each if each is None else each[:, :, t] for each in (bias, prior)),
        )
        for t in range(formats.roots)
    ]
    y, R = runs[-1][:2]
    last = {name: values[name][:, -1] for name in ("y", "d", "b", "bias", "prior")}
    if block == "nc":
        later, earlier = np.tril_indices(formats.tx, -1)
        b = np.stack([np.roll(R.b, k, axis=0) for k in range(formats.tx)], axis=1)[
            :, later, earlier
        ]  # any values do
        return last | {"b": b}, triangular.nc(y[:, 0], R.d, b, qam, words)._asdict()
    if block == "nulling":
        z = values["z"][:, None]
        nulled, over = nulling.null(z, R, words)
        outputs = {"y": nulled, "saturated": over}
        if formats.augmented:
            outputs["bias"] = nulling.bias(z, Augmentation(R.d, values["g"], values["alpha"]), qam, words)
        return {name: values[name] for name in ("z", "g", "alpha")} | R._asdict(), outputs
    if block == "pnc":
        return last, punctured.pnc(punctured.Run(y, R), qam, words)._asdict()

    winners = punctured.ssd(runs if block == "ssd" else runs[-1:], qam, words)
    llrs = {}
    if formats.core.soft:
        roots_prior = None if prior is None else prior[:, :, -len(winners) :, -1]
        llrs["llrs"] = punctured.llr(
            winners, roots_prior, values["llr_gain"] if formats.streams > 1 else None, qam, words
        )
    mode = ((np.arange(len(y)) % 4 == 3) & ("pnc" in formats.core.detectors))[:, None]
    sliced = punctured.pnc(runs[-1], qam, words)
    vector = np.where(mode[..., None], sliced.labels, winners[-1].labels)
    distance = np.where(mode, sliced.distance, winners[-1].distance)
    clipped = [
        punctured.saturated(run, qam, words, won) for run, won in zip(runs[::-1], winners[::-1], strict=False)
    ]
    outputs = {"clipped": np.any([clipped[0] & ~mode, *clipped[1:]], axis=0), **llrs}
    shared = {"sliced": mode, "llr_gain": values["llr_gain"]}
    if block == "pcd":
        return last | shared, {"labels": vector, "distance": distance, **outputs}
    labels = np.stack([*(each.labels[..., -1] for each in winners[:-1]), vector[..., -1]], axis=-1)
    distances = np.stack([*(each.distance for each in winners[:-1]), distance], axis=-1)
    return {name: values[name] for name in last} | shared, {
        "labels": labels,
        "distances": distances,
        "vector": vector,
        **outputs,
    }


def ties_in(distances: np.ndarray) -> bool:
    """Whether two candidates share the least of their `distances` (…, L)."""
    return bool(((distances == distances.min(axis=-1, keepdims=True)).sum(axis=-1) > 1).any())


def tied(formats: Formats, values: Arrays) -> bool:
    """Whether that happens for the last root of the first few vectors."""
    y, d, b, bias, prior = (values[name][:64, -1] for name in ("y", "d", "b", "bias", "prior"))
    run = punctured.Run(
        y[:, None],
        Punctured(d, b),
        bias[:, None] if formats.augmented else None,
        prior[:, None] if formats.core.priors else None,
    )
    return ties_in(punctured.pcd(run, formats.qam, formats.words).distances)
