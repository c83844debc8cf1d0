"""Reads the text files that people write, however their editor saved them."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .errors import ThzdetError, one_of

_MAX_BYTES = 16 << 20
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

Table = dict[str, Any]
"""A table of TOML or JSON, or keyword arguments that are passed on."""


def read_text(path: Path, *, fallback: str | None = None) -> str:
    """UTF-8, -16 or -32, with any line ends. Other bytes are an error, unless there is a `fallback` encoding."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ThzdetError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(raw) > _MAX_BYTES:
        raise ThzdetError(f"{path} is over {_MAX_BYTES >> 20} MB; check that it is the file you meant")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None:
            line = raw[: error.start].count(b"\n") + 1
            raise ThzdetError(
                f"{path}, line {line}: the text is not Unicode; save the file as UTF-8"
            ) from None
        text = raw.decode(fallback, errors="replace")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def read_toml(path: Path, newest: int) -> Table:
    """A TOML file's tables, without its `format` key, which may not be newer than `newest`."""
    try:
        tables = tomllib.loads(read_text(path).replace("\u00a0", " "))
    except tomllib.TOMLDecodeError as error:
        raise ThzdetError(f"{path} is not valid TOML: {error}") from None
    check_format(path, tables.pop("format", 1), newest)
    return tables


def check_format(path: Path, version: object, newest: int) -> None:
    """Refuse a stored file unless the `version` of its format is from 1 to the `newest` that can be read."""
    if not isinstance(version, int) or version < 1:
        raise ThzdetError(f"{path} has format {version!r}; make it a plain number, like {newest}")
    if version > newest:
        raise ThzdetError(
            f"{path} has format {version!r}, and this release reads up to {newest}; upgrade thzdet"
        )


def keys(name: str, table: object, allowed: Iterable[str]) -> Table:
    """`table` with its keys spelt as in `allowed`. Case and hyphens are forgiven; anything else is an error."""
    if not isinstance(table, Mapping):
        raise ThzdetError(f"{name} is {table!r}; it should be a table of keys and values")
    choices = list(allowed)
    spelt = {one_of(f"key in {name}:", key.replace("-", "_"), choices): value for key, value in table.items()}
    if len(spelt) < len(table):
        raise ThzdetError(f"{name} has a key twice, spelt differently; remove one")
    return spelt


def listed(value: object) -> list[Any]:
    """A list, one value, or text with commas, as a list."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return list(value) if isinstance(value, list | tuple) else [value]


def numbers(name: str, value: object) -> list[Any]:
    """As `listed`, with text converted to numbers."""
    try:
        return [float(item) if isinstance(item, str) else item for item in listed(value)]
    except ValueError:
        raise ThzdetError(f"{name} is {value!r}; give numbers with commas between them") from None


def flag(name: str, value: object) -> bool:
    """`value`, provided that it is true or false. A number or a text is neither."""
    if not isinstance(value, bool):
        raise ThzdetError(f"{name} is {value!r}; give true or false")
    return value


def parse_qam(value: object) -> Any:
    """16, "16", "16QAM", "16-qam", "qam16", "bpsk" or "qpsk" as a number; or several of those, as a list."""
    if isinstance(value, list | tuple) or (isinstance(value, str) and "," in value):
        return [parse_qam(each) for each in listed(value)]
    if not isinstance(value, str):
        return value
    text = re.sub(r"[\s_-]|qam", "", value.lower())
    if text in ("bpsk", "qpsk"):
        return 2 if text == "bpsk" else 4
    if not text.isdecimal():
        raise ThzdetError(f"qam is {value!r}; choose 2 (BPSK), 4, 16, 64 or 256")
    return int(text)


def parse_size(name: str, value: object) -> tuple[int, int]:
    """ "4x4" or [4, 4] as two numbers."""
    text = "x".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"\s*(\d{1,9})\s*[x×*]\s*(\d{1,9})\s*", text, re.IGNORECASE)
    if not match:
        raise ThzdetError(f"{name} is {value!r}; write it like 4x4")
    return int(match[1]), int(match[2])
