"""Logic as Verilog expressions.

Verilog evaluates arithmetic at the width of its whole context, and with signs only if all of that is signed. So:

- every expression here stands in a context of exactly its own width;
- a sum or a product is written bare inside another only if both have the same signedness, and it cannot overflow or is
  as wide as the context;
- anything else is sealed in ``{}`` or ``$signed()``, which shut the context out. If no operand there is as wide as the
  result, a zero of that width is added, as in ``{9'd0 + a + b}``, to keep the carry.
"""

from typing import NamedTuple

from amaranth.hdl import Shape
from amaranth.lib import data

from ...library.naming import statement_at
from .graph import (
    ARITHMETIC,
    CHOICES,
    COMPARISONS,
    REDUCTIONS,
    SHIFTS,
    Bits,
    Node,
    Run,
    is_constant,
    runs,
    value_of,
)
from .names import Names, Wire

_ATOM, _UNARY, _PRODUCT, _SUM, _OTHER, _CHOICE = range(6)  # how loosely an expression binds
_LONGEST_DECIMAL = 16  # bits


class Term(NamedTuple):
    """An expression's `text`. `signed` is the type of an atom, and `operator` the outermost of any other."""

    text: str
    binding: int = _ATOM
    signed: bool = False
    operator: str = ""

    def inside(self, binding: int) -> str:
        """Its text, in brackets if it binds more loosely than this."""
        return self.text if self.binding <= binding else f"({self.text})"


def literal(value: int, width: int) -> str:
    """An unsigned constant."""
    return f"{width}'d{value}" if value < 1 << _LONGEST_DECIMAL else f"{width}'h{value:x}"


def _signed_literal(bits: Bits, width: int) -> Term:
    value = value_of(bits) - (bits[-1] << len(bits))
    if value == -(1 << width - 1):  # which has no opposite
        return Term(f"{width}'sh{-value:x}", signed=True)
    return Term(f"{width}'sd{value}", signed=True) if value >= 0 else Term(f"-{width}'sd{-value}", _UNARY)


def _cannot_overflow(node: Node) -> bool:
    widths = [len(each) for each in node.operands]
    if node.operation == "*":
        return sum(widths) <= node.width
    return max(widths) < node.width and (node.signed or node.operation == "+")


