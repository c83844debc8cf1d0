"""What the core's bench loads into it: a mode, streams and a channel, with samples to match."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from thzdet_golden import Link
from thzdet_golden.fixed import nulling, punctured
from thzdet_golden.fixed.coefficients import Coefficients, quantise, stream_constants
from thzdet_golden.fixed.streams import Output
from thzdet_golden.noise import Noise
from thzdet_golden.receiver import prepare
from thzdet_hw.core import host
from thzdet_hw.export.bench import traffic
from thzdet_hw.formats import Formats

from . import stimulus


@dataclass(frozen=True)
class Setting:
    formats: Formats
    link: Link
    detector: str
    coefficients: Coefficients
    samples: np.ndarray  # (vectors, M, 2), in whole beats

    def model(self, y: np.ndarray, prior: np.ndarray | None) -> Output:
        """`prior` is by antenna."""
        mine = None if prior is None else prior[:, self.link.antennas[0]]
        return host.model(self.formats, self.link, self.detector, self.coefficients, y, mine)

    def has_tie(self, y: np.ndarray) -> bool:
        """Whether two candidates of the strongest stream's last root tie."""
        words, loaded, layers = self.formats.words, self.coefficients, list(self.link.antennas[-1])
        total, _ = nulling.equalise(y[None], loaded.f, loaded.exponent, words)
        z, _ = nulling.rescale(total, stream_constants(self.link, words)[0][-1], words)
        R = nulling.coarsen(loaded.of(layers), loaded.shift[:, -1])
        run = punctured.Run(nulling.null(z[:, :, layers], R, words)[0], R)
        return stimulus.ties_in(punctured.pcd(run, self.formats.qam, words).distances)


def other_link(formats: Formats, rng: np.random.Generator, streams: int) -> Link:
    """Streams on random subsets of the antennas, with the design's powers brought closer together."""
    link = formats.design.link
    antennas = [
        [*np.flatnonzero(rng.random(link.tx - 1) < 0.6).tolist(), link.tx - 1] for _ in range(streams)
    ]
    ratios = np.array(link.powers[:streams]) / link.powers[0]
    return replace(link, streams=(), antennas=antennas, powers=tuple(ratios ** rng.uniform(0.8, 1)))


def noisy(formats: Formats, rng: np.random.Generator, link: Link, detector: str, beats: int) -> Setting:
    H, y, noise = traffic(link, rng, 1, beats * formats.core.lanes)
    loaded = prepare(link, formats.words, detector, H, noise)
    return Setting(formats, link, detector, loaded, quantise(formats.words, loaded, y)[0])


def every_symbol(formats: Formats, rng: np.random.Generator, detector: str) -> Setting:
    """A clean, orthogonal channel, with each stream on every antenna and every symbol on every layer."""
    built, lanes = formats.design.link, formats.core.lanes
    link = replace(built, antennas=(), streams=[built.tx] * formats.streams)
    H = np.linalg.qr(traffic(link, rng, 1, 1)[0])[0]
    count = -(-2 * link.qam // lanes) * lanes
    labels = np.stack([rng.permutation(count) % link.qam for _ in range(link.symbols)], axis=-1)
    loaded = prepare(link, formats.words, detector, H, Noise(np.zeros(1)))
    return Setting(
        formats,
        link,
        detector,
        loaded,
        quantise(formats.words, loaded, link.superpose(labels[None]) @ H.mT)[0],
    )


def hostile(formats: Formats, rng: np.random.Generator, beats: int) -> Setting:
    """Coefficients and samples that no channel would give: full scale, arbitrary and zero."""
    setting, words = noisy(formats, rng, formats.design.link, "ssd", 1), formats.words
    loaded, count = setting.coefficients, beats * formats.core.lanes
    b = rng.integers(-(1 << words.r_bits - 1), 1 << words.r_bits - 1, loaded.b.shape) >> rng.integers(
        4, size=loaded.b.shape
    )
    d = rng.integers(1 << words.r_bits - 1, size=loaded.d.shape) >> rng.integers(4, size=loaded.d.shape)
    b[0, range(formats.tx), range(formats.tx)], d[0, -1, -1] = 0, (1 << words.r_bits - 1) - 1
    exponent = rng.integers(1 << words.exponent_bits, size=loaded.exponent.shape)
    exponent[0, -1] = (1 << words.exponent_bits) - 1
    f = stimulus.extremes(rng, words.f_bits, loaded.f.shape[1:])[None]
    shift = rng.integers(words.r_bits // 2, size=loaded.shift.shape) * (np.arange(formats.streams) % 2)
    draws = itertools.product([stimulus.extremes, stimulus.any_size], [(count, formats.rx, 2)])
    samples = np.concatenate([draw(rng, words.y_bits, shape) for draw, shape in draws])
    samples[-1] = 0
    return replace(
        setting,
        samples=samples,
        coefficients=loaded._replace(f=f, exponent=exponent, d=np.maximum(d, 1), b=b, shift=shift),
    )


def flat(setting: Setting) -> Setting:
    """The same channel with almost no weight on any layer, so that candidates tie."""
    loaded = setting.coefficients
    samples = np.concatenate([0 * setting.samples[: setting.formats.core.lanes], setting.samples])
    return replace(
        setting, samples=samples, coefficients=loaded._replace(d=np.ones_like(loaded.d), b=0 * loaded.b)
    )


def in_mode(setting: Setting, detector: str, rng: np.random.Generator) -> Setting:
    """The same factors under another detector. For `assd`, the tables that it adds are arbitrary."""
    if detector != "assd":
        return replace(setting, detector=detector)
    loaded, formats = setting.coefficients, setting.formats
    g = stimulus.any_size(rng, formats.words.bias_bits, loaded.b.shape[1:])[None] * loaded.b.any(
        axis=-1, keepdims=True
    )
    alpha = abs(stimulus.any_size(rng, formats.alpha.width, (formats.tx, 2)))[None]
    return replace(
        setting,
        detector=detector,
        coefficients=loaded._replace(own=loaded.d - (loaded.d >> 3), g=g, alpha=alpha),
    )
