"""What the Verilog says of a signal: the name that the Python gave it, its format, and where it was made."""

import ast
import inspect
import linecache
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

from amaranth.hdl import Module, ShapeLike, Signal

LIBRARY = str(Path(__file__).parent)
_PREFIX = ContextVar("prefix", default="")
_USES: "WeakKeyDictionary[Module, Counter[str]]" = WeakKeyDictionary()
"""How often each name has been given in a module."""


@contextmanager
def within(name: str | None) -> Iterator[None]:
    """Put `name` before those of the values made inside, to tell copies of one logic apart. None starts anew."""
    token = _PREFIX.set("" if name is None else f"{_PREFIX.get()}{name}_")
    try:
        yield
    finally:
        _PREFIX.reset(token)


class Origin(tuple[str, int]):
    """A file and a line, as Amaranth's `src_loc` is, with the `prefix` that `within` had set there."""

    prefix = ""


def origin() -> Origin:
    """The statement outside the library that is being run. For a `return` it is the caller's, which has a name."""
    frame = inspect.currentframe()
    assert frame
    while (
        frame.f_back and frame.f_code.co_name != "_trace"
    ):  # beyond is whichever parent asked for the block first
        file = frame.f_code.co_filename
        if not file.startswith(LIBRARY) and not statement_at((file, frame.f_lineno)).returns:
            break
        frame = frame.f_back
    found = Origin((frame.f_code.co_filename, frame.f_lineno))
    found.prefix = _PREFIX.get()
    return found


class Statement(NamedTuple):
    """The `function` that a line of Python is in, and the name of the `result` that it works on."""

    function: str
    result: str
    returns: bool = False


def _result(node: ast.AST | None) -> str:
    """The x of ``x = …``, ``x[k] += …``, ``x.append(…)`` or ``io.output("x", …)``. Otherwise empty."""
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
        case ast.Call(func=ast.Attribute(attr="output"), args=[ast.Constant(value=str(name)), *_]):
            return name
        case ast.AugAssign(target=ast.Attribute(attr="comb" | "sync"), value=inner):
            return _result(inner)
        case ast.Assign(targets=[inner, *_]) | ast.AugAssign(target=inner) | ast.AnnAssign(target=inner):
            return _result(inner)
        case ast.Expr(value=inner) | ast.Subscript(value=inner) | ast.Tuple(elts=[inner, *_]):
            return _result(inner)
        case ast.Call(func=ast.Attribute(attr="append" | "insert" | "eq", value=inner)):
            return _result(inner)
    return ""


@cache
def _statements(file: str) -> dict[int, Statement]:
    by_line: dict[int, Statement] = {}

    def visit(parent: ast.AST, function: str) -> None:
        for node in ast.iter_child_nodes(parent):
            if isinstance(node, ast.stmt):
                inside = node.name if isinstance(node, ast.FunctionDef) else function
                lines = range(node.lineno, (node.end_lineno or node.lineno) + 1)
                result = (_result(node) or inside).strip("_")
                by_line.update(dict.fromkeys(lines, Statement(inside, result, isinstance(node, ast.Return))))
                visit(node, inside)

    visit(ast.parse("".join(linecache.getlines(file))), "value")
    return by_line


def statement_at(place: tuple[str, int]) -> Statement:
    """That at a file's line. One that assigns to nothing is named after its function."""
    return _statements(place[0]).get(place[1], Statement("value", "value"))


def name_at(place: tuple[str, int], name: str = "") -> str:
    """This `name`, or else that of the statement's result, after the prefix of its `Origin`."""
    return getattr(place, "prefix", "") + (name or statement_at(place).result)


def fresh(m: Module, name: str) -> str:
    """`name`, the first time that a module is given it. Then ``name_v2``, and so on."""
    uses = _USES.setdefault(m, Counter())
    uses[name] += 1
    return name if uses[name] == 1 else f"{name}_v{uses[name]}"


def share_names(part: Module, whole: Module) -> None:
    """Make `fresh` treat two modules as one."""
    _USES[part] = _USES.setdefault(whole, Counter())


class Meaning(NamedTuple):
    """A signal's `shape`, with its fields and binary point, and the `stage` at which it has an item's value."""

    shape: ShapeLike = None
    stage: int | None = None
    is_port: bool = False


def explain(signal: Signal, meaning: Meaning) -> Signal:
    """Note what a signal's bits mean, which Amaranth forgets. Returns the signal."""
    vars(signal)["meaning"] = meaning
    return signal


def meaning_of(signal: Signal) -> Meaning:
    """What `explain` noted, if anything."""
    return vars(signal).get("meaning", Meaning())
