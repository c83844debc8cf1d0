"""The Verilog of a block or of the core, generated once for each design and version of the generator."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import thzdet_golden
import thzdet_hw
from thzdet_hw.catalogue import BLOCKS
from thzdet_hw.export.verilog import modules
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.shell.regmap import design_id

from ..files.atomic import cache_folder, write


@cache
def _generator() -> str:
    digest = hashlib.sha256(version("amaranth").encode())
    for package in (thzdet_golden, thzdet_hw):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def source(formats: CoreFormats, block: str) -> str:
    """All modules under ``thzdet_<block>``."""
    key = repr(
        (
            _generator(),
            formats.rx,
            formats.tx,
            formats.qam,
            formats.streams,
            formats.words,
            formats.core,
            formats.target,
        )
    )
    path = (
        cache_folder()
        / "verilog"
        / f"{block}-{design_id(formats):08x}-{hashlib.sha256(key.encode()).hexdigest()[:12]}.v"
    )
    if not path.exists():
        write(path, "\n".join(modules(BLOCKS[block](formats), target=formats.target).values()))
    return path.read_text(encoding="utf-8")
