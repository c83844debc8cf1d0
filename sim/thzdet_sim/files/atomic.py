"""Writing files so that a failure or a kill loses nothing."""

import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from thzdet_golden.inputs.errors import ThzdetError


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


def _unwritable(path: Path, error: OSError) -> ThzdetError:
    return ThzdetError(f"cannot write {path}: {error.strerror or error}; choose another place")


def check_writable(path: Path, *, sparing: Path | None = None) -> Path:
    """Fail now, not after a long run. Makes the folder if it is missing. `sparing` is an input."""
    if sparing and path.exists() and sparing.exists() and path.samefile(sparing):
        raise ThzdetError(f"the output would overwrite the input, {sparing}; choose another name")
    if path.exists() and not path.is_file():
        raise ThzdetError(f"cannot write {path}: it is not a regular file; name a file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _beside(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once the block has finished."""
    temporary = _beside(check_writable(path))
    try:
        yield temporary
        os.replace(temporary, path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def write(path: Path, content: str | bytes) -> None:
    """Replace a file whole, or leave it as it was. Text is written as UTF-8."""
    with replacing(path) as temporary:
        temporary.write_bytes(
            content.encode(errors="surrogateescape") if isinstance(content, str) else content
        )


def write_json(path: Path, content: object) -> None:
    """As `write`, in strict JSON: arrays become lists, and a NaN is an error."""
    write(path, json.dumps(content, indent=1, allow_nan=False, default=lambda array: array.tolist()) + "\n")


@contextmanager
def workshop(parent: Path) -> Iterator[Path]:
    """A new folder for a tool's files. It stays only if the tool failed and left something to look at."""
    parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="work-", dir=parent))
    keep = False
    try:
        yield folder
    except ThzdetError:
        keep = any(folder.iterdir())
        raise
    finally:
        if not keep:
            shutil.rmtree(folder)


def cache_folder() -> Path:
    """Where builds are kept."""
    return Path(os.environ.get("THZDET_CACHE", "build/cache")).absolute()
