"""Amaranth's netlist as a graph of words, without the bits that nothing reads.

A *net* is one bit, as Amaranth numbers it: 0 and 1 are the constants, and any other is a node's index and a bit.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from amaranth.hdl import _nir as nir

Bits = tuple[int, ...]
"""Nets, the lowest first."""

_BIT_FIELD = 16  # the low bits of a net, which number a node's output
ARITHMETIC = {"+", "-", "*", "neg"}
SHIFTS = {"<<", "u>>", "s>>"}
COMPARISONS = {"==", "!=", *(sign + test for sign in "us" for test in ("<", ">", "<=", ">="))}
REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}
BITWISE = {"~", "&", "|", "^"}
CHOICES = {"m", "if"}
"""A multiplexer, and one that the Python wrote as an `If` or a `Case`."""
_NARROWABLE = (
    ARITHMETIC | BITWISE | CHOICES | {"<<", "wiring"}
)  # whose low bits need only their operands' low bits
LOGIC = _NARROWABLE | SHIFTS | COMPARISONS | REDUCTIONS.keys() | {"table"}
"""The operations that are expressions. The others are input, register, instance, memory, write and read."""


@dataclass(eq=False)
class Node:
    """An `operation` on `inputs`, from an Amaranth `cell`."""

    index: int
    operation: str
    width: int
    inputs: Sequence[Bits]
    cell: Any
    entries: tuple[tuple[int | None, int], ...] = ()
    """Of a table: each index, or None for all others, with its value."""
    operands: list[Bits] = field(default_factory=list)
    """The inputs as they are written: without the bits that are not needed, or that Verilog's extension gives."""
    signed: bool = False
    """Whether the operands are extended by their signs."""
    in_place: bool = False

    @property
    def bits(self) -> Bits:
        """Its output."""
        first = self.index << _BIT_FIELD
        return tuple(range(first, first + self.width))


class Run(NamedTuple):
    """`width` nets that count up from the `first`, `times` over. For a constant, `first` is None."""

    first: int | None
    width: int
    times: int = 1
    value: int = 0


def place_of(net: int) -> tuple[int, int]:
    """The index of a net's node, and which of its bits it is."""
    return divmod(net, 1 << _BIT_FIELD)


def is_constant(bits: Bits) -> bool:
    """Whether no signal is among them."""
    return max(bits, default=0) <= 1


def value_of(bits: Bits) -> int:
    """Constant bits as an unsigned number."""
    return sum(bit << place for place, bit in enumerate(bits))


def runs(bits: Bits) -> Iterator[Run]:
    """Bits as the parts of a concatenation, the lowest first."""
    start = 0
    while start < len(bits):
        first = bits[start]
        stop = start + 1
        repeats = first > 1 and bits[stop : stop + 1] == (first,)
        while stop < len(bits) and (
            bits[stop] <= 1 if first <= 1 else bits[stop] == first + (0 if repeats else stop - start)
        ):
            stop += 1
        if first <= 1:
            yield Run(None, stop - start, value=value_of(bits[start:stop]))
        else:
            yield Run(first, 1, stop - start) if repeats else Run(first, stop - start)
        start = stop


def unextended(bits: Bits, signed: bool) -> Bits:
    """Without the copies of the sign, or the zeros, at the top. At least one bit is left."""
    width = len(bits)
    while width > 1 and bits[width - 1] == (bits[width - 2] if signed else 0):
        width -= 1
    return bits[:width] or (0,)


def _are_signed(operands: Sequence[Bits]) -> bool:
    """Whether extending by the sign leaves less to write than extending by zeros. Either gives the same bits."""
    signals = [each for each in operands if not is_constant(each)]
    return any(len(unextended(each, True)) < len(unextended(each, False)) for each in signals)


