"""A core's energy a bit, from its gates under traffic at the full rate. Wires and the clock tree are left out."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from thzdet_golden import ThzdetError
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.families import Loaded
from thzdet_golden.receiver.dispatch import Fixed, prepare

from ..export.bench import traffic
from ..export.frames import trial_frame
from ..shell.family import CoreFormats
from ..shell.host import expected_beats, model, register_writes, to_beats
from ..shell.timing import Timing
from .cells import Library
from .gates import Gates
from .netlist import Netlist
from .prices import prices_of

_CHANNELS, _CYCLES = 4, 48  # that are measured, and for each of them


class _Pins:
    """A core's ports, as numbers."""

    def __init__(self, gates: Gates, inputs: list[str], outputs: dict[str, str]) -> None:
        self.gates = gates
        self._inputs = self._by_port({name: name for name in inputs})
        self._outputs = self._by_port(outputs)
        self._driven: dict[str, int] = {}

    @staticmethod
    def _by_port(nets: dict[str, str]) -> dict[str, dict[int, str]]:
        found = defaultdict[str, dict[int, str]](dict)
        for name, net in nets.items():
            port, _, bit = name.rstrip("]").partition("[")
            found[port][int(bit or 0)] = net
        return found

    def cycle(self, *, counted: bool = True, **ports: int) -> None:
        """Ports that are not named are low, except for the reset and the readies."""
        ports = {"aresetn": 1, "m_axis_tready": 1, "s_axil_bready": 1, "s_axil_wstrb": 15, **ports}
        changed = [name for name in self._inputs if ports.get(name, 0) != self._driven.get(name, 0)]
        self._driven = ports
        bits = {
            net: ports.get(name, 0) >> bit & 1 for name in changed for bit, net in self._inputs[name].items()
        }
        self.gates.cycle(bits, counted=counted)

    def read(self, port: str) -> int:
        return sum(self.gates.read(net) << bit for bit, net in self._outputs[port].items())

    def write(self, address: int, word: int) -> None:
        """One register, until it is answered."""
        self.cycle(counted=False, s_axil_awvalid=1, s_axil_wvalid=1, s_axil_awaddr=address, s_axil_wdata=word)
        while not self.read("s_axil_bvalid"):
            self.cycle(counted=False, s_axil_awaddr=address, s_axil_wdata=word)


class _Traffic(NamedTuple):
    """One channel's coefficients, its input beats, and what must come out."""

    loaded: Loaded
    beats: np.ndarray
    wanted: np.ndarray


def _of_channel(formats: CoreFormats, rng: np.random.Generator, beats: int) -> _Traffic:
    link = formats.design.link
    detector = formats.core.detectors[-1]
    H, y, noise = traffic(link, rng, 1, beats * formats.core.lanes)
    if formats.declared.needs_tuned_link():
        H = np.linalg.qr(H)[0] * np.sqrt(link.rx)
        y = link.superpose(rng.integers(link.qam, size=(*y.shape[:2], link.symbols))) @ H.mT
        y += np.sqrt(noise.variance[0]) * complex_normal(rng, y.shape)
    loaded = prepare(link, Fixed.hosted(formats.design), detector, H, noise)
    codes = quantise(formats.words, loaded.y_gain, y)[0]
    found = model(formats, link, detector, loaded, codes, None)
    return _Traffic(
        loaded, to_beats(formats, link, codes), expected_beats(formats, link, found.labels, found.llr)
    )


def _of_band(formats: CoreFormats, rng: np.random.Generator, beats: int) -> _Traffic:
    """The same for a core with tones. Its loops are running, and its coefficients differ from beat to beat."""
    core = formats.core
    symbols = -(-beats * core.lanes // core.tones)
    frame = trial_frame(formats, rng, core.tones, symbols)
    sent = np.concatenate([frame.beats(formats, 0, symbol) for symbol in range(symbols)])
    return _Traffic(frame.channels, sent, frame.response(formats))


def _run(pins: _Pins, formats: CoreFormats, rng: np.random.Generator) -> np.ndarray:
    """One channel. Returns each net's toggles with and without glitches, over `_CYCLES` intervals of a full core."""
    timing = Timing(formats)
    gates = pins.gates
    filling = timing.depth + timing.learning
    loaded, *rows = (_of_band if formats.core.tones else _of_channel)(formats, rng, filling + _CYCLES)
    addresses, data = register_writes(formats, formats.design.link, formats.core.detectors[-1], loaded)
    for address, word in zip(addresses.tolist(), data[0].tolist(), strict=True):
        pins.write(address, word)
    beats, wanted = ([int.from_bytes(row.tobytes(), "little") for row in each] for each in rows)
    got = list[int]()
    counts = []
    for _ in range((len(beats) + 2) * timing.interval + timing.latency):
        pins.cycle(s_axis_tvalid=int(bool(beats)), s_axis_tdata=beats[0] if beats else 0)
        if beats and pins.read("s_axis_tready"):
            beats.pop(0)
            counts += [np.stack([gates.toggles, gates.settled])] if len(beats) in (_CYCLES, 0) else []
        got += [pins.read("m_axis_tdata")] if pins.read("m_axis_tvalid") else []
    if got != wanted:
        raise ThzdetError(
            "the gates do not give the model's output, so their energy means nothing; run `thzdet sim`"
        )
    return counts[1] - counts[0]


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def energy(netlist: Netlist, library: Library, top: str, formats: CoreFormats) -> dict[str, object]:
    """In pJ a bit: in all, without glitches, of the registers' clock pins alone, and by the block that drives a net."""
    cells, outputs = netlist.flat(top, True)
    gates = Gates(cells, library)
    rng = np.random.default_rng(0)
    pins = _Pins(gates, netlist.modules[top].inputs, outputs)
    for _ in range(2):
        pins.cycle(aresetn=0)
    timing = Timing(formats)
    channels = 1 if formats.core.tones else _CHANNELS  # a band has many
    toggles = np.mean([_run(pins, formats, rng) for _ in range(channels)], axis=0) / (
        _CYCLES * timing.interval
    )
    prices = prices_of(gates)
    whole, smooth = (toggles * (prices.charging + prices.internal) + prices.clocking) / timing.bits_per_clock
    blocks = Counter[str]()
    for name, net in gates.names.items():
        blocks[name.rpartition("#")[0].rpartition("/")[2] or "core"] += whole[net]
    figures = {
        "all": whole.sum(),
        "without_glitches": smooth.sum(),
        "clock_pins": prices.clocking.sum() / timing.bits_per_clock,
    }
    return {
        "pj_a_bit": {name: _rounded(each) for name, each in figures.items()},
        "pj_a_bit_by_block": {name: _rounded(each) for name, each in sorted(blocks.items())},
    }
