"""Pins each block's multipliers side by side on an LFE5U-85F.

Where most multipliers are in use, nextpnr scatters those of one block over the chip. Their wires then crowd the
three rows of multipliers, and set the clock.
"""

import re

from thzdet_golden.inputs.textfile import Table

_ROWS = (34, 58, 10)  # the middle one first
_SITES = [(x + k, k) for x in (*range(4, 59, 9), *range(69, 115, 9)) for k in (0, 1, 4, 5)]
_LOCKED = f"{5:032b}"


def pin_multipliers(module: Table) -> None:
    """For a flat netlist. The first blocks by name, which are the equaliser's, fill the middle row."""
    blocks: dict[str, list[Table]] = {}
    names = (name for name, cell in module["cells"].items() if cell["type"] == "MULT18X18D")
    for name in sorted(names, key=lambda name: re.sub(r"\d+", lambda found: found[0].zfill(6), name)):
        blocks.setdefault(name.rpartition(".")[0], []).append(module["cells"][name])
    groups = list(blocks.values())
    middle = sum(sum(map(len, groups[: k + 1])) <= len(_SITES) for k in range(len(groups)))
    rows = [groups[:middle], groups[middle::2], groups[middle + 1 :: 2]]
    spare = [len(_SITES) - sum(map(len, row)) for row in rows]
    if min(spare) < 0 or sum(spare) > len(_SITES) * len(_ROWS) / 2:
        return
    for y, row, free in zip(_ROWS, rows, spare, strict=True):
        cells = [(index, cell) for index, group in enumerate(row) for cell in group]
        for before, (index, cell) in enumerate(cells):
            x, slot = _SITES[before + free * (2 * index + 1) // (2 * len(row))]
            cell["attributes"] |= {"NEXTPNR_BEL": f"X{x}/Y{y}/MULT18_{slot}", "BEL_STRENGTH": _LOCKED}
