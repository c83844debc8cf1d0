"""HDF5 files, and MATLAB's version 7.3, which keeps every array's axes in reverse."""

from collections import Counter, deque

import h5py
import numpy as np

from thzdet_golden.inputs.errors import ThzdetError

from .matlab import NUMBERS
from .variables import NOT_NUMBERS, Variable, Variables, stacked

_PARTS = [("real", "imag"), ("re", "im"), ("i", "q"), ("r", "i")]
_DEEPEST = 8  # cells within cells, or links to links: either could go round in a circle
_MOST_NAMES = 4  # under which one group is read, since a link may lead to a group that holds it
_LEADS_NOWHERE = "is a link to another file, or to nothing; copy the array itself into this file"


def _check_filters(name: str, item: h5py.Dataset) -> None:
    """An error if the dataset went through a filter, such as a compressor, that this HDF5 library lacks."""
    properties = item.id.get_create_plist()
    for number, _, _, label in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            called = f" ({label.decode(errors='replace')[:40]!r})" if label else ""
            raise ThzdetError(
                f"{name} in {item.file.filename} is compressed with the HDF5 filter {number}{called}, which is not "
                "installed; save it with gzip or no compression, or point HDF5_PLUGIN_PATH at the filter"
            )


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
        try:
            values = np.asarray(item[()])
        except OSError:
            _check_filters(name, item)
            raise
        values = values[parts[0]] + 1j * values[parts[1]] if parts else values
        return values.T if matlab else values

    return {name: Variable(shape, load, None if numeric else NOT_NUMBERS)}


def read_hdf5(item: h5py.Group, matlab: bool, name: str = "", depth: int = 0) -> Variables:
    """Every dataset at or under `item`, by each of its names. Links to other files are not followed."""
    if isinstance(item, h5py.Dataset):
        return _dataset(name, item, matlab, depth)
    found: Variables = {}
    groups = deque([(name, item)])
    entered = Counter([item.id])
    while groups:
        folder, group = groups.popleft()
        for key in group:
            path = f"{folder}/{key}".lstrip("/")
            if key.startswith("#") and not folder:  # where MATLAB keeps the contents of cells
                continue
            member = _within_file(group, key)
            if member is None:
                found[path] = Variable((), fault=_LEADS_NOWHERE)
            elif isinstance(member, h5py.Dataset):
                variables = _dataset(path, member, matlab, depth)
                found |= {
                    each: value._replace(identity=(member.id, each[len(path) :]))
                    for each, value in variables.items()
                }
            elif isinstance(member, h5py.Group) and entered[member.id] < _MOST_NAMES:
                entered[member.id] += 1
                groups.append((path, member))
    return found


def _within_file(group: h5py.Group, path: str, hops: int = 0) -> h5py.HLObject | None:
    """What a path leads to, through any soft links; None if that is nothing, or lies in another file."""
    item = group.file if path.startswith("/") else group
    for key in (each for each in path.split("/") if each not in ("", ".")):
        link = item.get(key, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.SoftLink) and hops < _DEEPEST:
            item = _within_file(item, link.path, hops + 1)
        elif isinstance(link, h5py.HardLink):
            item = item[key]
        else:
            return None
    return item
