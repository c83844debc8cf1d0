"""What the core's bench loads into it: a mode, streams and a channel, with samples to match."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thzdet_golden import Link
from thzdet_golden.common.fixed_model import Output, quantise
from thzdet_golden.families import Loaded
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver.dispatch import Fixed, prepare
from thzdet_hw.export.bench import traffic
from thzdet_hw.shell import host
from thzdet_hw.shell.family import CoreFormats

from . import stimulus
from .families import family_of


@dataclass(frozen=True)
class Setting:
    """All that one commit gives a core, and the samples to send under it."""

    formats: CoreFormats
    link: Link
    detector: str
    coefficients: Loaded
    samples: np.ndarray  # (vectors, M, 2), in whole beats

    def model(self, y: np.ndarray, prior: np.ndarray | None) -> Output:
        """`prior` is by antenna."""
        mine = None if prior is None else prior[:, self.link.antennas[0]]
        return host.model(self.formats, self.link, self.detector, self.coefficients, y, mine)


def noisy(formats: CoreFormats, rng: np.random.Generator, link: Link, detector: str, beats: int) -> Setting:
    """One random channel, and these `beats` of samples with enough noise for detectors to disagree."""
    H, y, noise = traffic(link, rng, 1, beats * formats.core.lanes, formats.declared.FOR_CORRELATED)
    loaded = prepare(link, Fixed.hosted(formats.design), detector, H, noise)
    return Setting(formats, link, detector, loaded, quantise(formats.words, loaded.y_gain, y)[0])


def every_symbol(formats: CoreFormats, rng: np.random.Generator, detector: str) -> Setting:
    """A clean, orthogonal channel, with each stream on every antenna and every symbol on every layer."""
    built = formats.design.link
    lanes = formats.core.lanes
    link = replace(built, antennas=(), streams=[built.tx] * formats.streams)
    H = np.linalg.qr(traffic(link, rng, 1, 1)[0])[0]
    count = -(-2 * link.qam // lanes) * lanes
    labels = np.stack([rng.permutation(count) % link.qam for _ in range(link.symbols)], axis=-1)
    sent = [link.superpose(labels)]
    if formats.streams > 1:
        sent += [_beneath_corners(link, labels, stream) for stream in range(formats.streams)]
    loaded = prepare(link, Fixed.hosted(formats.design), detector, H, Noise(np.zeros(1)))
    samples = quantise(formats.words, loaded.y_gain, np.concatenate(sent) @ H.mT)[0]
    return Setting(formats, link, detector, loaded, samples)


def _beneath_corners(link: Link, labels: np.ndarray, stream: int) -> np.ndarray:
    """What the antennas send for one stream's symbols, with no weaker stream, and each stronger one at a corner.

    Those are the corners on the same side, so all are sliced rightly even if the powers are too close for any others.
    """
    points = link.constellation.grid[labels[:, link.slices[stream]]]
    corners = (np.sign(points.real) + 1j * np.sign(points.imag)) * (link.constellation.side - 1)
    return points * link.amplitudes[stream] + corners * link.amplitudes[stream + 1 :].sum()


def hostile(formats: CoreFormats, rng: np.random.Generator, beats: int) -> Setting:
    """Coefficients and samples that no channel would give: full scale, arbitrary and zero."""
    family = family_of(formats)
    words = formats.words
    setting = noisy(formats, rng, formats.design.link, family.plain(), 1)
    loaded: Any = setting.coefficients
    count = beats * formats.core.lanes
    for name, bits in [("b", words.r_bits), ("d", 1 - words.r_bits)]:
        if name in loaded._fields:
            loaded = loaded._replace(**{name: stimulus.any_word(rng, bits, getattr(loaded, name).shape)})
    exponent = rng.integers(1 << words.exponent_bits, size=loaded.exponent.shape)
    exponent[0, -1] = (1 << words.exponent_bits) - 1
    f = stimulus.extremes(rng, words.f_bits, loaded.f.shape[1:])[None]
    draws = itertools.product([stimulus.extremes, stimulus.any_size], [(count, formats.rx, 2)])
    samples = np.concatenate([draw(rng, words.y_bits, shape) for draw, shape in draws])
    samples[-1] = 0
    return replace(
        setting,
        samples=samples,
        coefficients=family.hostile(rng, loaded._replace(f=f, exponent=exponent)),
    )


def flat(setting: Setting) -> Setting:
    """The same channel with almost no weight on any layer, so that candidates tie."""
    loaded: Any = setting.coefficients
    samples = np.concatenate([0 * setting.samples[: setting.formats.core.lanes], setting.samples])
    least = {
        name: np.full_like(getattr(loaded, name), value)
        for name, value in family_of(setting.formats).FLAT.items()
    }
    return replace(setting, samples=samples, coefficients=loaded._replace(**least))


def overdriven(setting: Setting) -> Setting:
    """The same samples on a constellation a quarter as wide as the words allow, so that large ones lie far out."""
    loaded: Any = setting.coefficients
    d = np.full_like(loaded.d, max(1 << setting.formats.d.width >> 2, 1))
    return replace(setting, coefficients=loaded._replace(d=d))


def in_mode(setting: Setting, detector: str, rng: np.random.Generator) -> Setting:
    """The same channel and samples under another of the core's detectors."""
    loaded = family_of(setting.formats).in_mode(rng, setting.coefficients, detector)
    return replace(setting, detector=detector, coefficients=loaded)
