"""The Liberty format, in which standard cells are described: its groups, its functions and its tables.

Of LEF, which describes their layouts, only each cell's area is read.
"""

import ast
import gzip
import math
import operator
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from thzdet_golden import ThzdetError

_GZIP_START = b"\x1f\x8b"
_CONTINUATION = re.compile(r"\\\s*\n")
_STRING_OR_COMMENT = re.compile(r'("[^"]*")|/\*.*?\*/|//[^\n]*', re.DOTALL)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_ARITHMETIC = re.compile(r"[-+*/().\d\seE]{1,200}")
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_LEF_MACRO = re.compile(r"^\s*MACRO\s+(\S+)(.*?)^\s*END\s+\1\s*$", re.DOTALL | re.MULTILINE)
_LEF_SIZE = re.compile(rf"^\s*SIZE\s+({_NUMBER.pattern})\s+BY\s+({_NUMBER.pattern})", re.MULTILINE)
_STATEMENT = re.compile(r'([\w.]+)\s*(?::\s*("[^"]*"|[^;}\n]*)|\(((?:"[^"]*"|[^")])*)\)\s*(\{)?)|(\})')
"""``name : value``, or ``name (arguments)``, or the same that opens a group, or the brace that closes one."""

TIMING_TABLES = (
    "cell_rise",
    "cell_fall",
    "rise_transition",
    "fall_transition",
    "rise_constraint",
    "fall_constraint",
)
_TIMED_GROUPS = {"lu_table_template", "cell", "ff", "pin", "timing", *TIMING_TABLES}
_TIMED_ATTRIBUTES = re.compile(
    r"delay_model|\w+_unit|nom_\w+|slew_\w+|(in|out)put_threshold_\w+"
    r"|default_(max_transition|fanout_load)|variable_\d|index_\d|values"
    r"|area|direction|function|clock|(rise_|fall_|max_)?capacitance|max_transition"
    r"|clocked_on|next_state|clear|preset|clear_preset_var\d|related_pin|timing_sense|timing_type|when"
)


@dataclass
class Group:
    """A Liberty group, ``kind (name) { … }``, with its attributes and the groups inside it."""

    kind: str
    name: str
    values: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)
    statements: dict[str, str] = field(default_factory=dict)
    """Each attribute as the file has it."""

    def each(self, *kinds: str) -> Iterator["Group"]:
        """The groups directly inside this one that are of these kinds."""
        return (group for group in self.groups if group.kind in kinds)

    def walk(self) -> Iterator["Group"]:
        """This group, and all inside it at any depth."""
        yield self
        for group in self.groups:
            yield from group.walk()

    def number(self, name: str, default: float) -> float:
        """An attribute's value. ValueError if it is no number."""
        text = self.values.get(name)
        if text is not None and not _NUMBER.fullmatch(text):
            raise ValueError(f"its {name} is {text!r}, and not a number")
        return default if text is None else float(text)

    def set_number(self, name: str, value: float) -> None:
        """Change an attribute, also for the tools that are given `for_timing`."""
        self.values[name] = f"{value:.10g}"
        self.statements[name] = f"{name} : {self.values[name]}"

    def for_timing(self) -> str:
        """As text, with only what mapping and timing need. Power is left out, and so is any model of wires."""
        lines = [f"{text};\n" for name, text in self.statements.items() if _TIMED_ATTRIBUTES.fullmatch(name)]
        lines += [group.for_timing() for group in self.each(*_TIMED_GROUPS)]
        return f"{self.kind} ({self.name}) {{\n{''.join(lines)}}}\n"


