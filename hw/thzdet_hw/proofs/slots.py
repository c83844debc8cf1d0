"""The order of channels and vectors in a core with slots."""

from typing import ClassVar

from amaranth.hdl import Cat, Fragment, Module, Mux, Signal, Value
from amaranth.lib import data

from thzdet_golden import Design
from thzdet_golden.common.declaration import Table, Word

from ..common.tables import Port, as_register
from ..families import formats_of
from ..library.staging import given, signal_at
from ..library.timeline import Timeline
from ..library.wires import attach, flop, named, pulse_line
from ..shell.slots import Intake, Order, Store
from .checker import WORDS, Checker


class SlotOrder(Checker):
    """Checks that a core with slots pairs each vector with the channel accepted last before it."""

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
            formats_of(Design.from_tables({"link": {"size": "1x1", "qam": 4}, "words": words, "core": core}))
        )
        self.order = Order(2, cycles, latency, interval)
        super().__init__(self.intake, "open", "channels_ready")
        self.valid = Signal()
        self.slot = Signal()
        self.free += [self.valid, self.slot]

    def subject(self, m: Module, valid: Value, slot: Value, waiting: Value) -> tuple[Store, Value]:
        """Connect the intake, the order and a store of two ports. Also returns when a vector can be accepted.

        A vector for this `slot` is offered while `valid` is set, and the intake's channel counts from `waiting`.
        """
        intake = self.intake
        order = self.order
        cycles = order.channel_cycles
        layout = data.StructLayout({"bit": 1})
        ports = {f"port{k}": Port(layout, [stage], {"bit": k}) for k, stage in enumerate([2, 3 + cycles])}
        store = Store(2, cycles, [as_register(Table("bit", "", Word(1), {"port": 2}))], ports)
        m.submodules.store = Fragment.get(store, None)  # now, so that its RAMs exist to be watched
        channel = intake.channels.payload
        made = given(Timeline(m, order.tick, cycles), "made", channel.channel.noise[0], 1)
        turn = Signal(range(order.interval))
        m.d.sync += turn.eq(Mux(turn == order.interval - 1, 0, turn + 1))
        ready = named(m, "ready", order.open & ~store.clearing & (turn == 0))
        attach(m, "intake", intake, open=~store.clearing)
        attach(
            m,
            "order",
            order,
            waiting=waiting,
            waiting_slot=channel.slot,
            accept=valid & ready,
            slot=slot,
        )
        m.d.comb += [
            intake.channels.ready.eq(order.tick & waiting),
            store.write.eq(order.write),
            store.address.eq(order.address),
            store.issue.eq(order.issue),
            store.new_bit.eq(signal_at(1, made, order.latency).replicate(2)),
        ]
        key = given(Timeline(m), "key", order.key, 1)
        for name, port in ports.items():
            m.d.comb += getattr(store, f"{name}_key").eq(signal_at(1, key, port.cycles[0] - 1))
        return store, ready

    def elaborate(self, platform: object) -> Module:
        """What the datasheet promises, from the two handshakes alone."""
        m = Module()
        order = self.order
        stream = self.intake.columns
        store, ready = self.subject(m, self.valid, self.slot, self.intake.channels.valid)
        accept = self.valid & ready
        stored = stream.tvalid & stream.tready & stream.tlast
        longest = order.latency + order.channel_cycles + order.interval + 1
        latest = Signal(2)
        ages = [Signal(range(longest + 1), name=f"age{k}", init=longest) for k in range(2)]
        for k, age in enumerate(ages):
            m.d.sync += age.eq(age + (age != longest))
            with m.If(stored & (stream.tdest == k)):
                m.d.sync += [latest[k].eq(self.intake.formats.column(stream.tdata).noise[0]), age.eq(0)]

        _, picked = self.follow(m, accept, 0)
        facts = Cat(latest.bit_select(self.slot, 1), self.slot, Mux(self.slot, ages[1], ages[0]) == longest)
        mine, slot, settled = flop(m, "facts", facts, enable=picked)
        held = Signal()
        waited = Signal(range(longest + 2))
        m.d.sync += [held.eq(picked | held & ~order.issue), waited.eq(Mux(held, waited + 1, 0))]
        since = pulse_line(m, "since", held & order.issue, 3 + order.channel_cycles)
        misread = (
            since[port.cycles[0]] & (getattr(store, name).bit != mine) for name, port in store.reads.items()
        )
        clashes = (ram.read & ram.write & (ram.read_address == ram.write_address) for ram in store.rams)
        m.d.comb += [
            self.bad["seen"].eq(Cat(misread).any()),
            self.bad["clash"].eq(Cat(clashes).any()),
            self.bad["prompt"].eq(held & ((waited > longest) | settled & ~order.issue)),
            self.bad["witness"].eq(held & ~order.issue & stored & (stream.tdest == slot)),
        ]
        return m
