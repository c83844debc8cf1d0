# amaranth: UnusedElaboratable=no
"""The base of all hardware blocks, which lets each distinct one be emitted once.

Amaranth elaborates every instance of a component anew, which for a 16×16 SSD is 4,096 copies of one
layer. Under a `Library`, a block stands for an instance of its module, and the library notes that the
module is needed. On any other platform it is an ordinary component.
"""

from amaranth.hdl import ClockSignal, Instance, Module, ResetSignal, Value, ValueLike
from amaranth.lib import wiring

from thzdet_golden import ThzdetError

from .naming import Meaning, explain

WIDEST = (1 << 16) - 4
"""The bits that Amaranth allows a module's inputs, or its outputs, besides constants, clock and reset."""


class Block(wiring.Component):
    """A component that becomes one Verilog module, however many instances it has.

    Within one design, blocks with the same `module` name must be the same hardware. Export checks that.
    """

    has_reset = True
    clock_name = "clk"
    reset_name = "rst"

    recipe: tuple
    """Its class and the arguments that it was made with."""

    def __new__(cls, *arguments: object, **keywords: object) -> "Block":
        # A block is often made only to be asked for its ports. This file's first line then keeps Amaranth quiet.
        block = super().__new__(cls)
        block.recipe = (cls, arguments, keywords)
        return block

    def __init__(self, module: str, members: dict[str, wiring.Member]) -> None:
        self.module = module
        super().__init__(members)

    @property
    def definition(self) -> object:
        """The class or the function that describes it."""
        return type(self)

    def stage_of(self, port: str) -> int | None:
        """The cycles from its start until a port has its value, if that is fixed."""
        return None

    def build(self) -> Module:
        """Its logic."""
        raise NotImplementedError

    def ports(self) -> dict[str, tuple[ValueLike, bool]]:
        """Each port's signal by its Verilog name, and whether it is an input."""
        ports = {}
        for path, member, signal in self.signature.flatten(self):
            name = "_".join(map(str, path))
            explain(Value.cast(signal), Meaning(member.shape, self.stage_of(name), is_port=True))
            ports[name] = (signal, member.flow == wiring.In)
        return ports

    def elaborate(self, platform: object) -> Module | Instance:
        if not isinstance(platform, Library):
            return self.build()
        platform.add(self)
        wires = [("i", self.clock_name, ClockSignal())]
        if self.has_reset:
            wires.append(
                ("i", self.reset_name, ~ResetSignal() if self.reset_name.endswith("n") else ResetSignal())
            )
        for name, (signal, is_input) in self.ports().items():
            if len(Value.cast(signal)):
                wires.append(("i" if is_input else "o", name, Value.cast(signal)))
        bits = max(
            sum(len(wire) for way, _, wire in wires[1 + self.has_reset :] if way == each) for each in "io"
        )
        if bits > WIDEST:
            raise ThzdetError(
                f"the {self.module} block needs ports of {bits:,} bits, and Amaranth allows {WIDEST:,}; "
                "use fewer antennas or lanes, or shorter words"
            )
        return Instance(f"{platform.prefix}_{self.module}", *wires)


class Library:
    """The platform for Verilog export: collects the blocks of each module name."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.blocks: dict[str, list[Block]] = {}
        """By name, a block for each recipe. If there are several, their netlists must turn out equal."""

    def add(self, block: Block) -> None:
        """Note that the design has this block."""
        namesakes = self.blocks.setdefault(block.module, [])
        if all(block.recipe != each.recipe for each in namesakes):
            namesakes.append(block)
