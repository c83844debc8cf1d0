"""Packets of interference on the channel port: where they wait, and their order among the channels."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from thzdet_golden.spec.options import CHANNELS_A_PERIOD, most_vectors

from ..common.decomposer.whitening import vector_cycles
from ..formats import Formats
from ..library.block import Block
from ..library.ram import Ram
from ..library.shapes import array
from ..library.wires import attach, flop, named
from . import axi

_BANKS = 4
"""One packet is being read, one waits for the next period, and one comes in. The fourth only makes addresses simple."""


def packet_ram(formats: Formats) -> Ram:
    """Holds the vectors of the last few packets."""
    return Ram(_BANKS << most_vectors(formats.rx).bit_length(), formats.rx * formats.y.size)


class Interference(Block):
    """Takes the packets of interference off the channel port, and plays each to the inverter at a period's start.

    The decomposer has a *turn* for a channel every `channel_cycles`. The *inverter*, invert_covariance, takes one
    packet in a *period* of twelve turns. A packet is *committed* at the first turn after those of the channels that
    came before it. Only one can be committed in a period, so the channels behind a second one wait.

    In:   port             AXI4-Stream: channels and interference
          tick             the decomposer's turn
          waiting, taken   a whole channel waits in the intake; and it is taken, at a tick
    Out:  columns          AXI4-Stream: the channels alone
          renew            at a tick, a packet is committed
          period           a period starts, at every twelfth tick
          vector, loading  of the last packet that was committed before it, as invert_covariance takes them
    """

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        stream = axi.stream(formats.column.size, 0, formats.key.width)
        inputs = {"port": In(stream), "tick": In(1), "waiting": In(1), "taken": In(1)}
        outputs = {"columns": Out(stream), "renew": Out(1), "period": Out(1)}
        packet = {"vector": Out(array(formats.y, formats.rx)), "loading": Out(formats.channel["noise"].shape)}
        super().__init__("interference", inputs | outputs | packet)

    def build(self) -> Module:
        m = Module()
        port = self.port
        is_interference = self.formats.column(port.tdata).interference[0]
        ticks = Signal(range(CHANNELS_A_PERIOD))
        ends_period = named(m, "ends_period", ticks == CHANNELS_A_PERIOD - 1)
        with m.If(self.tick):
            m.d.sync += ticks.eq(Mux(ends_period, 0, ticks + 1))

        whole = Signal()  # a packet has come, and is not yet committed
        behind = Signal()  # a channel that came before it has yet to be taken
        queued = Signal()  # one was committed in this period
        may_commit = named(m, "may_commit", ~queued | ends_period)
        channels_pass = named(m, "channels_pass", ~whole | may_commit)
        wiring.connect(m, wiring.flipped(port), wiring.flipped(self.columns))
        m.d.comb += [
            self.columns.tvalid.eq(port.tvalid & ~is_interference & channels_pass),
            port.tready.eq(Mux(port.tvalid & is_interference, ~whole, self.columns.tready & channels_pass)),
            self.renew.eq(self.tick & whole & ~behind & may_commit),
            self.period.eq(self.tick & ends_period),
        ]
        accept = named(m, "accept", port.tvalid & is_interference & ~whole)
        ends_packet = named(m, "ends_packet", accept & port.tlast)
        m.d.sync += [
            whole.eq(ends_packet | whole & ~self.renew),
            behind.eq(Mux(ends_packet, self.waiting, behind) & ~self.taken),
            queued.eq(self.renew | queued & ~self.period),
        ]
        self._store(m, accept)
        return m

    def _store(self, m: Module, accept: Signal) -> None:
        """Write each vector that is accepted, and read those of the last committed packet in every period."""
        formats = self.formats
        bits = formats.words.y_bits
        most = most_vectors(formats.rx)
        cycles = vector_cycles(formats)
        beat = formats.column(self.port.tdata)
        facts = {"bank": range(_BANKS), "count": range(most + 1), "loading": len(self.loading)}
        coming, committed, played = (
            Signal(data.StructLayout(facts), name=name) for name in ("coming", "committed", "played")
        )
        write = named(m, "write", accept & (coming.count != most))
        with m.If(accept):
            m.d.sync += [coming.count.eq(coming.count + write), coming.loading.eq(beat.noise)]
        with m.If(self.renew):
            m.d.sync += [committed.eq(coming), coming.bank.eq(coming.bank + 1), coming.count.eq(0)]

        index = Signal(range(most + 1), init=most)
        phase = Signal(range(cycles))
        with m.If(self.period):
            m.d.sync += [played.eq(committed), index.eq(0), phase.eq(0)]
        with m.Elif(index != most):
            m.d.sync += [
                phase.eq(Mux(phase == cycles - 1, 0, phase + 1)),
                index.eq(index + (phase == cycles - 1)),
            ]
        read = named(m, "read", (phase == 0) & (index != most))
        ram = attach(
            m,
            "packets",
            packet_ram(formats),
            write=write,
            write_address=Cat(coming.count, coming.bank),
            write_data=Cat(Cat(each.re[:bits], each.im[:bits]) for each in beat.samples),
            read=read & (index < played.count),
            read_address=Cat(index, played.bank),
        )
        present = flop(m, "present", index < played.count, enable=read)
        m.d.comb += [self.vector.eq(Mux(present, ram.read_data, 0)), self.loading.eq(played.loading)]
