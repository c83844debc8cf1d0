"""The plain-Verilog bench, and the scripts that it plays."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from string import Template

import numpy as np

from thzdet_golden import Link
from thzdet_golden.channels.fading import Rayleigh, complex_normal
from thzdet_golden.families import Loaded
from thzdet_golden.fixed.coefficients import quantise
from thzdet_golden.noise import Noise
from thzdet_golden.receiver import prepare
from thzdet_golden.words import default_snr_db

from ..bits import to_hex
from ..core.host import expected_beats, model, register_writes, to_beats
from ..core.regmap import address_bits
from ..core.timing import Timing
from ..formats import Formats


def bench_source(formats: Formats, prefix: str) -> str:
    return Template(Path(__file__).with_name("bench.v").read_text()).substitute(
        prefix=prefix,
        in_bits=formats.input.size,
        out_bits=formats.output.size,
        user_bits=formats.core.user_bits,
        address_bits=address_bits(formats),
        patience=4 * Timing(formats).latency + 200,
    )


def script(
    formats: Formats, link: Link, detector: str, coefficients: Loaded, beats: Iterable[np.ndarray]
) -> Iterator[str]:
    """For each channel, its writes and then its beats as one packet."""
    addresses, data = register_writes(formats, link, detector, coefficients)
    for words, packet in zip(data.tolist(), beats, strict=True):
        yield "".join(
            f"1 {address:x} {word:x}\n" for address, word in zip(addresses.tolist(), words, strict=True)
        )
        *body, last = to_hex(packet)
        yield "".join(["2 0 " + "\n2 0 ".join(body) + "\n" if body else "", f"2 1 {last}\n"])


def traffic(
    link: Link, rng: np.random.Generator, blocks: int, length: int
) -> tuple[np.ndarray, np.ndarray, Noise]:
    """H, y and the noise of Rayleigh channels, noisy enough that the detectors disagree."""
    H = Rayleigh(rx=link.rx, tx=link.tx).draw(rng, blocks)
    noise_var = np.full(blocks, link.powers[0] * link.tx * 10 ** (2.0 - default_snr_db(link) / 10))
    sent = link.superpose(rng.integers(link.qam, size=(blocks, length, link.symbols)))
    return (
        H,
        sent @ H.mT + np.sqrt(noise_var[0]) * complex_normal(rng, (blocks, length, link.rx)),
        Noise(noise_var),
    )


def random_priors(formats: Formats, link: Link, rng: np.random.Generator, count: int) -> np.ndarray | None:
    """LLR words of every size, for a core that takes them."""
    top, shape = 1 << formats.words.llr_bits - 1, (count, link.symbols, formats.qam.bits)
    return (
        rng.integers(-top, top, shape) >> rng.integers(formats.words.llr_bits, size=shape)
        if formats.core.priors
        else None
    )


def self_test(formats: Formats, beats: int) -> Iterator[tuple[str, Loaded, np.ndarray, np.ndarray]]:
    """For each mode: its name, a channel, that many beats to send, and the beats that must come out."""
    link, words, rng = formats.design.link, formats.words, np.random.default_rng(0)
    for detector in formats.core.detectors:
        H, y, noise = traffic(link, rng, 1, beats * formats.core.lanes)
        coefficients = prepare(link, words, detector, H, noise)
        codes, prior = (
            quantise(words, coefficients.y_gain, y)[0],
            random_priors(formats, link, rng, y.shape[1]),
        )
        found = model(formats, link, detector, coefficients, codes, prior)
        yield (
            detector,
            coefficients,
            to_beats(formats, link, codes, prior),
            expected_beats(formats, link, found.labels, found.llr),
        )


def vectors(formats: Formats) -> tuple[str, str]:
    """The text of script.hex and of expected.hex."""
    played: list[str] = []
    expected: list[str] = []
    for detector, coefficients, sent, wanted in self_test(formats, 32):
        played += script(formats, formats.design.link, detector, coefficients, [sent])
        expected += to_hex(wanted)
    return "".join(played), "\n".join(expected) + "\n"
