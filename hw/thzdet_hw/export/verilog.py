"""Hierarchical Verilog-2005, with each distinct block as one module."""

import re
from collections.abc import Iterator

from amaranth.hdl import ClockDomain, Fragment, Signal, Value
from amaranth.hdl._ir import Design, PortDirection

from thzdet_golden import ThzdetError

from ..library.block import Block, Library
from ..library.naming import Meaning, explain
from .printer.module import Printer

LEGEND = """\
// Formats in the comments: s12.8 is a signed number of 12 bits, of which 8 lie below the binary point, and u4 is an
// unsigned integer of 4 bits. {a, b} has b in its low bits, and "4 x" is an array whose element 0 is in the low bits.
// A stage counts the cycles since a module took its input. x_s3 is the register that the Python calls x, whose value
// is there at stage 3, and x_at5 is x delayed to stage 5. x_sum is a sum in the statement that makes x, x_2_re is a
// field of x, and x_v2 is the second x of its module. Adding a zero, as in 9'd0 + a + b, sets the width of a sum.
"""
"""How to read the modules."""
_OTHER_FORMATS = (
    "// The comments are for this module's first instance. Others read the same bits in other formats.\n"
)


def check_prefix(prefix: str) -> str:
    """The prefix of every module's name, if it is a Verilog name. It is refused otherwise."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", prefix):
        raise ThzdetError(
            f"the prefix {prefix!r} is no Verilog name; use a letter, then letters, digits and _"
        )
    return prefix


def modules(top: Block, prefix: str = "thzdet", *, target: str = "fpga") -> dict[str, str]:
    """The text of each module by its name, the top first. For the `target` "asic", nothing has a power-up value."""
    written: dict[str, str] = {}
    for name, block, design in elaborated(top, prefix):
        for module, text in (
            Printer(design, power_up=target != "asic").modules(name, block.definition).items()
        ):
            first = written.setdefault(module, text)
            if first == text:
                continue
            if _without_comments(first) != _without_comments(text):
                raise ThzdetError(
                    f"two different blocks have the module name {block.module!r}; "
                    "put whatever they differ in into the name"
                )
            written[module] = _OTHER_FORMATS + first.removeprefix(_OTHER_FORMATS)
    return written


def _without_comments(text: str) -> list[str]:
    return re.sub(r"//.*", "", text).split()


def elaborated(top: Block, prefix: str) -> Iterator[tuple[str, Block, Design]]:
    """Each distinct block from the top down: its module's name, itself, and its logic, with instances inside."""
    library = Library(check_prefix(prefix))
    Fragment.get(top, library)
    done: set[Block] = set()
    while pending := [block for each in library.blocks.values() for block in each if block not in done]:
        for block in pending:
            yield f"{prefix}_{block.module}", block, _design(block, library)
        done.update(pending)


def _design(block: Block, library: Library) -> Design:
    m = block.build()
    m.domains.sync = domain = ClockDomain(reset_less=not block.has_reset)
    domain.clk.name = block.clock_name
    ports = {block.clock_name: domain.clk}
    if block.has_reset and block.reset_name.endswith("n"):
        ports[block.reset_name] = Signal(name=block.reset_name)
        m.d.comb += domain.rst.eq(~ports[block.reset_name])
    elif block.has_reset:
        ports[block.reset_name] = domain.rst
    wires = [(name, explain(signal, Meaning(is_port=True)), None) for name, signal in ports.items()]
    for name, (signal, is_input) in block.ports().items():
        value = Value.cast(signal)
        if len(value):
            value.name = name
            wires.append((name, value, None if is_input else PortDirection.Output))
    name = f"{library.prefix}_{block.module}"
    return Fragment.get(m, library).prepare(wires, hierarchy=(name,))