class Expressions:
    """Writes one module's expressions, and collects the `fields` and the `tables` that they read."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self.fields: dict[tuple[Wire, str], tuple[Wire, str]] = {}
        """By its wire and its path there: a field's own wire, and the select that drives it."""
        self.tables: dict[tuple[int, int, tuple], str] = {}
        """The name of each function, by the bits of its index and of its result, and its entries."""

    def assigned(self, bits: Bits) -> str:
        """The right side of an assignment to as many bits."""
        node = self._names.whole(bits)
        return self.logic(node) if node else self.of(bits).text

    def logic(self, node: Node) -> str:
        """The right side of an assignment to a node's own wire."""
        if node.operation == "wiring":
            return self.assigned(node.operands[0])
        if node.operation in ARITHMETIC | SHIFTS:
            return self._arithmetic(node, node.width)[0].text
        return self._operation(node, sized=True).text

    def of(self, bits: Bits, *, sized: bool = False) -> Term:
        """Any bits. The term is as wide as they are by itself, unless the context is known to be `sized` so."""
        if node := self._names.whole(bits):
            return self._operation(node, sized=sized)
        parts = [self._run(run) for run in runs(bits)]
        return parts[0] if len(parts) == 1 else Term(f"{{{', '.join(x.text for x in reversed(parts))}}}")

    def _run(self, run: Run) -> Term:
        if run.first is None:
            return Term(literal(run.value, run.width))
        bits = tuple(range(run.first, run.first + run.width))
        node = self._names.whole(bits)
        term = self._operation(node, sized=False) if node else self._read(bits)
        return term if run.times == 1 else Term(f"{{{run.times}{{{term.text}}}}}")

    def _read(self, bits: Bits) -> Term:
        """Successive bits of one node, which may be those of several ports."""
        wire = self._names.wires[bits[0]]
        inside = wire.bits[-1] + 1 - bits[0]
        if inside < len(bits):
            return Term(f"{{{self._read(bits[inside:]).text}, {self._read(bits[:inside]).text}}}")
        wire = self._field(wire, bits)
        return Term(select(wire, bits), signed=wire.signed and bits == wire.bits)

    def _field(self, wire: Wire, bits: Bits) -> Wire:
        """The smallest field of a wire that has all these bits, or else the wire."""
        shape = wire.shape
        first = wire.bits[0]
        path = ""
        while isinstance(shape, data.Layout) and (key := _key_at(shape, bits[0] - first)) is not None:
            if bits[-1] >= first + shape[key].offset + shape[key].width:
                break
            first += shape[key].offset
            shape = shape[key].shape
            path += f"_{key}"
        if not path or (Shape.cast(shape).width == len(wire.bits) and not Shape.cast(shape).signed):
            return wire
        if (wire, path) not in self.fields:
            plain = Shape.cast(shape)
            own = tuple(range(first, first + plain.width))
            field = Wire(self._names.unique(wire.name, path), own, wire.node, None, shape, plain.signed)
            self.fields[wire, path] = field, select(wire, own)
        return self.fields[wire, path][0]

    def _operation(self, node: Node, *, sized: bool) -> Term:
        operation = node.operation
        operands = node.operands
        if operation == "wiring":
            return self.of(operands[0], sized=sized)
        if operation in ARITHMETIC | SHIFTS:
            return self._sealed(node, sized=sized)
        if operation in COMPARISONS:
            width = max(map(len, operands))
            left, right = (self._leaf(each, node.signed, width).inside(_UNARY) for each in operands)
            return Term(f"{left} {operation.lstrip('us')} {right}", _OTHER)
        if operation in REDUCTIONS:
            return Term(REDUCTIONS[operation] + self.of(operands[0]).inside(_ATOM), _OTHER)
        if operation == "table":
            key = (len(operands[0]), node.width, node.entries)
            if key not in self.tables:
                self.tables[key] = self._names.unique(statement_at(node.cell.src_loc).result, "_table")
            return Term(f"{self.tables[key]}({self.of(operands[0]).text})")
        if operation in CHOICES:
            chosen, other = (self.of(each, sized=sized) for each in operands[1:])
            test = self.of(operands[0]).inside(_UNARY)
            rest = other.text if other.binding == _CHOICE else other.inside(_SUM)
            return Term(f"{test} ? {chosen.inside(_SUM)} : {rest}", _CHOICE)
        terms = [self.of(each, sized=sized) for each in operands]
        if operation == "~":
            return Term(f"~{terms[0].inside(_ATOM)}", _UNARY)
        texts = [each.text if each.operator == operation else each.inside(_UNARY) for each in terms]
        return Term(f" {operation} ".join(texts), _OTHER, operator=operation)

    def _sealed(self, node: Node, *, sized: bool) -> Term:
        """Arithmetic among other logic, whose signedness must not reach it."""
        term, has_width = self._arithmetic(node, node.width)
        if not has_width and (node.signed or not sized):
            zero = f"{node.width}'{'sd' if node.signed else 'd'}0"
            term = Term(f"{zero} + {term.inside(_SUM)}", _SUM)
        return Term(f"$signed({term.text})", signed=True) if node.signed else term

    def _arithmetic(self, node: Node, context: int) -> tuple[Term, bool]:
        """In a `context` of this many bits. Also whether an operand is that wide, and so sets the context itself."""
        numbers = node.operands[:1] if node.operation in SHIFTS else node.operands
        terms, widths = zip(*(self._number(each, node.signed, context) for each in numbers), strict=True)
        if node.operation == "neg":
            term = Term(f"-{terms[0].inside(_ATOM)}", _UNARY)
        elif node.operation in SHIFTS:
            symbol = {"<<": "<<", "u>>": ">>", "s>>": ">>>"}[node.operation]
            term = Term(
                f"{terms[0].inside(_UNARY)} {symbol} {self.of(node.operands[1]).inside(_ATOM)}", _OTHER
            )
        else:
            binding = _PRODUCT if node.operation == "*" else _SUM
            term = Term(
                f"{terms[0].inside(binding)} {node.operation} {terms[1].inside(binding - 1)}", binding
            )
        return term, any(widths)

    def _number(self, bits: Bits, signed: bool, context: int) -> tuple[Term, bool]:
        """An operand of arithmetic, as `_arithmetic` gives it."""
        node = self._names.whole(bits)
        is_alike = node and node.operation in ARITHMETIC and node.signed == signed
        if node and is_alike and (node.width == context or _cannot_overflow(node)):
            return self._arithmetic(node, context)
        return self._leaf(bits, signed, context), is_constant(bits) or len(bits) == context

    def _leaf(self, bits: Bits, signed: bool, context: int) -> Term:
        """An operand that has this signedness, and whose value no context changes."""
        if is_constant(bits):
            return _signed_literal(bits, context) if signed else Term(literal(value_of(bits), context))
        term = self.of(bits)
        if term.binding == _ATOM and term.signed == signed:
            return term
        if signed:
            return Term(f"$signed({term.text})", signed=True)
        node = self._names.whole(bits)
        if node and node.operation in ARITHMETIC and node.signed:  # one seal is enough
            return Term("$unsigned" + term.text.removeprefix("$signed"))
        return Term(f"$unsigned({term.text})" if term.signed else f"{{{term.text}}}")


def _key_at(layout: data.Layout, bit: int) -> str | int | None:
    if isinstance(layout, data.ArrayLayout):
        return bit // Shape.cast(layout.elem_shape).width
    return next((key for key, field in layout if field.offset <= bit < field.offset + field.width), None)


def select(wire: Wire, bits: Bits) -> str:
    """Successive bits of a wire."""
    if len(bits) == len(wire.bits):
        return wire.name
    low = bits[0] - wire.bits[0]
    return f"{wire.name}[{low}]" if len(bits) == 1 else f"{wire.name}[{low + len(bits) - 1}:{low}]"