class Graph:
    """The `nodes` of a netlist by index. Those that an output, an instance or a memory depends on are `live`."""

    def __init__(self, netlist: nir.Netlist) -> None:
        self._cells = netlist.cells
        self.outputs = {name: tuple(bits) for name, bits in netlist.top.ports_o.items()}
        self.nodes: dict[int, Node] = {}
        self._added: dict[object, Bits] = {}
        for index, cell in enumerate(self._cells):
            if not isinstance(cell, nir.Matches | nir.PriorityMatch):  # `_condition` makes logic of those
                self.nodes[index] = self._node(index, cell)
        self.live = self._narrow()

    def _node(self, index: int, cell: Any) -> Node:
        def node(operation: str, width: int, *inputs: Sequence[int]) -> Node:
            return Node(index, operation, width, [tuple(each) for each in inputs], cell)

        match cell:
            case nir.Top():
                return node("input", 0)
            case nir.Operator(operator="-", inputs=[operand]):
                return node("neg", cell.width, operand)
            case nir.Operator() if cell.operator in LOGIC:
                return node(cell.operator, cell.width, *cell.inputs)
            case nir.Part(value_signed=False):
                return node("wiring", cell.width, self._part(cell))
            case nir.AssignmentList() if table := self._table(cell):
                return Node(index, "table", len(cell.default), [table[0]], cell, table[1])
            case nir.AssignmentList():
                return node("wiring", len(cell.default), self._assigned(cell))
            case nir.FlipFlop(clk_edge="pos", arst=0):
                return node("register", len(cell.data), [cell.clk], cell.data)
            case nir.Instance() if not cell.parameters:
                return node(
                    "instance", sum(width for _, width in cell.ports_o.values()), *cell.ports_i.values()
                )
            case nir.Memory():
                return node("memory", 0)
            case nir.SyncWritePort(clk_edge="pos") if len(set(cell.en)) <= 1:
                return node("write", 0, [cell.clk], cell.en[:1] or [0], cell.addr or [0], cell.data)
            case nir.SyncReadPort(clk_edge="pos", transparent_for=()):
                return node("read", cell.width, [cell.clk], [cell.en], cell.addr or [0])
        raise NotImplementedError(f"the Verilog printer has no form for {cell!r}; add one to `Graph._node`")

    def _add(self, cell: Any, operation: str, width: int, *inputs: Bits) -> Bits:
        """The output of more logic, which is part of what `cell` does. Equal logic is shared."""
        key = (operation, *inputs)
        if key not in self._added:
            index = len(self._cells) + len(self._added)
            self.nodes[index] = Node(index, operation, width, inputs, cell)
            self._added[key] = self.nodes[index].bits
        return self._added[key]

    def _part(self, cell: nir.Part) -> Bits:
        """A select at an offset that is a signal, as a shift. Verilog's own would give X past the end."""
        width = len(cell.offset) + cell.stride.bit_length()
        offset = (*cell.offset, *[0] * cell.stride.bit_length())
        places = self._add(cell, "*", width, offset, tuple(cell.stride >> k & 1 for k in range(width)))
        value = (*cell.value, *[0] * (cell.width - len(cell.value)))
        return self._add(cell, "u>>", len(value), value, places)[: cell.width]

    def _table(self, cell: nir.AssignmentList) -> tuple[Bits, tuple[tuple[int | None, int], ...]] | None:
        """The index and the entries, if the cell is one `case` that gives a constant for each index."""
        conditions = [each.cond for each in cell.assignments]
        if len(conditions) < 2 or conditions[0] <= 1 or place_of(conditions[0])[1]:
            return None
        choice = self._cells[place_of(conditions[0])[0]]
        if choice.en != 1 or conditions != [conditions[0] + k for k in range(len(choice.inputs))]:
            return None
        *tests, last = choice.inputs
        if last != 1 or 1 in tests:
            return None
        matches = [self._cells[net.cell] for net in tests]
        patterns = [each.patterns[0] for each in matches if len(each.patterns) == 1]
        if len(set(patterns)) < len(matches) or not all(each.isdigit() for each in patterns):
            return None
        if not all(
            len(each.value) == len(cell.default) and is_constant(each.value) for each in cell.assignments
        ):
            return None
        indices = [*(int(each, 2) for each in patterns), None]
        values = [value_of(each.value) for each in cell.assignments]
        return tuple(matches[0].value), tuple(zip(indices, values, strict=True))

    def _assigned(self, cell: nir.AssignmentList) -> Bits:
        """Conditional assignments as a chain of choices for each field. The last assignment comes first."""
        edges = {edge for each in cell.assignments for edge in (each.start, each.start + len(each.value))}
        bits: list[int] = []
        for start, stop in pairwise(sorted({0, len(cell.default), *edges})):
            value = tuple(cell.default[start:stop])
            for each in cell.assignments:
                if each.start <= start < each.start + len(each.value):
                    new = tuple(each.value[start - each.start : stop - each.start])
                    condition = self._condition(each.cond)
                    value = (
                        new if condition == (1,) else self._add(cell, "if", len(new), condition, new, value)
                    )
            bits += value
        return tuple(bits)

    def _condition(self, net: int) -> Bits:
        """Whether a branch is taken: its parent is, it matches, and no earlier branch does."""
        if net <= 1:
            return (net,)
        index, branch = place_of(net)
        cell = self._cells[index]
        missed = [self._add(cell, "~", 1, self._matches(each)) for each in cell.inputs[:branch]]
        taken = self._condition(cell.en)
        for term in [*missed, self._matches(cell.inputs[branch])]:
            if term != (1,):
                taken = term if taken == (1,) else self._add(cell, "&", 1, taken, term)
        return taken

    def _matches(self, net: int) -> Bits:
        if net <= 1:
            return (net,)
        cell = self._cells[place_of(net)[0]]
        found: Bits = (0,)
        for pattern in cell.patterns:
            cared = [(bit, int(x)) for bit, x in zip(cell.value, reversed(pattern), strict=True) if x != "-"]
            tested, wanted = zip(*cared or [(1, 1)], strict=True)
            equal = tested if wanted == (1,) else self._add(cell, "==", 1, tested, wanted)
            found = equal if found == (0,) else self._add(cell, "|", 1, found, equal)
        return found

    def _narrow(self) -> list[Node]:
        """Cut each node to the low bits that are read, and set its operands. Returns those that are read at all."""
        roots = [each for each in self.nodes.values() if each.operation in ("instance", "memory", "write")]
        needed = {each.index: each.width for each in roots}
        pending = [*self.outputs.values(), *(bits for each in roots for bits in _operands(each, each.width))]
        while pending:
            for run in runs(pending.pop()):
                if run.first is None:
                    continue
                index, bit = place_of(run.first)
                node = self.nodes[index]
                width = bit + run.width if node.operation in _NARROWABLE else node.width
                if width > needed.get(index, -1):
                    needed[index] = width
                    pending += _operands(node, width)
        live = [self.nodes[index] for index in sorted(needed) if index]
        for node in live:
            node.width = needed[node.index]
            node.operands = _operands(node, node.width)
        return live

    def sources(self, operands: Sequence[Bits]) -> Iterator[tuple[Node, Run]]:
        """Each run of these operands that is no constant, with its node."""
        for bits in operands:
            for run in runs(bits):
                if run.first is not None:
                    yield self.nodes[place_of(run.first)[0]], run

    def read_once(self) -> Iterator[tuple[Node, Node | None]]:
        """The logic that one reader takes whole, and no other, with that reader. None stands for an output port."""
        reads: Counter[Node] = Counter()
        whole = {}
        for reader in [None, *self.live]:
            for node, run in self.sources(reader.operands if reader else [*self.outputs.values()]):
                reads[node] += 1
                if node.operation in LOGIC and run.width == node.width:
                    whole[node] = reader
        return ((node, reader) for node, reader in whole.items() if reads[node] == 1)


def _operands(node: Node, width: int) -> list[Bits]:
    """What a node reads to make its low `width` bits. It also settles whether the node is `signed`."""
    operation = node.operation
    inputs = list(node.inputs)
    if operation in CHOICES:
        return [inputs[0], inputs[1][:width], inputs[2][:width]]
    if operation in BITWISE or operation == "wiring":
        return [each[:width] for each in inputs]
    if operation in REDUCTIONS:
        return [inputs[0] or (int(operation == "r&"),)]
    if operation not in ARITHMETIC | SHIFTS | COMPARISONS:
        return inputs
    places = [unextended(inputs.pop(), False)] if operation in SHIFTS else []
    numbers = inputs if operation in COMPARISONS else [each[:width] for each in inputs]
    node.signed = operation[0] == "s" if operation[0] in "us" else _are_signed(numbers)
    return [*(unextended(each, node.signed) for each in numbers), *places]
