"""A hash of users' functions with all that they refer to, so that a checkpoint notices a change.

It follows defaults, closures, globals, helpers, classes, attributes and the user's own modules. Of an installed
library it takes the release. Comments, line numbers and addresses do not count, so a script that runs again gets
the same hash. It cannot see a file that a function reads as it runs; `checkpoint.check_functions` is for that.
"""

import dis
import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_INSTALLED = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(dis.__file__).parent
_OURS = ("thzdet_golden", "thzdet_hw", "thzdet_sim")
_BOOKKEEPING = {
    "__builtins__",
    "__cached__",
    "__doc__",
    "__file__",
    "__firstlineno__",
    "__loader__",
    "__path__",
    "__slotnames__",
    "__spec__",
    "__warningregistry__",
}
"""What Python keeps in a module or a class for itself."""
_PICKLE_PROTOCOL = 4
_ADDRESS = re.compile(r" at 0x\w+")


def is_library(namespace: Mapping[str, Any]) -> bool:
    """Whether the module with these globals is Python's, ours or an installed one, and so not the user's own."""
    package = str(namespace.get("__name__")).partition(".")[0]
    if package in _OURS or package == "__main__":
        return package in _OURS
    if not namespace.get("__file__"):
        return package in sys.stdlib_module_names
    path = Path(namespace["__file__"])
    return bool(_INSTALLED & set(path.parts)) or path.is_relative_to(_STANDARD_LIBRARY)


def _release(module: object) -> str:
    package = sys.modules.get(str(module).partition(".")[0])
    return f"{module} {getattr(package, '__dict__', {}).get('__version__')}"


def _is_library_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    return module is not None and is_library(vars(module))


def _contents(namespace: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in namespace.items() if name not in _BOOKKEEPING}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions and comprehensions inside."""
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _sources(package: str) -> list[bytes]:
    """The files of a user's module or package, which need not have been imported yet."""
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return []
    if not spec or is_library({"__name__": package, "__file__": spec.has_location and spec.origin}):
        return []
    folders = spec.submodule_search_locations or ()
    paths = sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
    return [path.read_bytes() for path in paths or [Path(str(spec.origin))] if path.is_file()]


def _of_function(function: FunctionType) -> list[Any]:
    namespace = function.__globals__
    parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
    parts += [function.__closure__, vars(function)]
    if is_library(namespace):
        return [*parts, _release(namespace.get("__name__"))]
    for instruction in _instructions(function.__code__):
        name = instruction.argval
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in namespace:
            parts.append(namespace[name])
        elif instruction.opname == "IMPORT_NAME":  # which may be relative to the function's own package
            for module in filter(None, [name, namespace.get("__package__")]):
                parts += _sources(module.partition(".")[0])
    return parts


def _of_instance(value: Any) -> list[Any]:
    """Its class and its state, as `pickle` would take them. An open file or a lock has its class alone."""
    kind = type(value)
    if _is_library_class(kind):
        with suppress(Exception):  # what Numba or a cache keeps besides will change with use
            return [kind, value.__wrapped__]
        if hasattr(kind, "__torch_function__"):  # a tensor's pickle has its address
            with suppress(TypeError, RuntimeError):
                return [kind, value.numpy(force=True)]
    try:
        reduced = value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:
        return [kind, getattr(value, "__name__", None), getattr(value, "__dict__", None)]
    if isinstance(reduced, str):
        return [kind, reduced]
    maker, arguments, state, items, pairs = [*reduced, None, None, None][:5]
    if isinstance(state, dict):
        derived = {name for name in state if isinstance(getattr(kind, str(name), None), cached_property)}
        state = {name: each for name, each in state.items() if name not in derived}
    return [kind, maker, arguments, state, list(items or ()), list(pairs or ())]


def _parts(value: Any) -> list[Any]:
    """What a value is made of."""
    match value:
        case np.ndarray() if type(value) is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        case list() | tuple() if not hasattr(value, "__dict__"):
            return list(value)
        case dict() if type(value) is dict:
            return [each for item in value.items() for each in item]
        case set() | frozenset():  # whose order differs from one process to the next
            return sorted(_ADDRESS.sub("", repr(each)) for each in value)
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        case CellType():
            with suppress(ValueError):  # an empty one
                return [value.cell_contents]
            return []
        case FunctionType():
            return _of_function(value)
        case MethodType():
            return [value.__func__, value.__self__]
        case property():
            return [value.fget]
        case cached_property():
            return [value.func]
        case ModuleType():
            return [_release(value.__name__) if is_library(vars(value)) else _contents(vars(value))]
        case type() if _is_library_class(value):
            return [_release(value.__module__), value.__qualname__]
        case type():
            return [value.__bases__, _contents(vars(value))]
    return _of_instance(value)


def digest_of(*values: object) -> str:
    """The hash of these values, and of all that can be reached from them."""
    digest = hashlib.sha256()
    seen: dict[int, tuple[int, object]] = {}  # it holds each object, so that no other gets the same id
    waiting = list(values)
    while waiting:
        value = waiting.pop()
        if type(value) in _ATOMS:
            text = hex(value) if type(value) is int else ascii(value)
        elif id(value) in seen:
            text = f"as number {seen[id(value)][0]}"
        else:
            if type(value) is not tuple:  # Python shares equal tuples or not, as it likes
                seen[id(value)] = len(seen), value
            parts = _parts(value)
            waiting += parts
            text = f"{type(value).__name__!a} of {len(parts)}"
        digest.update(f"{text}\n".encode())
    return digest.hexdigest()
