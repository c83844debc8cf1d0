"""The last stage of a core with slots."""

from amaranth.hdl import Cat, Const, Module, Value
from amaranth.lib.wiring import In, Out

from thzdet_golden.spec.orders import sources

from ..formats import Formats, array
from ..library.block import Block
from ..library.pipeline import Pipeline, choose


class Relabel(Block):
    """Gives each layer the label and the LLRs of its own order, and moves the layers to the first places."""

    has_reset, latency = False, 1

    def __init__(self, formats: Formats) -> None:
        self.formats, decisions = formats, array(formats.decision, formats.tx)
        inputs = {
            "decisions": decisions,
            "layers": range(formats.tx + 1),
            "orders": array(formats.skip, formats.tx),
        }
        super().__init__(
            "relabel", {name: In(shape) for name, shape in inputs.items()} | {"own": Out(decisions)}
        )

    def _narrowed(self, p: Pipeline, name: str, decision: Value, skip: Value) -> Value:
        qam = self.formats.qam
        bits, llrs = list(reversed(decision[: qam.bits])), self.formats.llrs(decision[qam.bits :])
        options = []
        for each in (sources(qam, skip) for skip in range(qam.axis_bits)):
            label = Cat(bits[place] ^ inverted for place, inverted in reversed(each))
            soft = [
                (-llrs[place])[: len(llrs[place])] if inverted else llrs[place]
                for place, inverted in each
                if len(llrs)
            ]
            options.append(Cat(label, Const(0, qam.bits - len(label)), soft))
        return p.wire(name, choose(skip, options), self.formats.decision)

    def build(self) -> Module:
        p, n = Pipeline(), self.formats.tx
        found = [
            self._narrowed(p, f"narrowed{k}", *each)
            for k, each in enumerate(zip(p.rows("decision", self.decisions), self.orders, strict=True))
        ]
        unused = p.wire("unused", n - self.layers, range(n + 1))
        for bit, shifts in enumerate(unused):
            found = [
                p.wire(
                    f"moved{bit}_{k}",
                    choose(shifts, [found[k], found[k + (1 << bit)] if k + (1 << bit) < n else Const(0)]),
                )
                for k in range(n)
            ]
        p.drive(self.own, p.register("layer", found))
        return p.m
