"""Fills the datasheet's texts in, and lays out its tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template


def filled(path: Path, /, **figures: object) -> str:
    """A file's text, with these figures in it."""
    return Template(path.read_text(encoding="utf-8")).substitute(figures).rstrip()


def text(name: str, /, **figures: object) -> str:
    """The same for one of the texts in this folder."""
    return filled(Path(__file__).with_name(f"{name}.md"), **figures)


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown."""
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in [heading, ["---"] * len(heading), *rows]
    )