def _calculated(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int(value) | float(value)):
            return float(value)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _calculated(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return float(_OPERATORS[type(node.op)](_calculated(node.left), _calculated(node.right)))
    raise ValueError


def _value_of_arithmetic(text: str) -> float | None:
    """Of an expression like ``32 * 1.0``. None for a plain number, and for any other text."""
    if _NUMBER.fullmatch(text) or not _ARITHMETIC.fullmatch(text):
        return None
    try:
        return _calculated(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, ZeroDivisionError):
        return None


def parse(text: str) -> Group:
    """A group without a kind, around all that `text` has. ValueError if a group is never closed.

    Comments are dropped, and arithmetic is worked out, since not every tool of the flow reads those.
    """
    stack = [Group("", "")]
    code = _STRING_OR_COMMENT.sub(lambda found: found[1] or " ", text)
    for match in _STATEMENT.finditer(_CONTINUATION.sub("", code)):
        name, value, arguments, opens, closes = match.groups("")
        if opens:
            stack[-1].groups.append(Group(name, arguments.replace('"', "").strip()))
            stack.append(stack[-1].groups[-1])
        elif closes:
            stack = stack[:-1] or stack
        else:
            stack[-1].values[name] = (value or arguments).strip(' "\t\r\n')
            stack[-1].statements[name] = match[0].strip()
            if (result := _value_of_arithmetic(value.strip())) is not None:
                stack[-1].set_number(name, result)
    if stack[1:]:
        raise ValueError(f"it ends inside the group {stack[-1].kind}")
    return stack[0]


def read(path: Path) -> Group:
    """The library in a file, which may be gzipped."""
    content = path.read_bytes()
    try:
        content = gzip.decompress(content) if content.startswith(_GZIP_START) else content
        library = next(parse(content.decode(errors="replace")).each("library"), None)
    except (OSError, EOFError, zlib.error, ValueError) as error:
        raise ThzdetError(f"{path} is damaged or cut short ({error}); copy it again") from None
    if library is None:
        raise ThzdetError(f"{path} has no Liberty library; give a .lib or .lib.gz file, not a compiled .db")
    return library


def lef_areas(path: Path) -> dict[str, float]:
    """In µm², the outline of each cell that has one in a LEF file."""
    text = re.sub(r"#.*", "", path.read_text(encoding="utf-8", errors="replace"))
    sizes = {name: _LEF_SIZE.search(body) for name, body in _LEF_MACRO.findall(text)}
    return {name: float(size[1]) * float(size[2]) for name, size in sizes.items() if size}


def evaluate(function: str, pins: Mapping[str, np.ndarray]) -> np.ndarray:
    """A Boolean function like ``!(A B) + C'``, for arrays of its pins' values.

    KeyError for any other name, and ValueError if it lacks an operand.
    """
    tokens = re.findall(r"\w+|[|+!()^']", function)[::-1]  # AND is whatever else stands between two operands

    def take(*wanted: str) -> bool:
        return bool(tokens and tokens[-1] in wanted and tokens.pop())

    def operand() -> np.ndarray:
        if take("!"):
            return ~operand()
        if take("("):
            value = either()
            take(")")
        elif not tokens:
            raise ValueError(f"the function {function!r} is cut short")
        else:
            name = tokens.pop()
            value = np.array(name == "1") if name in ("0", "1") else pins[name]
        while take("'"):
            value = ~value
        return value

    def differ() -> np.ndarray:
        value = operand()
        while take("^"):
            value = value ^ operand()
        return value

    def both() -> np.ndarray:
        value = differ()
        while tokens and tokens[-1] not in "|+)":
            value = value & differ()
        return value

    def either() -> np.ndarray:
        value = both()
        while take("|", "+"):
            value = value | both()
        return value

    return either()


def _numbers(name: str, described: Mapping[str, str]) -> np.ndarray:
    words = re.findall(r'[^\s",]+', described.get(name, ""))
    if not words:
        raise ValueError(f"has no {name}")
    if wrong := next((word for word in words if not _NUMBER.fullmatch(word)), None):
        raise ValueError(f"has {wrong!r} in its {name}")
    return np.array(words, float)


def grid_of(table: Group, template: Group | None) -> tuple[list[tuple[str, np.ndarray]], np.ndarray]:
    """The variable and the points of each axis that has several, and the values. ValueError if they do not fit."""
    described = (template.values if template else {}) | table.values
    axes = [
        (described[f"variable_{k}"], _numbers(f"index_{k}", described))
        for k in "123"
        if f"variable_{k}" in described
    ]
    axes = [(variable, points) for variable, points in axes if len(points) > 1]
    values = _numbers("values", described)
    shape = [len(points) for _, points in axes]
    if template is None and len(values) > 1:
        raise ValueError(f"needs the template {table.name}, which is missing")
    if len(values) != math.prod(shape):
        raise ValueError(f"has {len(values)} values for {math.prod(shape)} points")
    if any((np.diff(points) <= 0).any() for _, points in axes):
        raise ValueError("has an index that does not rise")
    return axes, values.reshape(shape)


def look_up(table: Group, template: Group | None, loads: np.ndarray, slews: np.ndarray) -> np.ndarray:
    """A table's values at these loads and input transition times. One without a template is a constant."""
    axes, values = grid_of(table, template)
    if not axes:
        return np.full(len(loads), values)
    grid = [points for _, points in axes]
    at = [loads if "capacitance" in variable else slews for variable, _ in axes]
    return RegularGridInterpolator(grid, values, bounds_error=False, fill_value=None)(np.column_stack(at))
