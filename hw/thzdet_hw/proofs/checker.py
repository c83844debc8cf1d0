"""What every proof has: claims, free inputs, and one beat that the prover picks."""

from typing import ClassVar

from amaranth.hdl import Elaboratable, Module, Signal, Value

from ..library.block import Block
from ..library.wires import pulse_line

WORDS = {
    "y_bits": 4,
    "f_bits": 4,
    "exponent_bits": 1,
    "z_bits": 4,
    "z_frac": 1,
    "r_bits": 3,
    "r_frac": 0,
    "ybar_bits": 4,
}
WORDS |= {"residual_bits": 1, "residual_frac": 0, "power_bits": 2, "gain_bits": 3}
"""The shortest that make a core."""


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
                Value.cast(signal)
                for name, (signal, is_input) in block.ports().items()
                if is_input and name not in driven
            ),
        ]

    def follow(self, m: Module, accept: Value, cycles: int) -> tuple[Value, Value]:
        """Whether a beat has been picked, and a bit for each cycle since it was accepted."""
        chosen = Signal()
        age = pulse_line(m, "age", accept & self.pick & ~chosen, cycles)
        m.d.sync += chosen.eq(chosen | age[0])
        return chosen, age
