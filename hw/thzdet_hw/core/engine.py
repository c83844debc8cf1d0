"""What the shell asks of a family's datapath."""

from collections.abc import Mapping

from amaranth.hdl import Cat, Mux, Value, unsigned
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array
from ..library.block import Block
from ..library.stages import Operand, Staged, Stages
from .front import Front
from .tables import Port


class Engine(Block):
    """Detects a beat in a fixed time. It never stalls; the core admits only what it can store.

    `valid` comes only at multiples of the interval. `key` names the beat's coefficients.
    """

    def __init__(self, formats: Formats, ports: Mapping[str, Port]) -> None:
        self.formats, self.reads, lanes = formats, ports, formats.core.lanes
        members = {
            "valid": In(1),
            "key": In(formats.key),
            "y": In(array(formats.y, lanes, formats.rx)),
            "priors": In(array(formats.priors, lanes)),
            "out_valid": Out(1),
            "decisions": Out(array(formats.decision, lanes, formats.streams, formats.tx)),
            "saturated": Out(array(unsigned(lanes), len(formats.saturations))),
        }
        for name, port in ports.items():
            members |= {f"{name}_key": Out(formats.key), name: In(port.layout)}
        super().__init__("engine", members)

    def read(self, p: Stages, name: str, key: Staged, stage: int | None = None) -> Staged:
        """The coefficients of a port, for a whole interval from this stage, or from the port's own."""
        stage = self.reads[name].cycles[0] if stage is None else stage
        p.drive(getattr(self, f"{name}_key"), p.at(key, stage - 1, p.interval))
        return p.given(name, getattr(self, name), stage)

    def equalised(self, p: Stages, key: Staged) -> dict[str, Staged]:
        y = p.given("y", self.y, lasts=1)
        return p.call("front", Front(self.formats), y=y, bank=self.read(p, "equaliser", key))

    def finish(self, p: Stages, stage: int, done: Value, decisions: Operand, flags: Operand) -> None:
        """`decisions` and `flags` are by lane."""
        p.drive(self.out_valid, done)
        p.output(self.decisions, decisions, stage)
        lanes = p.at(flags, stage)
        for counted, name in zip(self.saturated, self.formats.saturations, strict=True):
            p.drive(counted, Mux(self.out_valid, Cat(each[name] for each in lanes), 0))
