"""The arrays in a file, known by name and shape before their data is read."""

import math
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from thzdet_golden.inputs.errors import ThzdetError

MAX_VALUES = 1 << 27
NOT_NUMBERS = "is not an array of numbers; save it as one"


class Variable(NamedTuple):
    """An array in a file, whose shape is known before it is loaded."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray] = lambda: np.empty(0)
    fault: str | None = None  # why it cannot be used, and the remedy
    cells: int = 0  # how many of the first axes are those of a cell or struct array
    identity: Hashable = None  # the same for all names of one array, where a file allows several


Variables = dict[str, Variable]
"""By path: a field of a struct, like a member of a group, comes after a slash."""


def stacked(name: str, shape: tuple[int, ...], elements: Sequence[Variables]) -> Variables:
    """A cell or struct array, whose `elements` are in C order, as arrays with its axes in front."""
    axes = tuple(extent for extent in shape if extent != 1)
    found = {}
    for path in elements[0] if elements else [name]:
        members = [each.get(path, Variable((), fault=NOT_NUMBERS)) for each in elements]
        fault = next((each.fault for each in members if each.fault), None if members else NOT_NUMBERS)
        if not fault and len({each.shape for each in members}) > 1:
            fault = "has elements of different shapes; make them alike, or save each in a file of its own"
        if fault:
            found[path] = Variable(shape, fault=fault)
            continue

        def load(members: list[Variable] = members) -> np.ndarray:
            return np.stack([each.load() for each in members]).reshape(*axes, *members[0].shape)

        found[path] = Variable((*axes, *members[0].shape), load, cells=len(axes) + members[0].cells)
    return found


def folder_of(path: str) -> str:
    """The struct or group that holds a variable, or "" at the top of its file."""
    return path.rpartition("/")[0]


class ArrayFile(NamedTuple):
    """An open file's variables, by their paths within it."""

    path: Path
    variables: Variables
    matlab: bool  # which has no 1-D arrays, and drops trailing axes of length 1

    def contents(self) -> str:
        """The first few names and shapes, for an error's message."""
        listed = [f"{name} {variable.shape}" for name, variable in self.variables.items()]
        return ", ".join(listed[:12]) + ", …" * (len(listed) > 12) or "nothing"

    def named(self, name: str) -> list[str]:
        """The paths that `name` spells: exactly, or else in any letter case, struct or group. Numbers go first."""
        if name in self.variables and not self.variables[name].fault:
            return [name]

        def spelt(path: str) -> str:
            return "/" + path.lower().replace(".", "/").strip("/")

        matches = [each for each in self.variables if spelt(each).endswith(spelt(name))]
        return [each for each in matches if not self.variables[each].fault] or matches[:1]

    def locate(self, name: str, flag: str, beside: Sequence[str] = ()) -> str:
        """The path of the one variable of this name that fits: it holds numbers, and lies `beside` one of these."""
        matches = self.named(name)
        matches = [each for each in matches if folder_of(each) in map(folder_of, beside)] or matches
        matches = list({self.variables[each].identity or each: each for each in reversed(matches)}.values())
        if len(matches) != 1:
            problem = f"has several variables like {name}" if matches else f"has no variable {name}"
            raise ThzdetError(
                f"{self.path} {problem}; it holds {self.contents()}. Name the right one with {flag}"
            )
        variable = self.variables[matches[0]]
        if variable.fault:
            raise ThzdetError(f"{matches[0]} in {self.path} {variable.fault}")
        if math.prod(variable.shape) > MAX_VALUES:
            raise ThzdetError(
                f"{matches[0]} has shape {variable.shape}, over the limit of 2^27 values; split the file"
            )
        return matches[0]

    def find(self, name: str, flag: str, beside: Sequence[str] = ()) -> Variable:
        """The variable whose path `locate` finds."""
        return self.variables[self.locate(name, flag, beside)]
