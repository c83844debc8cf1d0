"""The Verilog's comments, and the breaking of its long lines."""

import enum
import inspect
import re
import textwrap
import unicodedata
from pathlib import Path
from typing import Any

from amaranth.hdl import Shape, ShapeLike
from amaranth.lib import data

from ...library.naming import LIBRARY, statement_at
from ...library.shapes import ComplexLayout, as_fixed

_PACKAGE = Path(LIBRARY).parent
_COLUMNS = 120
_INDENT = " " * 6
_SPELT = {
    "ȳ": "ybar",
    "R̊": "R",
    "·": "*",
    "−": "-",
    "`": "",
    "ᴴ": "^H",
    "⁻¹": "^-1",
    "²": "^2",
    "λ": "lambda",
}
_SPELT |= {"√": "sqrt ", "×": "x", "±": "+-", "Σ": "sum"}
_TOKEN = re.compile(r"[({]|[)}]|(?<=,) | (?=[-+|^&?:] )")


def described(shape: ShapeLike) -> str:
    """A shape in words. Fields are in the order of a concatenation: the last has the lowest bits."""
    if isinstance(shape, ComplexLayout):
        return f"{{im, re}} of {described(shape.part)}"
    if isinstance(shape, data.ArrayLayout):
        return f"{shape.length} x {described(shape.elem_shape)}"
    if isinstance(shape, data.Layout):
        fields = [f"{key}: {described(field.shape)}" for key, field in shape if field.width]
        return f"{{{', '.join(reversed(fields))}}}"
    if isinstance(shape, enum.EnumMeta):
        members: Any = shape.__members__
        return ", ".join(f"{each.value} = {name}" for name, each in members.items())
    number = as_fixed(shape)
    if Shape.cast(shape) == Shape(1) and not number.frac:
        return "bit"
    return f"{'s' if number.signed else 'u'}{number.width}" + (f".{number.frac}" if number.frac else "")


def source_of(definition: Any) -> str:
    """The file and the name of a function or a class. The file's path starts at the package."""
    return f"{definition.__module__.replace('.', '/')}.py: {definition.__name__}"


def maker_at(place: tuple[str, int]) -> str:
    """The file and the function of a statement, if it is one of the package's blocks. Otherwise empty."""
    if not place[0].startswith(str(_PACKAGE)) or place[0].startswith(LIBRARY):
        return ""
    return f"{Path(place[0]).name}: {statement_at(place).function}"


def heading(definition: Any) -> str:
    """A module's comment: the docstring of the function or the class that made it, and where that is."""
    text = f"{inspect.getdoc(definition) or ''}\n\nMade by {source_of(definition)}".lstrip()
    for symbol, spelt in _SPELT.items():
        text = text.replace(symbol, spelt)
    text = unicodedata.normalize("NFKD", text).encode("ascii", "replace").decode()
    return "".join(f"// {line}".rstrip() + "\n" for line in text.splitlines())


def commented(code: str, comment: str) -> str:
    """A line with its comment. What does not fit goes on below."""
    if not comment:
        return code
    code = f"{code:<44}"
    lines = textwrap.wrap(comment, max(_COLUMNS - len(code), _COLUMNS // 2), break_on_hyphens=False)
    return code + f"\n{' ' * len(code)}".join(f" // {line}" for line in lines)


def broken(line: str) -> str:
    """A statement on as many lines as it needs, broken where the fewest brackets are open."""
    if len(line) <= _COLUMNS:
        return line
    lines = []
    start = 0
    depth = 0
    spaces: list[tuple[int, int]] = []  # since the start: each one's depth, and minus its place
    for token in _TOKEN.finditer(line + ", "):
        if token[0] != " ":
            depth += 1 if token[0] in "({" else -1
            continue
        while spaces and token.start() - start > _COLUMNS - len(_INDENT):
            end = -min(spaces)[1]
            lines.append(line[start:end])
            start = end + 1
            spaces = [each for each in spaces if -each[1] > end]
        spaces.append((depth, -token.start()))
    return f"\n{_INDENT}".join([*lines, line[start:]])
