"""What a datasheet states of LLRs, the SINR and the rate, against the bit-accurate model."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from support import ROOT, received
from thzdet_golden import Design, detect
from thzdet_golden.common.fixed_model import scaled_llr
from thzdet_hw.export.datasheet import datasheet
from thzdet_hw.families import formats_of
from thzdet_hw.shell.core import Core
from thzdet_hw.shell.timing import rate_condition

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


@cache
def sheet_of(design):
    return datasheet(Core(formats_of(design)), "thzdet")


def small(detector, qam=64, **words):
    core = {"detectors": detector, "soft": True, "llr_scaling": True}
    return Design.from_tables({"link": {"size": "2x2", "qam": qam}, "core": core, "words": words})


@pytest.mark.parametrize(
    "design",
    [small("tree2-mmse"), small("tree2-lattice"), small("mmse"), small("tree2"), small("mmse", llr_bits=10)],
    ids=["-mmse tree", "lattice", "mmse", "tree", "10 bits"],
)
def test_the_recipe_for_srsran_keeps_every_llr_within_120(design):
    scale = int(re.search(r"Set LLR_SCALE = (\d+) and LLR_SIGN = 1", sheet_of(design))[1])
    unscaled = Design(design.link, design.detector_words, replace(design.core, llr_scaling=False))
    H, y, noise, bits = received(design.link, 45, 200)
    llr = detect(H, y, noise, design=unscaled, model="fixed", soft=True, compiled=False).llr
    steps = np.rint(llr * 2**design.words.llr_frac).astype(int)
    sent = scaled_llr(design.words, steps, -scale)
    assert abs(sent).max() <= 120 < abs(scaled_llr(design.words, steps, scale + 1)).max()
    assert ((sent < 0) == bits).mean() > 0.99
    if stated := re.search(r"none is larger than ([\d.]+) ", sheet_of(design)):
        assert abs(llr).max() <= float(stated[1])


def sinr_db(H, noise):
    """Of each layer behind a linear MMSE equaliser, in closed form."""
    gram = H.conj().mT @ H / np.reshape(noise, (-1, 1, 1))
    errors = np.einsum("bnn->bn", np.linalg.inv(gram + np.eye(H.shape[-1]))).real
    return 10 * np.log10(1 / errors - 1)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["4x4-coded", "32x4-mmse"])
def test_the_sinr_is_right_up_to_its_stated_limit_and_then_stops(preset):
    design = Design.load(preset)
    sheet = sheet_of(design)
    trusted = float(re.search(r"at most (\d+) dB above the noise", sheet)[1])
    ceiling = float(re.search(r"ceiling of ([\d.]+) dB", sheet)[1])
    assert f"{trusted:g} to {ceiling:g} dB" in (ROOT / "docs/coded.md").read_text()

    H, y, _, _ = received(design.link, 80, 300)
    strongest = (abs(H) ** 2).sum(axis=1).max(axis=1)

    def noise_under(decibels):
        return strongest / 10 ** (decibels / 10)

    def reported(decibels):
        return detect(H, y, noise_under(decibels), model="fixed", design=design, compiled=False).sinr_db

    for decibels in (40, trusted):
        assert abs(reported(decibels) - sinr_db(H, noise_under(decibels))).max() < 0.75
    for decibels in (60, 80):
        found = reported(decibels)
        assert found.max() <= ceiling
        assert (found > sinr_db(H, noise_under(trusted)) - 0.75).all()
        assert (found < sinr_db(H, noise_under(ceiling)) + 0.75).all()


def test_a_rate_is_stated_with_the_vectors_that_it_needs():
    core = {"detectors": "mmse", "slots": 2, "channel_cycles": 56}
    design = Design.from_tables({"link": {"size": "2x2"}, "core": core})
    assert "8 bits a clock, with at least 56 vectors a channel; 25% of that with 14 |" in sheet_of(design)
    for changes, stated in [
        ({"candidate_folds": 2}, "28 vectors a channel; 50% of that with 14"),
        ({"lanes": 2}, "112 vectors a channel; 12% of that with 14"),
        ({"channel_cycles": 14}, "14 vectors a channel"),
    ]:
        other = replace(design, core=replace(design.core, **changes))
        assert rate_condition(other, other.core.channel_cycles) == f"with at least {stated}"
