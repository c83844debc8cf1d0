"""The plain-Verilog bench, and the scripts that it plays."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from string import Template

import numpy as np

from thzdet_golden import Link
from thzdet_golden.channels.fading import Rayleigh, complex_normal
from thzdet_golden.common.chip.estimates import Estimates, common_gain, estimates_of
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.families import Loaded
from thzdet_golden.inputs.noise import Noise, as_noise
from thzdet_golden.receiver.dispatch import Fixed, prepare
from thzdet_golden.spec.words import default_snr_db

from ..common.tables import WORD_BITS
from ..library.bits import to_hex
from ..shell.family import CoreFormats
from ..shell.host import channel_packets, expected_beats, model, register_writes, slot_model, to_beats
from ..shell.regmap import address_bits
from ..shell.timing import Timing
from .frames import trial_frame
from .lines import gain_writes, packet, writes

_CHANNEL_PORTS = """
    .s_axis_tdest(slot), .s_axis_h_tvalid(h_valid), .s_axis_h_tready(h_ready), .s_axis_h_tdata(h_data),
    .s_axis_h_tlast(h_last), .s_axis_h_tdest(h_slot),"""


def patience(formats: CoreFormats) -> int:
    """The cycles without a transfer after which a core counts as hung."""
    timing = Timing(formats)
    slots = formats.core.slots
    on_chip = slots and slots + 2 * (timing.decomposition + timing.cycles_per_channel)
    return 4 * timing.latency + 200 + timing.learning + on_chip


def bench_source(formats: CoreFormats, prefix: str) -> str:
    """The Verilog of the self-checking bench that is exported with a core."""
    slots = formats.core.slots
    return Template(Path(__file__).with_name("bench.v").read_text(encoding="utf-8")).substitute(
        prefix=prefix,
        in_bits=formats.input.size,
        out_bits=formats.output.size,
        user_bits=formats.core.user_bits,
        address_bits=address_bits(formats),
        patience=patience(formats),
        channel_bits=formats.column.size if slots else 32,
        slot_bits=formats.key.width,
        channel_ports=_CHANNEL_PORTS * (slots > 0),
        no_channels=" = 1'b1" * (not slots),
    )


def script(
    formats: CoreFormats, link: Link, detector: str, channels: Loaded | Estimates, beats: Sequence[np.ndarray]
) -> Iterator[str]:
    """For each channel, its writes and then its beats as one packet. Slots are filled first, and then used.

    Channels come in no order that loops could follow, so any are stopped.
    """
    yield gain_writes(formats, (0, 0))
    if isinstance(channels, Estimates):
        packets = channel_packets(formats, detector, channels)
        slots = formats.core.slots
        for first in range(0, len(beats), slots):
            for slot, of_channel in enumerate(packets[first : first + slots]):
                yield from (packet(3, slot, each) for each in of_channel)
            yield from (packet(2, *pair) for pair in enumerate(beats[first : first + slots]))
        return
    addresses, data = register_writes(formats, link, detector, channels)
    for words, vectors in zip(data.tolist(), beats, strict=True):
        yield writes(addresses.tolist(), words)
        yield packet(2, 0, vectors)


def data_digits(formats: CoreFormats) -> int:
    """The hexadecimal digits of the widest data that a line of a script can have."""
    return max(WORD_BITS, formats.input.size, formats.column.size * (formats.core.slots > 0)) // 4


def in_columns(formats: CoreFormats, lines: Iterable[str]) -> str:
    """A `script` with fields of fixed width, which VHDL can read too."""
    digits = data_digits(formats)
    fields = (line.split() for some in lines for line in some.splitlines())
    return "".join(f"{operation} {operand:0>8} {data:0>{digits}}\n" for operation, operand, data in fields)


_TEST_TONES, _TEST_SYMBOLS = 8, 48
"""Of the frame in the self-test of a core that tracks, which is long enough to lock."""
_INTERFERER = 30
"""The power of the one in a self-test, over the noise."""
_COMMON_PART = 1.5
"""What each column of a correlated channel has of the last one."""


def traffic(
    link: Link, rng: np.random.Generator, blocks: int, length: int, correlated: bool = False
) -> tuple[np.ndarray, np.ndarray, Noise]:
    """H, y and the noise of Rayleigh channels, noisy enough that the detectors disagree.

    If they are `correlated`, every other one has nearly the same columns, so that reducing it pays.
    """
    H = Rayleigh(rx=link.rx, tx=link.tx).draw(rng, blocks)
    if correlated:
        H[::2] += _COMMON_PART * H[::2, :, -1:]
    noise_var = np.full(blocks, link.powers[0] * link.tx * 10 ** (2.0 - default_snr_db(link) / 10))
    sent = link.superpose(rng.integers(link.qam, size=(blocks, length, link.symbols)))
    return (
        H,
        sent @ H.mT + np.sqrt(noise_var[0]) * complex_normal(rng, (blocks, length, link.rx)),
        Noise(noise_var),
    )


def random_priors(
    formats: CoreFormats, link: Link, rng: np.random.Generator, count: int
) -> np.ndarray | None:
    """LLR words of every size, for a core that takes them."""
    top = 1 << formats.words.llr_bits - 1
    shape = (count, link.symbols, formats.qam.bits)
    return (
        rng.integers(-top, top, shape) >> rng.integers(formats.words.llr_bits, size=shape)
        if formats.core.priors
        else None
    )


def self_test(formats: CoreFormats, beats: int) -> Iterator[tuple[str, Loaded, np.ndarray, np.ndarray]]:
    """For each mode: its name, a channel, that many beats to send, and the beats that must come out."""
    link = formats.design.link
    words = formats.words
    rng = np.random.default_rng(0)
    for detector in formats.core.detectors:
        H, y, noise = traffic(link, rng, 1, beats * formats.core.lanes, formats.declared.FOR_CORRELATED)
        coefficients = prepare(link, Fixed.hosted(formats.design), detector, H, noise)
        codes = quantise(words, coefficients.y_gain, y)[0]
        prior = random_priors(formats, link, rng, y.shape[1])
        found = model(formats, link, detector, coefficients, codes, prior)
        yield (
            detector,
            coefficients,
            to_beats(formats, link, codes, prior),
            expected_beats(formats, link, found.labels, found.llr),
        )


def _interfered(rng: np.random.Generator, y: np.ndarray, noise: Noise) -> tuple[np.ndarray, Noise]:
    """One channel's samples and noise, with an interferer from a random direction."""
    rx = y.shape[2]
    direction = complex_normal(rng, (1, rx)) * np.sqrt(_INTERFERER * noise.variance[0])
    covariance = noise.variance[0] * np.eye(rx) + direction.T @ direction.conj()
    return y + complex_normal(rng, (*y.shape[:2], 1)) * direction, as_noise(None, covariance, (1,), rx)


