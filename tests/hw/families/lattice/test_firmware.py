import subprocess

import numpy as np
import pytest

from support.channels import fading, noise_at, sight
from support.firmware import (
    SANITISED,
    assert_builds_clean,
    assert_equals_python,
    assert_survives_hostile_channels,
    compare,
    covariances,
    design_of,
    gaussian,
)
from thzdet_golden import Design
from thzdet_golden.channels import Terahertz
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.families.lattice.fixed_model import detect_integers
from thzdet_hw.families import formats_of
from thzdet_hw.shell.regmap import register_map
from thzdet_sim.firmware.build import program

COUNT = 200
DESIGN = design_of("5x3", "tree2-lattice", soft=True)


def noise_from_0_to_80_db(rng):
    return 10 ** -rng.uniform(0, 8, COUNT)


def test_the_small_preset_gets_exactly_pythons_writes():
    H = gaussian(np.random.default_rng(0), COUNT, 4, 4)
    loaded = assert_equals_python("4x4-lattice", H, noise_at(H, 32), ties=0).loaded
    assert 0 < loaded.mixed.any(axis=1).sum() < COUNT


@pytest.mark.parametrize(
    ("size", "detector", "qam", "soft"),
    [
        ("5x3", "tree2-lattice", 16, True),
        ("1x1", "tree1-lattice", 64, False),
        ("6x6", "tree1-lattice", 4, True),
        ("3x2", "tree8-lattice", 256, False),
    ],
)
def test_its_writes_are_pythons(size, detector, qam, soft):
    design = design_of(size, detector, qam, soft=soft)
    H = fading(design.link, COUNT, correlation=0.9)
    assert_equals_python(design, H, noise_from_0_to_80_db(np.random.default_rng(1)))


def test_ill_conditioned_and_singular_channels_get_pythons_writes_and_marks():
    rng = np.random.default_rng(2)
    H = gaussian(rng, COUNT, 5, 3)
    apart = rng.choice([0, 1e-8, 1e-4, 1e-2], (COUNT, 1))
    H[..., 0] = H[..., 1] * gaussian(rng, COUNT, 1) + H[..., 0] * apart
    found = assert_equals_python(DESIGN, H, noise_from_0_to_80_db(rng)).found
    assert 0 < found.singular.sum() < COUNT


def test_with_narrow_words_it_holds_the_basis_back_and_counts_more_noise_as_python_does():
    design = design_of("6x6", "tree4-lattice", words={"basis_bits": 2, "f_bits": 7}, soft=True)
    H = fading(design.link, COUNT, correlation=0.97)
    found = assert_equals_python(design, H, noise_from_0_to_80_db(np.random.default_rng(6))).found
    assert 0 < found.regularised.sum() < COUNT and 0 < found.limited.sum() < COUNT


@pytest.mark.parametrize(("rx", "tx"), [(5, 3), (4, 2)])
@pytest.mark.parametrize("y_gain", [None, 100.0])
def test_coloured_noise_a_given_gain_a_power_and_fewer_antennas(rx, tx, y_gain):
    rng = np.random.default_rng(3)
    noise_cov = covariances(rng, COUNT, rx, noise_from_0_to_80_db(rng))
    H = gaussian(rng, COUNT, rx, tx)
    assert_equals_python(DESIGN, H, noise_cov=noise_cov, y_gain=y_gain, powers=[2.5])


@pytest.mark.slow
def test_the_large_preset_gets_pythons_writes_on_lines_of_sight_that_are_not_symmetric():
    """At a high SNR these need several tries at a basis that fits, and several attempts at an F that does."""
    rng = np.random.default_rng(4)
    snr_db = np.arange(10, 81, 10)
    arrays = {"array": (4, 4), "frequency": 300e9, "distance": 5, "misplacement": 1e-4}
    H = np.concatenate([Terahertz(**arrays, tuning=each).draw(rng, len(snr_db)) for each in (0.4, 0.7, 1)])
    assert_equals_python("16x16-lattice", H, noise_at(H, np.tile(snr_db, 3)))


def with_b_of_c(design, both):
    """Python's coefficients with C's table B, which must be all that differs."""
    in_b = np.isin(both.found.addresses[0], register_map(formats_of(design))["b"].addresses)
    np.testing.assert_array_equal(both.found.data[:, ~in_b], both.data[:, ~in_b])
    return both.loaded._replace(b=both.found.data[:, in_b].astype(np.int32).reshape(both.loaded.b.shape))


@pytest.mark.parametrize(
    ("preset", "side", "tuning", "snr_db"),
    [("4x4-lattice", 2, 0.5, 39), pytest.param("16x16-lattice", 4, 0.7, 22, marks=pytest.mark.slow)],
)
def test_on_a_symmetric_line_of_sight_only_halves_round_differently_and_it_detects_as_well(
    preset, side, tuning, snr_db
):
    """One row there holds exactly half of another. With an odd d, that entry of B is a tie."""
    rng = np.random.default_rng(5)
    design = Design.load(preset)
    link, words = design.link, design.words
    H = np.repeat(sight(side, tuning), 16, axis=0)
    noise = noise_at(H, snr_db + np.linspace(0, 2, len(H)))
    both = compare(design, H, noise)
    ours = with_b_of_c(design, both)
    assert abs(ours.b - both.loaded.b).max() <= 1 and both.share < 0.02

    labels = link.random_labels(rng, (len(H), 500))
    y = link.superpose(labels) @ H.mT + np.sqrt(noise)[:, None, None] * gaussian(rng, *labels.shape)
    samples = quantise(words, ours.y_gain, y)
    in_c, in_python = (
        (detect_integers(each, samples, 4, link.constellation, words, False).labels != labels).sum()
        for each in (ours, both.loaded)
    )
    assert 100 < in_python < labels.size / 5
    assert in_c == pytest.approx(in_python, rel=0.05)


def test_hostile_channels_get_a_status():
    assert_survives_hostile_channels(DESIGN)


@pytest.mark.slow
def test_hostile_lines_of_sight_get_a_status():
    assert_survives_hostile_channels("16x16-lattice", H=sight(4, 0.7)[0] / abs(sight(4, 0.7)).max())


ENDLESS_REDUCTION = """
#include "thzdet_lattice.h"

int main(void)
{
    static lattice_basis basis;
    static tx_matrix L;
    for (int k = 0; k < TX; k++)
        L.at[k][k].re = NAN; /* It never meets Lovasz's condition. */
    return thzdet_reduce(&L, TX, &basis);
}
"""


def test_a_reduction_that_would_never_end_is_given_up():
    subprocess.run([program(formats_of(DESIGN), ENDLESS_REDUCTION, SANITISED)], timeout=60, check=True)


@pytest.mark.parametrize("compiler", [("gcc", "-std=c99", "-O3"), ("g++", "-x", "c++")])
def test_it_builds_clean_with_a_prefix(compiler, tmp_path):
    assert_builds_clean(DESIGN, tmp_path, compiler, prefix="modem")
