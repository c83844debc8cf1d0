"""The nets that the Verilog declares, and their names.

A register or a wire has its signal's name, and an instance's output those of the instance and the port. Logic that has
no signal, yet needs a wire, is named after its Python statement and its operation: ``total = a + b`` gives `total_sum`.
Namesakes within a module are told apart by a number among themselves, so no other logic can change a name.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import amaranth
from amaranth.hdl import ShapeLike, Signal
from amaranth.hdl import _nir as nir

from ...library.naming import LIBRARY, meaning_of, name_at
from .graph import LOGIC, Bits, Graph, Node, place_of

_KEYWORDS = frozenset(
    re.findall(
        r"\w+",
        """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before begin bind
    bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class clocking cmos config
    const constraint context continue cover covergroup coverpoint cross deassign default defparam design disable
    dist do edge else end endcase endchecker endclass endclocking endconfig endfunction endgenerate endgroup
    endinterface endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable endtask
    enum event eventually expect export extends extern final first_match for force foreach forever fork forkjoin
    function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies import
    incdir include initial inout input inside instance int integer interconnect interface intersect join join_any
    join_none large let liblist library local localparam logic longint macromodule matches medium modport module
    nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed
    parameter pmos posedge primitive priority program property protected pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime ref reg
    reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime
    s_until s_until_with scalared sequence shortint shortreal showcancelled signed small soft solve specify
    specparam static string strong strong0 strong1 struct super supply0 supply1 sync_accept_on sync_reject_on table
    tagged task this throughout time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg
    type typedef union unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wor xnor xor
    bool wone wreal mailbox process semaphore""",
    )
)
"""Of SystemVerilog, and on the last line of Icarus and Verilator."""

_RESULTS = {
    **{"+": "sum", "-": "difference", "*": "product", "neg": "negated", "~": "not", "&": "and", "|": "or"},
    **{
        "^": "xor",
        "<<": "shifted",
        "u>>": "shifted",
        "s>>": "shifted",
        "m": "mux",
        "if": "mux",
        "wiring": "mux",
    },
    **{
        "b": "any",
        "r|": "any",
        "r&": "all",
        "r^": "parity",
        "==": "equal",
        "!=": "differs",
        "table": "entry",
    },
}
"""What each operation gives. Any other is a comparison."""
TABLE_INDEX, WORD_INDEX = "table_index", "word_index"


def legal(name: str) -> str:
    """A name as a plain Verilog identifier."""
    name = re.sub(r"\W+|__+", "_", name, flags=re.ASCII).strip("_")
    return f"{name}_" if name in _KEYWORDS else name


@dataclass(eq=False)
class Wire:
    """A declared net: an input port, an output of a `node`, or a field of another wire."""

    name: str
    bits: Bits
    node: Node
    signal: Signal | None = None
    shape: ShapeLike = None
    signed: bool = False
    is_anonymous: bool = False
    """Whether the Python has no name for it, so that it takes that of what it reads."""


class Names:
    """Decides which logic is written in place, and gives all the rest `wires`, by their nets.

    `step_of` says which step each of Amaranth's modules belongs to. Logic is not moved from one to another.
    """

    def __init__(self, netlist: nir.Netlist, graph: Graph, step_of: list[str]) -> None:
        self._netlist = netlist
        self._graph = graph
        self._step_of = step_of
        self._signals: dict[int, list[tuple[Signal, Bits]]] = defaultdict(list)
        for signal, bits in sorted(netlist.signals.items(), key=lambda each: each[0].duid):
            if bits:
                self._signals[bits[0]].append((signal, tuple(bits)))
        self._taken = {TABLE_INDEX, WORD_INDEX, *map(legal, [*netlist.top.ports_i, *netlist.top.ports_o])}
        self._namesakes: Counter[str] = Counter()
        self.wires: dict[int, Wire] = {}
        self.labels: dict[Node, str] = {}
        """The names of instances and memories."""

        for node, reader in graph.read_once():
            stays = self.step(node) == (self.step(reader) if reader else "")
            node.in_place = stays and self._signal(node) is None
        for name, (start, width) in netlist.top.ports_i.items():
            self._add_port(legal(name), tuple(range(start, start + width)), graph.nodes[0])
        self._name_instances()
        self._name_signals()
        self._name_logic()

    def step(self, node: Node) -> str:
        """The step that a node is in. Empty for the block itself."""
        return self._step_of[node.cell.module_idx]

    def unique(self, name: str, ending: str = "") -> str:
        """`name` and `ending`; or for the second to ask for them, with ``_v2`` between."""
        found = legal(name + ending)
        while found in self._taken:
            self._namesakes[name + ending] += 1
            found = legal(f"{name}_v{self._namesakes[name + ending] + 1}{ending}")
        self._taken.add(found)
        return found

    def _path(self, node: Node) -> str:
        """The prefix for a node in one of Amaranth's own components, such as a FIFO, which get no modules."""
        path = self._netlist.modules[node.cell.module_idx].name[1 + bool(self.step(node)) :]
        return "".join(f"{each}_" for each in path)

    def _signal(self, node: Node) -> Signal | None:
        """The signal that the Python named for a node's output, if any. A port is not one, unless it is a register."""
        bits = node.bits
        for signal, own in self._signals[bits[0]]:
            if node.operation == "register":
                if signal.attrs is node.cell.attributes:
                    return signal
            elif signal.name and not meaning_of(signal).is_port and _is_all_of(own, node):
                return signal
        return None

    def _add(self, wire: Wire) -> None:
        self.wires.update(dict.fromkeys(wire.bits, wire))

    def _add_port(self, name: str, bits: Bits, node: Node) -> None:
        ports = (each for each, own in self._signals[bits[0]] if own == bits and meaning_of(each).is_port)
        signal = next(ports)
        self._add(Wire(name, bits, node, signal, meaning_of(signal).shape, signal.shape().signed))

    def _name_instances(self) -> None:
        for node in self._graph.live:
            if node.operation in ("instance", "memory"):
                self.labels[node] = self.unique(self._path(node) + node.cell.name.replace("U$", "u_block"))
            if node.operation == "instance":
                for port, (start, width) in node.cell.ports_o.items():
                    name = self.unique(self.labels[node].removeprefix("u_"), f"_{port}")
                    self._add_port(name, node.bits[start : start + width], node)

    def _name_signals(self) -> None:
        declared = [each for each in self._graph.live if each.width and each.operation != "instance"]
        named = [(signal, node) for node in declared if (signal := self._signal(node)) is not None]
        for signal, node in sorted(named, key=lambda each: each[0].duid):
            meaning = meaning_of(signal)
            name = self._path(node) + (signal.name or name_at(signal.src_loc))
            stem, _, last = name.rpartition("_")
            is_output = meaning.is_port or node.operation == "read"
            has_ending = stem and node.operation == "register"  # such as its stage, which stays last
            parts = (name, "_q") if is_output else (stem, f"_{last}") if has_ending else (name, "")
            is_whole = len(signal) == node.width
            shape = meaning.shape if is_whole else None
            self._add(Wire(self.unique(*parts), node.bits, node, signal, shape, signal.shape().signed))

    def _name_logic(self) -> None:
        for node in self._graph.live:
            if node.width and not node.in_place and node.bits[0] not in self.wires:
                stated = self.stated(node)
                result = _RESULTS.get(node.operation, "test" if node.operation in LOGIC else "data")
                name = self.unique(self._path(node) + (stated or self._fed_by(node)), f"_{result}")
                signed = node.signed and node.width > 1
                self._add(Wire(name, node.bits, node, signed=signed, is_anonymous=not stated))

    def stated(self, node: Node) -> str:
        """The name of the Python statement that made a node. Empty if that is the library's, or Amaranth's."""
        place: Any = node.cell.src_loc
        is_foreign = not place or place[0].startswith((LIBRARY, *amaranth.__path__))
        return "" if is_foreign else name_at(place)

    def _fed_by(self, node: Node) -> str:
        """The name of the nearest wire that a node reads."""
        for source, run in self._graph.sources(node.operands):
            if run.first in self.wires:
                return self.wires[run.first].name
            if source.in_place:
                return self.stated(source) or self._fed_by(source)
        return "logic"

    def whole(self, bits: Bits) -> Node | None:
        """The logic that is written in place, if these bits are just its output."""
        node = self._graph.nodes.get(place_of(bits[0])[0]) if bits[0] > 1 else None
        return node if node and node.in_place and node.bits == bits else None


def _is_all_of(bits: Bits, node: Node) -> bool:
    """Whether these bits are a node's output, with nothing else but its unread bits or an extension above."""
    above = bits[node.width :]
    return bits[: node.width] == node.bits and all(
        net == 0 or place_of(net)[0] == node.index for net in above
    )
