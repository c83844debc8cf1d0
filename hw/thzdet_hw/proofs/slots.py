"""The order of channels and vectors in a core with slots."""

from typing import ClassVar

from amaranth.hdl import Cat, Fragment, Module, Mux, Signal
from amaranth.lib import data

from thzdet_golden import Design

from ..core.slots import Intake, Order, Store
from ..core.tables import Port, table
from ..formats import Formats
from ..library.stages import Stages
from .checker import WORDS, Checker


class SlotOrder(Checker):
    claims: ClassVar = {
        "seen": "a vector reads, at every port, the last channel accepted for its slot before it, or else zeros",
        "clash": "no RAM is read and written at one address in one cycle",
        "prompt": "a vector waits no longer than a channel takes, and only if one for its slot is on its way",
        "witness": "a vector can wait for one channel while another for its slot comes in behind it",
    }

    def __init__(self, cycles: int, latency: int, interval: int) -> None:
        """The decomposer is a delay, and a channel's tables are one bit of its noise."""
        core = {"detectors": "pnc", "slots": 2, "channel_cycles": cycles}
        words = WORDS | {"z_bits": 5, "p_bits": 12, "ridge_bits": 3}
        self.intake = Intake(
            Formats(Design.from_tables({"link": {"size": "1x1", "qam": 4}, "words": words, "core": core}))
        )
        self.order, self.shape = Order(2, cycles, latency, interval), (cycles, latency, interval)
        super().__init__(self.intake, "open", "take")
        self.valid, self.slot = Signal(), Signal()
        self.free += [self.valid, self.slot]

    def elaborate(self, platform: object) -> Module:
        (cycles, latency, interval), intake, order = self.shape, self.intake, self.order
        p, tables = Stages(order.tick, cycles), [table("bit", "", 1, port=2)]
        layout = data.StructLayout({"bit": 1})
        ports = {f"port{k}": Port(layout, [stage], {"bit": k}) for k, stage in enumerate([2, 3 + cycles])}
        made = p.at(p.given("made", intake.channel.noise[0], lasts=1), latency)
        store = Store(2, cycles, tables, ports)
        p.m.submodules.store = Fragment.get(store, None)  # now, so that its RAMs exist to be watched
        turn = Signal(range(interval))
        p.m.d.sync += turn.eq(Mux(turn == interval - 1, 0, turn + 1))
        accept = p.wire("accept", self.valid & order.open & ~store.clearing & (turn == 0))
        p.add("intake", intake, open=~store.clearing, take=order.tick)
        p.add("order", order, waiting=intake.full, waiting_slot=intake.slot, accept=accept, slot=self.slot)
        for port, value in [
            (store.write, order.write),
            (store.address, order.address),
            (store.issue, order.issue),
            (store.new_bit, made.replicate(2)),
        ]:
            p.drive(port, value)

        # What the datasheet promises, from the two handshakes alone.
        stream, latest = intake.stream, Signal(2)
        stored, longest = stream.tvalid & stream.tready & stream.tlast, latency + cycles + interval + 1
        ages = [Signal(range(longest + 1), name=f"age{k}", init=longest) for k in range(2)]
        for k, age in enumerate(ages):
            p.m.d.sync += age.eq(age + (age != longest))
            with p.m.If(stored & (stream.tdest == k)):
                p.m.d.sync += [latest[k].eq(intake.formats.column(stream.tdata).noise[0]), age.eq(0)]
        _, picked = self.follow(p, accept, 0)
        facts = Cat(latest.bit_select(self.slot, 1), self.slot, Mux(self.slot, ages[1], ages[0]) == longest)
        mine, slot, settled = p.register("facts", facts, enable=picked)
        held, waited = Signal(), Signal(range(longest + 2))
        p.m.d.sync += [held.eq(picked | held & ~order.issue), waited.eq(Mux(held, waited + 1, 0))]
        since = p.valid("since", held & order.issue, 3 + cycles)
        for name, port in ports.items():
            p.drive(getattr(store, f"{name}_key"), p.delay(f"{name}_key", order.key, port.cycles[0] - 1))
        p.drive(
            self.bad["seen"],
            Cat(
                since[port.cycles[0]] & (getattr(store, name).bit != mine) for name, port in ports.items()
            ).any(),
        )
        p.drive(
            self.bad["clash"],
            Cat(ram.read & ram.write & (ram.read_address == ram.write_address) for ram in store.rams).any(),
        )
        p.drive(self.bad["prompt"], held & ((waited > longest) | settled & ~order.issue))
        p.drive(self.bad["witness"], held & ~order.issue & stored & (stream.tdest == slot))
        return p.m
