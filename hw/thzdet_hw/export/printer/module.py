"""A block's module, and one for each of its steps: ports, declarations, and then the logic from input to output."""

from collections.abc import Iterable, Iterator
from typing import Any

from amaranth.hdl import Signal
from amaranth.hdl import _nir as nir
from amaranth.hdl._ir import Design, build_netlist

from ...library.naming import meaning_of
from ...library.steps import Step
from .comments import broken, commented, described, heading, maker_at
from .expressions import Expressions, literal, select
from .graph import CHOICES, LOGIC, Bits, Graph, Node, runs
from .names import TABLE_INDEX, WORD_INDEX, Names, Wire, legal


def _typed(kind: str, name: str, width: int, signed: bool = False) -> str:
    return f"  {kind}{' signed' * signed}{f' [{width - 1}:0]' * (width > 1)} {name}"


def _listed(items: list[tuple[str, str]]) -> list[str]:
    """Lines of code with their comments, and with commas between them."""
    return [commented(code + "," * (k < len(items)), comment) for k, (code, comment) in enumerate(items, 1)]


class Printer:
    """The Verilog of an elaborated block. Without `power_up`, no register and no RAM has an initial value."""

    def __init__(self, design: Design, *, power_up: bool) -> None:
        self._design = design
        self._power_up = power_up
        self.netlist: nir.Netlist = build_netlist(design)
        self._steps = {
            name: origin.function
            for fragment, name, _ in design.fragment.subfragments
            for origin in fragment.origins or ()
            if isinstance(origin, Step)
        }
        paths = [each.name for each in self.netlist.modules]
        step_of = [path[1] if path[1:] and path[1] in self._steps else "" for path in paths]
        self._graph = Graph(self.netlist)
        self.names = Names(self.netlist, self._graph, step_of)
        self._wires_of: dict[Node, list[Wire]] = {}
        for wire in dict.fromkeys(self.names.wires.values()):
            self._wires_of.setdefault(wire.node, []).append(wire)
        self._nodes: dict[str, list[Node]] = {step: [] for step in ["", *self._steps]}
        for node in self._in_order():
            self._nodes[self.names.step(node)].append(node)
        self._reads = {step: self._read_in(step) for step in self._nodes}

    def modules(self, name: str, definition: Any) -> dict[str, str]:
        """By name, the text of the block's module and then of its steps'. `definition` is what made the block."""
        ports = []
        for port, signal, _ in self._design.ports:
            kind = "input" if port in self.netlist.top.ports_i else "output"
            ports.append(
                (_typed(kind, legal(port), len(signal), signal.shape().signed), self._comment(signal))
            )
        steps = {}
        instances: list[str] = []
        crossing: list[Wire] = []
        for step, function in self._steps.items():
            if not self._nodes[step]:
                continue
            inputs, outputs = self._border(step)
            border = [self._port("input", each) for each in inputs] + [
                self._port("output", x) for x in outputs
            ]
            module = f"{name}_{step}"
            steps[module] = heading(function) + self._module(module, step, border, ports=outputs)
            connections = [(each.name, each.name) for each in inputs + outputs]
            instances += _instance(module, self.names.unique(f"u_{step}"), connections)
            crossing += outputs
        return {name: heading(definition) + self._module(name, "", ports, crossing, instances)} | steps

    def _in_order(self) -> list[Node]:
        """The live nodes by stage, and within a stage each after those that it reads."""
        stages: dict[Node, int] = {}
        sources = {
            node: [x for x, _ in self._graph.sources(node.operands) if x.index] for node in self._graph.live
        }
        seen = set()
        pending = [(node, False) for node in reversed(self._graph.live)]
        while pending:
            node, is_ready = pending.pop()
            if is_ready:
                signals = [each.signal for each in self._wires_of.get(node, []) if each.signal is not None]
                stated = meaning_of(signals[0]).stage if signals and node.operation == "register" else None
                stages[node] = stated or max((stages.get(each, 0) for each in sources[node]), default=0)
            elif node not in seen:
                seen.add(node)
                pending += [(node, True), *((each, False) for each in reversed(sources[node]))]
        return sorted(stages, key=stages.__getitem__)

    def _read_in(self, step: str) -> dict[Wire, None]:
        """The wires that a step reads, in order."""
        operands = [bits for node in self._nodes[step] for bits in node.operands]
        operands += [] if step else self._graph.outputs.values()
        wires = self.names.wires
        return (
            dict.fromkeys(wires[net] for bits in operands for net in bits if net in wires)
            if self._steps
            else {}
        )

    def _border(self, step: str) -> tuple[list[Wire], list[Wire]]:
        """A step's inputs and outputs."""
        inputs = [each for each in self._reads[step] if self.names.step(each.node) != step]
        elsewhere = {wire for other, read in self._reads.items() if other != step for wire in read}
        own = (wire for node in self._nodes[step] for wire in self._wires_of.get(node, []))
        return sorted(inputs, key=lambda each: each.name), [each for each in own if each in elsewhere]

    def _port(self, kind: str, wire: Wire) -> tuple[str, str]:
        return self._declaration(wire, kind), self._wire_comment(wire, always=True)

    def _comment(self, signal: Signal) -> str:
        """A signal's format and its stage. Of a struct in plain Amaranth, the fields' widths and signs are known."""
        meaning = meaning_of(signal)
        text = described(signal.shape() if meaning.shape is None else meaning.shape)
        fields = [(path, each) for path, each in self.netlist.signal_fields[signal].items() if len(path) == 1]
        if meaning.shape is None and fields:
            parts = (
                f"{path[0]}: {'s' if x.signed else 'u'}{len(x.value)}"
                for path, x in reversed(fields)
                if x.value
            )
            text = f"{{{', '.join(parts)}}}"
        return text + (f"; stage {meaning.stage}" if meaning.is_port and meaning.stage is not None else "")

    def _wire_comment(self, wire: Wire, *, always: bool = False) -> str:
        if wire.node.operation == "register" and wire.signal is not None:
            return "; ".join(filter(None, [self._comment(wire.signal), maker_at(wire.signal.src_loc)]))
        if wire.shape is not None:
            return described(wire.shape)
        return (
            f"{'s' if wire.signed else 'u'}{len(wire.bits)}"
            if always or wire.node.operation == "read"
            else ""
        )

    def _declaration(self, wire: Wire, direction: str = "") -> str:
        """In the module that drives it, or as an "input" of another."""
        node = wire.node
        is_stored = node.operation in ("register", "read") and direction != "input"
        kind = f"{direction} {'reg' if is_stored else '' if direction else 'wire'}".strip()
        text = _typed(kind, wire.name, len(wire.bits), wire.signed)
        has_value = is_stored and self._power_up and node.operation == "register"
        return f"{text} = {literal(node.cell.init, node.width)}" if has_value else text

    def _module(
        self,
        name: str,
        step: str,
        border: list[tuple[str, str]],
        from_steps: Iterable[Wire] = (),
        instances: Iterable[str] = (),
        ports: Iterable[Wire] = (),
    ) -> str:
        """With this `border` of ports, of which `ports` are its own wires. A block's has its steps' `instances`."""
        write = Expressions(self.names)
        logic = [line for node in self._nodes[step] for line in self._statements(node, write)]
        outputs = {} if step else self._graph.outputs
        results = [
            broken(f"  assign {legal(port)} = {write.assigned(bits)};") for port, bits in outputs.items()
        ]

        declared = set(ports)
        own = [x for node in self._nodes[step] for x in self._wires_of.get(node, []) if x not in declared]
        wires = [commented(f"{self._declaration(each)};", self._wire_comment(each)) for each in own]
        for each in from_steps:
            wires.append(f"{_typed('wire', each.name, len(each.bits), each.signed)};")
        for node in self._nodes[step]:
            if node.operation == "memory":
                words = _typed("reg", self.names.labels[node], node.cell.width)
                wires.append(commented(f"{words} [0:{node.cell.depth - 1}];", f"{node.cell.depth} words"))
        fields = [
            commented(f"{_typed('wire', x.name, len(x.bits), x.signed)} = {source};", described(x.shape))
            for x, source in sorted(write.fields.values(), key=lambda each: each[0].bits[0])
        ]
        tables = [line for key, table in write.tables.items() for line in _function(table, *key)]
        parts = ["\n".join(each) for each in (wires, fields, tables, logic, instances, results)]
        body = "\n\n".join(filter(None, parts))
        return "\n".join([f"module {name}(", *_listed(border), ");", body, "endmodule\n"])

    def _statements(self, node: Node, write: Expressions) -> Iterator[str]:
        cell = node.cell
        if node.operation in LOGIC:
            if not node.in_place:
                yield broken(f"  assign {self._wires_of[node][0].name} = {write.logic(node)};")
        elif node.operation == "instance":
            inputs = [write.of(bits).text for bits in node.operands]
            outputs = [each.name for each in self._wires_of.get(node, [])]
            ports = map(legal, [*cell.ports_i, *cell.ports_o])
            yield from _instance(
                cell.type, self.names.labels[node], list(zip(ports, inputs + outputs, strict=True))
            )
        elif node.operation == "memory":
            yield from self._contents(node)
        elif node.operation == "register" or node.width or node.operands[-1]:
            always = f"  always @(posedge {write.of(node.operands[0]).text})"
            lines = self._clocked(node, write)
            if len(lines) == 1:
                yield broken(f"{always} {lines[0]}")
            else:
                yield from [f"{always} begin", *(broken(f"    {each}") for each in lines), "  end"]

    def _clocked(self, node: Node, write: Expressions) -> list[str]:
        """What a register or a memory's port does at the clock's edge."""
        if node.operation == "register":
            return list(self._updates(self._wires_of[node][0], node.bits, node.operands[1], write))
        _, enable, address, *data = node.operands
        word = f"{self.names.labels[self._graph.nodes[node.cell.memory]]}[{write.of(address).text}]"
        update = (
            f"{word} <= {write.assigned(data[0])};" if data else f"{self._wires_of[node][0].name} <= {word};"
        )
        return [update if enable == (1,) else f"if ({write.of(enable).text}) {update}"]

    def _updates(self, register: Wire, target: Bits, value: Bits, write: Expressions) -> Iterator[str]:
        """Assign to these bits of a register. Its reset, its enable, and what the Python chose by `If` become `if`."""
        node = self.names.whole(value)
        if node and node.operation == "wiring":
            start = 0
            for run in runs(node.operands[0]):
                part = slice(start, start + run.width * run.times)
                yield from self._updates(register, target[part], node.operands[0][part], write)
                start = part.stop
            return
        otherwise = ""
        while node and node.operation in CHOICES and (node.operation == "if" or node.operands[2] == target):
            test, chosen, value = node.operands
            yield f"{otherwise}if ({write.of(test).text}) {select(register, target)} <= {write.assigned(chosen)};"
            otherwise = "else "
            node = self.names.whole(value)
        if value != target or not otherwise:
            yield f"{otherwise}{select(register, target)} <= {write.assigned(value)};"

    def _contents(self, node: Node) -> Iterator[str]:
        """A memory's initial words. A ROM has them in any form."""
        cell = node.cell
        name = self.names.labels[node]
        is_ram = any(
            each.operation == "write" and each.cell.memory == node.index for each in self._graph.live
        )
        if is_ram and not self._power_up:
            return
        yield f"  initial begin : {self.names.unique(name, '_contents')}"
        if any(cell.init):
            yield from (f"    {name}[{k}] = {literal(x, cell.width)};" for k, x in enumerate(cell.init))
        else:
            k = WORD_INDEX
            yield f"    integer {k};"
            yield f"    for ({k} = 0; {k} < {cell.depth}; {k} = {k} + 1) {name}[{k}] = {literal(0, cell.width)};"
        yield "  end"


def _instance(module: str, name: str, connections: list[tuple[str, str]]) -> list[str]:
    lines = _listed([(f"    .{port}({text})", "") for port, text in connections])
    return [f"  {module} {name} (", *map(broken, lines), "  );"]


def _function(
    name: str, index_bits: int, bits: int, entries: tuple[tuple[int | None, int], ...]
) -> Iterator[str]:
    """A table. Unlike ``always @*``, a function has its value from the start of time in every simulator."""
    yield f"  function [{bits - 1}:0] {name}(input [{index_bits - 1}:0] {TABLE_INDEX});"
    yield f"    case ({TABLE_INDEX})"
    for index, value in entries:
        yield f"      {'default' if index is None else literal(index, index_bits)}: {name} = {literal(value, bits)};"
    yield "    endcase"
    yield "  endfunction"
