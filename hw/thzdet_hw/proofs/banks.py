"""The stream handshake, on `Flow` around a fixed delay; and the bank swap, on whole cores."""

from typing import ClassVar

from amaranth.hdl import Cat, Fragment, Module, Mux, Signal, Value

from thzdet_golden import Design
from thzdet_golden.inputs.textfile import Table

from ..families import formats_of
from ..library.wires import attach, flop, pulse_line
from ..shell.axi import OKAY
from ..shell.core import Core
from ..shell.flow import FIFO_LATENCY, Flow, depth_for
from ..shell.regmap import Commit, register_map
from .checker import WORDS, Checker

_LINK = {"size": "1x1", "qam": 2}


class Handshake(Checker):
    """Checks that beats leave the shell whole, in order and on time, however its ports stall."""

    claims: ClassVar = {
        "stable": "a stalled output does not change",
        "count": "nothing comes out that did not go in",
        "order": "a beat comes out in its turn, with its own result, TLAST and TUSER",
        "progress": "a beat is offered at the latency, or as soon after as those before it have left",
        "witness": "the core can fill up",
    }

    def __init__(self, delay: int, interval: int, in_ram: bool = False) -> None:
        self.delay = delay
        self.latency = delay + FIFO_LATENCY
        self.flow = Flow(interval, depth_for(self.latency, interval), 1, 1, in_ram=in_ram)
        super().__init__(self.flow, "results_valid")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        flow = self.flow
        bad = self.bad
        attach(m, "flow", flow)
        beats = flow.beats
        accept = flow.tags.valid & flow.tags.ready
        leave = beats.valid & beats.ready
        m.d.comb += flow.results.valid.eq(pulse_line(m, "engine", accept, self.delay)[-1])
        offer = Cat(beats.valid, beats.payload)
        stalled = flop(m, "stalled", beats.valid & ~beats.ready)
        m.d.comb += bad["stable"].eq(stalled & (offer != flop(m, "offer", offer)))

        inside = Signal(range(flow.depth + 2))
        m.d.sync += inside.eq(inside + accept - leave)
        m.d.comb += bad["count"].eq(beats.valid & (inside == 0) | (inside > flow.depth))
        m.d.comb += bad["witness"].eq(inside == flow.depth)

        chosen, age = self.follow(m, accept, self.latency)
        ahead = Signal.like(inside)
        gone = Signal()
        ripe = Signal()
        with m.If(age[0]):
            m.d.sync += ahead.eq(inside - leave)
        with m.Elif(chosen & leave):
            m.d.sync += [ahead.eq(Mux(ahead == 0, 0, ahead - 1)), gone.eq(gone | (ahead == 0))]
        m.d.sync += ripe.eq(ripe | age[self.latency - 1])
        tag = flop(m, "tag", flow.tags.payload.as_value(), enable=age[0])
        result = flop(m, "mine", flow.results.payload, enable=age[self.delay])
        first = chosen & ~gone & (ahead == 0)
        m.d.comb += bad["order"].eq(first & beats.valid & (offer[1:] != Cat(result, tag)))
        m.d.comb += bad["progress"].eq(first & (beats.valid != ripe))
        return m


class BankSwap(Checker):
    """Checks that a commit changes the coefficients between two beats, and never within one."""

    claims: ClassVar = {
        "delay": "the datapath finishes each beat, and nothing else, a fixed time after it is accepted",
        "swap": "a beat reads only the coefficients of the last commit that named it or an earlier beat",
        "witness": "a beat can read new coefficients while the output is stalled",
    }

    def __init__(self, link: Table, core: Table) -> None:
        self.formats = formats_of(Design.from_tables({"link": _LINK | link, "words": WORDS, "core": core}))
        self.core = Core(self.formats)
        super().__init__(self.core)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core = self.core
        m.submodules.core = Fragment.get(core, None)  # now, so that its parts exist to be watched
        latency = core.datapath.latency
        accept = core.s_axis.tvalid & core.s_axis.tready
        m.d.comb += self.bad["delay"].eq(
            core.datapath.out_valid != pulse_line(m, "delayed", accept, latency)[-1]
        )
        _, age = self.follow(m, accept, latency)
        self._swap(m, accept, age[0], age)
        return m

    def _swap(self, m: Module, accept: Value, picked: Value, age: Value) -> None:
        """The datasheet's rules, for the low bit of one word of F and one of D, against what the datapath is given."""
        core = self.core
        registers = register_map(self.formats)
        bus = core.registers.bus

        def written(name: str) -> Value:
            return (
                bus.write
                & bus.write_ready
                & (bus.write_response == OKAY)
                & (bus.write_address == registers[name].address // 4)
            )

        armed = Signal(Commit)
        between = Signal(init=1)
        # The core's own count and SWAP_AT stand for the host's: the bench checks those, and they would only slow this.
        beats = core.registers.swap.beats
        swap_at = core.registers.swap.swap_at
        named = (
            (armed == Commit.NEXT_BEAT)
            | (armed == Commit.NEXT_PACKET) & between
            | (armed == Commit.AT_BEAT) & (beats == swap_at)
        )
        with m.If(written("commit")):
            late = (bus.write_data == Commit.AT_BEAT) & ((swap_at - beats)[31] | (swap_at == beats) & accept)
            m.d.sync += armed.eq(Mux(late, Commit.NEXT_BEAT, bus.write_data))
        with m.If(accept):
            m.d.sync += between.eq(core.s_axis.tlast)
            with m.If(named):
                m.d.sync += armed.eq(Commit.CANCEL)

        ports = core.registers.reads
        owners = {
            "f": "equaliser",
            "d": next(name for name in reversed(ports) if "d" in ports[name].layout.members),
        }
        wrong, changed = [], []
        for name, owner in owners.items():
            host, current, mine, before = (
                Signal(name=f"{name}_{each}") for each in ["host", "current", "mine", "before"]
            )
            with m.If(written(name)):
                m.d.sync += host.eq(bus.write_data[0])
            with m.If(accept & named):
                m.d.sync += current.eq(host)
            with m.If(picked):
                m.d.sync += [mine.eq(Mux(named, host, current)), before.eq(current)]
            port = getattr(core.registers, owner)
            reading = Cat(age[cycle] for cycle in ports[owner].cycles).any()
            wrong.append(reading & (Value.cast(port[name])[0] != mine))
            changed.append(reading & (mine != before))
        m.d.comb += self.bad["swap"].eq(wrong[0] | wrong[1])
        m.d.comb += self.bad["witness"].eq(changed[1] & core.m_axis.tvalid & ~core.m_axis.tready)
