"""Reads users' arrays from .npz, .npy, MATLAB and HDF5 files, and writes results as .npz or .mat.

The format is told from the content. Shapes are checked before any data is read, and nothing is unpickled.
"""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from thzdet_golden.inputs.errors import ThzdetError
from thzdet_golden.inputs.textfile import Table

from .atomic import replacing
from .variables import NOT_NUMBERS, ArrayFile, Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HEAD_BYTES = 128  # enough to tell the other formats by
_LEAST_USER_BLOCK = 512


@contextmanager
def open_arrays(path: Path) -> Iterator[ArrayFile]:
    """The variables of a NumPy, MATLAB or HDF5 file, which its first bytes tell apart, whatever its name."""
    from scipy.io.matlab import MatReadError

    from .matlab import is_version_4, read_matlab

    try:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            head = file.read(_HEAD_BYTES)
            matlab = False
            if head.startswith(b"PK"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                members = (member for member in archive.infolist() if member.filename.endswith(".npy"))
                found = {
                    each.filename[:-4]: _npy(partial(archive.open, each), each.file_size) for each in members
                }
            elif head.startswith(b"\x93NUMPY"):
                found = {"H": _npy(lambda: path.open("rb"), path.stat().st_size)}
            elif _is_hdf5(file):
                import h5py

                from .hdf5 import read_hdf5

                matlab = head.startswith(b"MATLAB")
                found = read_hdf5(stack.enter_context(h5py.File(path, "r")), matlab)
            elif is_version_4(head) or head[126:128] in (b"IM", b"MI"):
                found = read_matlab(file, is_version_4(head))
                matlab = True
            else:
                raise ThzdetError(f"{path} is not an .npz, .npy, .mat or HDF5 file; save it as one of those")
            yield ArrayFile(path, found, matlab)
    except ThzdetError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise ThzdetError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (
        OSError,
        ValueError,
        EOFError,
        TypeError,
        IndexError,
        KeyError,
        zipfile.BadZipFile,
        zlib.error,
        MatReadError,
    ) as error:
        raise ThzdetError(
            f"{path} is truncated or damaged ({str(error)[:100]}); copy or save it again"
        ) from None


def _is_hdf5(file: IO[bytes]) -> bool:
    """The signature is at the start, or after a user block whose size is a power of two."""
    offset = 0
    while file.seek(offset) == offset and (found := file.read(len(_HDF5))):
        if found == _HDF5:
            return True
        offset = max(2 * offset, _LEAST_USER_BLOCK)
    return False


def _npy(opener: Callable[[], IO[bytes]], size: int) -> Variable:
    formats = np.lib.format
    with opener() as file:
        old = formats.read_magic(file) == (1, 0)
        shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(file)

    def load() -> np.ndarray:
        if math.prod(shape) * dtype.itemsize > size:
            raise EOFError(f"too short for shape {shape}")
        with opener() as file:
            return formats.read_array(file, allow_pickle=False)

    return Variable(shape, load, None if dtype.kind in "iufc" else NOT_NUMBERS)


def check_suffix(path: Path, suffixes: Sequence[str] = (".npz", ".mat")) -> Path:
    """An output's `path`, provided that its name ends in one of these, in any letter case."""
    if path.suffix.lower() not in suffixes:
        listed = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise ThzdetError(f"cannot tell the format for {path}; end its name in {listed}")
    return path


def save_arrays(path: Path, arrays: Table) -> None:
    """Write arrays by their names, atomically, as .npz or .mat."""
    with replacing(check_suffix(path)) as temporary, temporary.open("wb") as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, dict(arrays))
        else:
            np.savez(file, **arrays)
