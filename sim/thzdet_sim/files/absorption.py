"""Reads a user's table of K(f), as a spreadsheet or a person saved it."""

import csv
import re
import unicodedata
from pathlib import Path

from thzdet_golden import ThzdetError
from thzdet_golden.channels import AbsorptionTable
from thzdet_golden.channels.absorption import PER_METRE_PER_DB_KM
from thzdet_golden.inputs.textfile import read_text
from thzdet_golden.inputs.units import quantity

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_K_UNITS = [
    (r"db ?(/|_per_|_)km", PER_METRE_PER_DB_KM),
    (r"db ?(/|_per_|_)m\b", 1e3 * PER_METRE_PER_DB_KM),
    (r"(/|per[ _])cm|cm\^?-1", 100.0),
    (r"(/|per[ _])km|km\^?-1", 1e-3),
]


def _rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    rows = []
    for number, line in enumerate(unicodedata.normalize("NFKC", text).replace("−", "-").split("\n"), 1):
        cells = (
            line.split()
            if delimiter == " "
            else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        )
        cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    filled = {column for _, cells in rows for column, cell in enumerate(cells) if cell}
    return [
        (number, [cell for column, cell in enumerate(cells) if column in filled]) for number, cells in rows
    ]


def _is_data(cells: list[str]) -> bool:
    return len(cells) >= 2 and all(_NUMBER.fullmatch(cell) for cell in cells[:2])


def read_absorption(path: Path) -> AbsorptionTable:
    """Two columns: frequency, and K. Headings may give units; the defaults are Hz and 1/m."""
    text = read_text(path, fallback="cp1252")
    try:
        rows = max(
            (_rows(text, each) for each in ";\t,| "),
            key=lambda rows: sum(_is_data(cells) for _, cells in rows),
        )
    except csv.Error as error:
        raise ThzdetError(f"{path} is not a table ({error}); save it as CSV") from None
    # A number in either column ends the heading, so that a damaged first row is not taken for a part of it.
    numeric = (
        index
        for index, (_, cells) in enumerate(rows)
        if len(cells) > 1 and cells[0][:1] != "#" and any(map(_NUMBER.fullmatch, cells[:2]))
    )
    first = next(numeric, None)
    if first is None:
        raise ThzdetError(f"{path} has no rows of two numbers; give a frequency and K on each line")
    data = [(number, cells) for number, cells in rows[first:] if not cells[0].startswith("#")]
    for number, cells in data:
        if not _is_data(cells) or any(map(_NUMBER.fullmatch, cells[2:])):  # remarks may follow
            raise ThzdetError(
                f"{path}, line {number}: {' '.join(cells)[:60]!r} is not two numbers; give a frequency and K"
            )
    # "1,000" is a decimal only if some other number shows that the comma is the decimal mark.
    cells = [cell for _, row in data for cell in row[:2]]
    marks = {mark for cell in cells for mark in ".," if mark in cell and not _GROUPED.fullmatch(cell)}
    for number, row in data:
        for cell in row[:2]:
            if (len(marks) > 1 and "," in cell) or (
                (match := _GROUPED.fullmatch(cell)) and match[1] not in (marks or {"."})
            ):
                raise ThzdetError(
                    f"{path}, line {number}: {cell} could be read in two ways; use one decimal mark, and no separators"
                )

    headings = [cells for _, cells in rows[max(first - 2, 0) : first] if len(cells) > 1]
    heading = " ".join(" ".join(cells) for cells in headings).lower()
    units = set(
        re.findall(r"(?<![a-z])[kmgt]?hz", " ".join(headings[-1]).lower() if headings else "")
        or re.findall(r"(?<![a-z])[kmgt]?hz", heading)
    )
    if len(units) > 1:
        raise ThzdetError(f"{path} names several frequency units in its heading; keep one")
    swapped = (
        bool(headings) and len(headings[-1]) == 2 and bool(re.search(r"hz|freq", headings[-1][1].lower()))
    )
    f, k = (
        [float(row[column].replace(",", ".")) for _, row in data]
        for column in ((1, 0) if swapped else (0, 1))
    )
    f_scale = quantity("the table's frequency", f"1 {units.pop() if units else 'Hz'}", "frequency")
    if max(f) * f_scale < 1e6:
        raise ThzdetError(
            f"{path} has frequencies up to {max(f) * f_scale:g} Hz; name their unit in a heading, like f (THz)"
        )
    k_scale = next((scale for pattern, scale in _K_UNITS if re.search(pattern, heading)), 1.0)
    return AbsorptionTable([each * f_scale for each in f], [each * k_scale for each in k])
