"""Unbounded proofs of the stream handshake, the bank swap and the order of slots, by ABC's PDR engine.

The swap is proved on whole cores, with the fact that the engine is a fixed delay. The handshake is proved on
`Flow` around such a delay. All inputs but reset are free, so the claims hold for any traffic, stalls and
register accesses. A checker follows one beat, which the prover picks; what holds for any one holds for all.
The instances are tiny: a large core's control logic differs from theirs in its constants alone.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import Cat, Elaboratable, Fragment, Module, Mux, Signal, Value
from amaranth.lib import data

from thzdet_golden import Design

from .block import Block
from .core.axi import OKAY
from .core.core import Core
from .core.flow import Flow
from .core.regmap import Commit, register_map
from .core.slots import Intake, Order, Store
from .core.tables import Port, table
from .core.timing import QUEUE_LATENCY, Timing, depth_for
from .formats import Formats
from .pipeline import Pipeline
from .stages import Stages
from .synthesis.tools import yosys

_WORDS = {
    "y_bits": 4,
    "f_bits": 4,
    "exponent_bits": 1,
    "z_bits": 4,
    "z_frac": 1,
    "r_bits": 3,
    "r_frac": 0,
    "ybar_bits": 4,
}
_WORDS |= {"residual_bits": 1, "residual_frac": 0, "power_bits": 2, "gain_bits": 3}
_LINK = {"size": "1x1", "qam": 2}


class Outcome(NamedTuple):
    claim: str
    holds: bool | None  # None if the prover gave up


class Checker(Elaboratable):
    """`bad` has a signal for each claim, set when it is broken.

    The last of the `claims` is instead a witness that must be reachable: it shows that the others do not
    hold merely because nothing happens.
    """

    claims: ClassVar[dict[str, str]]

    def __init__(self, block: Block, *driven: str) -> None:
        self.pick = Signal()
        self.bad = {name: Signal(name=f"bad_{name}") for name in self.claims}
        self.free = [
            self.pick,
            *(
                signal
                for name, (signal, is_input) in block.ports().items()
                if is_input and name not in driven
            ),
        ]

    def follow(self, p: Pipeline, accept: Any, cycles: int) -> tuple[Any, Any]:
        """Whether a beat has been picked, and a bit for each cycle since it was accepted."""
        chosen = Signal()
        age = p.valid("age", accept & self.pick & ~chosen, cycles)
        p.m.d.sync += chosen.eq(chosen | age[0])
        return chosen, age


class Handshake(Checker):
    claims: ClassVar = {
        "stable": "a stalled output does not change",
        "count": "nothing comes out that did not go in",
        "order": "a beat comes out in its turn, with its own result, TLAST and TUSER",
        "progress": "a beat is offered at the latency, or as soon after as those before it have left",
        "witness": "the core can fill up",
    }

    def __init__(self, delay: int, interval: int) -> None:
        self.delay, self.latency = delay, delay + QUEUE_LATENCY
        self.flow = Flow(interval, depth_for(self.latency, interval), 1, 1)
        super().__init__(self.flow, "done", "source_tdata")

    def elaborate(self, platform: Any) -> Module:
        p, flow = Pipeline(), self.flow
        m, source, sink = p.m, flow.source, flow.sink
        accept, leave = source.tvalid & source.tready, sink.tvalid & sink.tready
        p.add("flow", flow, done=p.valid("engine", flow.accept, self.delay)[-1])
        offer = Cat(sink.tvalid, sink.tdata, sink.tlast, sink.tuser)
        p.drive(
            self.bad["stable"],
            p.register("stalled", sink.tvalid & ~sink.tready) & (offer != p.register("offer", offer)),
        )

        inside = Signal(range(flow.depth + 2))
        m.d.sync += inside.eq(inside + accept - leave)
        p.drive(self.bad["count"], sink.tvalid & (inside == 0) | (inside > flow.depth))
        p.drive(self.bad["witness"], inside == flow.depth)

        chosen, age = self.follow(p, accept, self.latency)
        ahead, gone, ripe = Signal.like(inside), Signal(name="gone"), Signal(name="ripe")
        with m.If(age[0]):
            m.d.sync += ahead.eq(inside - leave)
        with m.Elif(chosen & leave):
            m.d.sync += [ahead.eq(Mux(ahead == 0, 0, ahead - 1)), gone.eq(gone | (ahead == 0))]
        m.d.sync += ripe.eq(ripe | age[self.latency - 1])
        tag, result = (
            p.register("tag", Cat(source.tlast, source.tuser), enable=age[0]),
            p.register("mine", flow.result, enable=age[self.delay]),
        )
        first = chosen & ~gone & (ahead == 0)
        p.drive(self.bad["order"], first & sink.tvalid & (offer[1:] != Cat(result, tag)))
        p.drive(self.bad["progress"], first & (sink.tvalid != ripe))
        return m


class BankSwap(Checker):
    claims: ClassVar = {
        "delay": "the engine finishes each beat, and nothing else, a fixed time after it is accepted",
        "swap": "a beat reads only the coefficients of the last commit that named it or an earlier beat",
        "witness": "a beat can read new coefficients while the output is stalled",
    }

    def __init__(self, link: dict[str, Any], core: dict[str, Any]) -> None:
        self.formats = Formats(Design.from_tables({"link": _LINK | link, "words": _WORDS, "core": core}))
        self.core = Core(self.formats)
        super().__init__(self.core)

    def elaborate(self, platform: Any) -> Module:
        p, core, timing = Pipeline(), self.core, Timing(self.formats)
        p.m.submodules.core = Fragment.get(core, None)  # now, so that its parts exist to be watched
        accept = core.s_axis.tvalid & core.s_axis.tready
        p.drive(self.bad["delay"], core.engine.out_valid != p.valid("delayed", accept, timing.engine)[-1])
        _, age = self.follow(p, accept, timing.engine)
        self._swap(p, accept, age[0], age)
        return p.m

    def _swap(self, p: Pipeline, accept: Any, picked: Any, age: Any) -> None:
        """The datasheet's rules, for the low bit of one word of F and one of D, against what the datapath is given."""
        m, core = p.m, self.core
        registers, bus = register_map(self.formats), core.registers.bus

        def written(name: str) -> Any:
            return (
                bus.write
                & bus.write_ready
                & (bus.write_response == OKAY)
                & (bus.write_address == registers[name].address // 4)
            )

        armed, between = Signal(Commit), Signal(init=1)
        # The core's own count and SWAP_AT stand for the host's: the bench checks those, and they would only slow this.
        beats, swap_at = core.registers.swap.beats, core.registers.swap.swap_at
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
        words = _WORDS | {"z_bits": 5, "p_bits": 12, "ridge_bits": 3}
        self.intake = Intake(
            Formats(Design.from_tables({"link": {"size": "1x1", "qam": 4}, "words": words, "core": core}))
        )
        self.order, self.shape = Order(2, cycles, latency, interval), (cycles, latency, interval)
        super().__init__(self.intake, "open", "take")
        self.valid, self.slot = Signal(), Signal()
        self.free += [self.valid, self.slot]

    def elaborate(self, platform: Any) -> Module:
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


SUBJECTS: dict[str, Callable[[], Checker]] = {
    "the handshake, at a beat a clock": lambda: Handshake(1, 1),
    "the handshake, at a beat in three clocks": lambda: Handshake(7, 3),
    "the swap, in a core of one stream": lambda: BankSwap({}, {"detectors": "pnc"}),
    "the swap, in a folded core of two streams": lambda: BankSwap(
        {"streams": [1, 1], "powers": [1, 9]}, {"detectors": "pcd", "candidate_folds": 2}
    ),
    "the slots, at a vector a clock": lambda: SlotOrder(2, 5, 1),
    "the slots, at a vector in two clocks": lambda: SlotOrder(3, 6, 2),
    "the swap, in a folded tree core": lambda: BankSwap({}, {"detectors": "tree2", "candidate_folds": 2}),
}


def prove(subject: str, folder: Path, *, seconds: int = 300) -> Iterator[Outcome]:
    checker = SUBJECTS[subject]()
    (folder / "checker.il").write_text(
        rtlil.convert(checker, ports=[*checker.free, *checker.bad.values()], emit_src=False)
    )
    script = [
        "read_rtlil checker.il",
        "proc",
        "flatten",
        "opt_clean -purge",
        "memory_collect",
        "memory_map",
        "delete -port top/rst",
        "setundef -undriven -zero",
    ]
    script += ["techmap", "dffunmap", "design -save all"]
    for name in checker.bad:
        script += [
            "design -load all",
            f"delete -output top/o:* top/bad_{name} %d",
            "opt_clean",
            "aigmap",
            f"write_aiger -zinit {name}.aig",
        ]
    # YoWASP has no ABC program of its own, but Yosys's mapping pass runs any script.
    commands = [
        f"read_aiger {name}.aig; strash; dc2; pdr -T {seconds}; write_status {name}.status"
        for name in checker.bad
    ]
    (folder / "prove.abc").write_text("\n".join(["backup", *commands, "restore", "strash", "map"]) + "\n")
    yosys(folder, [*script, "abc -script prove.abc"])
    for name in checker.bad:
        said = (folder / f"{name}.status").read_text().split()[0]
        safe = {"snl_UNSAT": True, "snl_SAT": False}.get(said)
        yield Outcome(checker.claims[name], not safe if name == "witness" and safe is not None else safe)
