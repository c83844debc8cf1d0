"""HDF5 files, and MATLAB's version 7.3, which keeps every array's axes in reverse."""

import h5py
import numpy as np

from .matlab import NUMBERS
from .variables import NOT_NUMBERS, Variable, Variables, stacked

_PARTS = [("real", "imag"), ("re", "im"), ("i", "q"), ("r", "i")]
_DEEPEST = 8  # cells within cells; references could go round in a circle


def _dataset(name: str, item: h5py.Dataset, matlab: bool, depth: int) -> Variables:
    if item.shape is None or "MATLAB_empty" in item.attrs or item.external or item.is_virtual:
        return {name: Variable((), fault=NOT_NUMBERS)}
    shape = item.shape[::-1] if matlab else item.shape
    if matlab and item.dtype == h5py.ref_dtype and depth < _DEEPEST:
        cells = [read_hdf5(item.file[each], matlab, name, depth + 1) for each in item[()].T.flat]
        return stacked(name, shape, cells)
    fields = {field.lower(): field for field in item.dtype.names or ()}
    parts = next(([fields[each] for each in pair] for pair in _PARTS if set(pair) == set(fields)), [])
    kind = item.attrs.get("MATLAB_class", b"double")
    numeric = (kind.decode() if isinstance(kind, bytes) else str(kind)) in NUMBERS and all(
        each.kind in "iufc" for each in [item.dtype[part] for part in parts] or [item.dtype]
    )

    def load() -> np.ndarray:
        values = np.asarray(item[()])
        values = values[parts[0]] + 1j * values[parts[1]] if parts else values
        return values.T if matlab else values

    return {name: Variable(shape, load, None if numeric else NOT_NUMBERS)}


def read_hdf5(item: h5py.Group, matlab: bool, name: str = "", depth: int = 0) -> Variables:
    """Every dataset at or under `item`. Links to other files are not followed."""
    if isinstance(item, h5py.Dataset):
        return _dataset(name, item, matlab, depth)
    found: Variables = {}

    def visit(path: str, member: h5py.HLObject) -> None:
        if isinstance(member, h5py.Dataset) and not path.startswith("#"):
            found.update(_dataset(f"{name}/{path}".lstrip("/"), member, matlab, depth))

    item.visititems(visit)
    return found
