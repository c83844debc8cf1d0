"""A core's energy a bit, from its gates under traffic at the full rate. Wires and the clock tree are left out."""

from collections import Counter

import numpy as np

from thzdet_golden import ThzdetError
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.receiver.dispatch import Fixed, prepare

from ..export.bench import traffic
from ..shell.family import CoreFormats
from ..shell.host import expected_beats, model, register_writes, to_beats
from ..shell.timing import Timing
from .cells import Library
from .gates import Gates
from .netlist import Netlist
from .prices import prices_of

_CHANNELS, _CYCLES = 4, 48  # that are measured, and for each of them


class _Pins:
    def __init__(self, gates: Gates, inputs: list[str], outputs: dict[str, str]) -> None:
        self.gates = gates
        self.inputs = inputs
        self.outputs = outputs

    @staticmethod
    def _split(net: str) -> tuple[str, int]:
        port, _, bit = net.rstrip("]").partition("[")
        return port, int(bit or 0)

    def cycle(self, **ports: int) -> None:
        """Ports that are not named are low, except for the reset and the readies."""
        ports = {"aresetn": 1, "m_axis_tready": 1, "s_axil_bready": 1, "s_axil_wstrb": 15, **ports}
        places = map(self._split, self.inputs)
        self.gates.cycle(
            {net: ports.get(port, 0) >> bit & 1 for net, (port, bit) in zip(self.inputs, places, strict=True)}
        )

    def read(self, port: str) -> int:
        return sum(
            self.gates.read(net) << self._split(name)[1]
            for name, net in self.outputs.items()
            if self._split(name)[0] == port
        )


def _run(pins: _Pins, formats: CoreFormats, rng: np.random.Generator) -> np.ndarray:
    """One channel. Returns each net's toggles with and without glitches, over `_CYCLES` intervals of a full core."""
    link = formats.design.link
    detector = formats.core.detectors[-1]
    timing = Timing(formats)
    gates = pins.gates
    H, y, noise = traffic(link, rng, 1, (timing.depth + _CYCLES) * formats.core.lanes)
    if formats.declared.needs_tuned_link():
        H = np.linalg.qr(H)[0] * np.sqrt(link.rx)
        y = link.superpose(rng.integers(link.qam, size=(*y.shape[:2], link.symbols))) @ H.mT
        y += np.sqrt(noise.variance[0]) * complex_normal(rng, y.shape)
    loaded = prepare(link, Fixed.hosted(formats.design), detector, H, noise)
    codes = quantise(formats.words, loaded.y_gain, y)[0]
    addresses, data = register_writes(formats, link, detector, loaded)
    for address, word in zip(addresses.tolist(), data[0].tolist(), strict=True):
        for valid in (1, 0, 0):
            pins.cycle(s_axil_awvalid=valid, s_axil_wvalid=valid, s_axil_awaddr=address, s_axil_wdata=word)
    found = model(formats, link, detector, loaded, codes, None)
    beats, wanted = (
        [int.from_bytes(row.tobytes(), "little") for row in each]
        for each in (to_beats(formats, link, codes), expected_beats(formats, link, found.labels, found.llr))
    )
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
    toggles = np.mean([_run(pins, formats, rng) for _ in range(_CHANNELS)], axis=0) / (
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
