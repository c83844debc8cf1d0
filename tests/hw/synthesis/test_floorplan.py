import pytest

from thzdet_hw.synthesis.floorplan import pin_multipliers


def pinned(sizes):
    cells = {
        f"block{block}.n{k}": {"type": "MULT18X18D", "attributes": {}}
        for block, size in enumerate(sizes)
        for k in range(size)
    }
    pin_multipliers({"cells": cells})
    return {name: cell["attributes"].get("NEXTPNR_BEL") for name, cell in cells.items()}


def test_each_block_gets_neighbouring_sites_of_its_own():
    sites = pinned([12] * 4 + [17] * 4)
    assert len(set(sites.values()) - {None}) == 116
    for block in range(8):
        places = [site.split("/") for name, site in sites.items() if name.startswith(f"block{block}.")]
        columns = [int(x[1:]) for x, _, _ in places]
        assert len({y for _, y, _ in places}) == 1 and max(columns) - min(columns) < 2.5 * len(places)


@pytest.mark.parametrize("sizes", [[], [12, 17], [50, 53], [30] * 5])
def test_few_or_awkward_blocks_are_left_to_the_placer(sizes):
    assert not any(pinned(sizes).values())