def _slot_test(formats: CoreFormats, beats: int) -> Iterator[tuple[str, np.ndarray]]:
    """Lines of the script, and what they bring out: an empty slot; then each mode and order, at two ranks."""
    built = formats.design.link
    rng = np.random.default_rng(0)
    slots = formats.core.slots
    y = np.zeros((formats.core.lanes, formats.rx, 2), np.int64)
    if not formats.core.paired:  # there, such a vector would wait for its channel
        yield packet(2, 1, to_beats(formats, built, y)), slot_model(formats, "", None, y)[0]
    cases = itertools.product(
        formats.core.detectors, range(formats.qam.axis_bits), [built.tx, max(built.tx - 1, 1)]
    )
    for index, (detector, skip, layers) in enumerate(cases):
        link = Link(rx=built.rx, tx=layers, qam=built.qam >> 2 * skip)
        slot = index * 5 % slots
        H, y, noise = traffic(link, rng, 1, beats * formats.core.lanes)
        if formats.core.whitening and built.rx > 1:
            y, noise = _interfered(rng, y, noise)
        gain = np.full(1, common_gain(link, formats.words, H, noise))
        given = estimates_of(formats.design.declared, link, H, noise, gain)
        codes = quantise(formats.words, gain, y)[0]
        lines = "".join(packet(3, slot, each) for each in channel_packets(formats, detector, given)[0])
        angles = None
        if (
            formats.core.phases
        ):  # the samples were not turned, so the symbols mean nothing; the bits still count
            angles = rng.integers(1 << formats.words.phase_bits, size=(len(codes), layers))
        lines += packet(2, slot, to_beats(formats, link, codes, angles=angles))
        yield lines, slot_model(formats, detector, given, codes, angles=angles)[0]


def vectors(formats: CoreFormats) -> tuple[str, str]:
    """The text of script.hex and of expected.hex."""
    if formats.core.tracks or formats.core.tones:
        tones = formats.core.tones or min(formats.core.slots, _TEST_TONES)
        symbols = _TEST_SYMBOLS if formats.core.tracks else 2
        frame = trial_frame(
            formats, np.random.default_rng(0), tones, symbols, training=symbols // 2, phase_error=0.3
        )
        return "".join(frame.script(formats)), "\n".join(to_hex(frame.response(formats))) + "\n"
    if formats.core.slots:
        lines, results = zip(*_slot_test(formats, 14), strict=True)
        return "".join(lines), "\n".join(to_hex(np.concatenate(results))) + "\n"
    played: list[str] = []
    expected: list[str] = []
    for detector, coefficients, sent, wanted in self_test(formats, 32):
        played += script(formats, formats.design.link, detector, coefficients, [sent])
        expected += to_hex(wanted)
    return "".join(played), "\n".join(expected) + "\n"
