"""MATLAB files of versions 4 to 7. Version 7.3 is HDF5."""

import struct
import warnings
from functools import partial
from typing import IO

import numpy as np
from scipy.io.matlab import loadmat, varmats_from_mat, whosmat

from .variables import NOT_NUMBERS, Variable, Variables, stacked

NUMBERS = {"double", "single"} | {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def is_version_4(head: bytes) -> bool:
    """It has no signature, but starts with a type code, two extents, a flag and the length of a name."""
    if len(head) < 22:
        return False
    headers = (struct.unpack(f"{order}5i", head[:20]) for order in "<>")
    return any(
        0 <= code - 1000 * big_endian <= 52
        and min(rows, columns) >= 0
        and imaginary in (0, 1)
        and 1 < name < 256
        for big_endian, (code, rows, columns, imaginary, name) in enumerate(headers)
    )


def _load(file: IO[bytes], name: str) -> np.ndarray:
    file.seek(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the objects that it cannot read
        return loadmat(file, variable_names=[name])[name]


def _members(name: str, value: object) -> Variables:
    """What a loaded value holds, at any depth."""
    if type(value) is not np.ndarray:  # an object, a function or a sparse matrix
        return {name: Variable((), fault=NOT_NUMBERS)}
    if value.dtype.names:
        records = [
            {
                path: member
                for field in value.dtype.names
                for path, member in _members(f"{name}/{field}", record[field]).items()
            }
            for record in value.flat
        ]
        return stacked(name, value.shape, records)
    if value.dtype == object:
        return stacked(name, value.shape, [_members(name, cell) for cell in value.flat])
    usable = value.dtype.kind in "iufc" and value.size
    return {name: Variable(value.shape, lambda: value, None if usable else NOT_NUMBERS)}


def read_matlab(file: IO[bytes], version_4: bool) -> Variables:
    """SciPy cannot list a file that has a string, a table or another object, so it is given one variable at a time."""
    file.seek(0)
    found: Variables = {}
    for _, part in [("", file)] if version_4 else varmats_from_mat(file):
        try:
            listed = whosmat(part)
        except TypeError:
            continue
        for name, shape, kind in listed:
            if kind in ("struct", "cell"):
                found |= _members(name, _load(part, name))
            elif not name.startswith("__"):
                found[name] = Variable(
                    shape, partial(_load, part, name), None if kind in NUMBERS else NOT_NUMBERS
                )
    return found
