"""What several test files need."""

import importlib.util
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from thzdet_golden import detect
from thzdet_golden.channels import Rayleigh
from thzdet_golden.channels.fading import complex_normal

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests/data"


def reference(name):
    """A file of outside data, which the project does not ship."""
    path = Path(os.environ.get("THZDET_DATA", ROOT.parent / "shared/data"), name)
    if not path.exists():
        pytest.skip(f"{name} is not here; point THZDET_DATA at its folder")
    return path


def cells(name):
    """The folder of a library of standard cells, which the project does not ship."""
    path = Path(os.environ.get("THZDET_CELLS", ROOT.parent / "shared/cells"), name)
    if not path.is_dir():
        pytest.skip(f"{name} is not here; point THZDET_CELLS at the folder that has it")
    return path


def need(*names):
    """Skip without these programs or modules, except in CI, which installs them all."""
    for name in names:
        if not (shutil.which(name) or importlib.util.find_spec(name)):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def transmit(link, noise_var, blocks, length, seed=0, H=None):
    """H, y and the labels that were sent."""
    rng = np.random.default_rng(seed)
    H = complex_normal(rng, (blocks, link.rx, link.tx)) if H is None else H
    labels = rng.integers(link.qam, size=(blocks, length, link.symbols), dtype=np.uint8)
    y = link.superpose(labels) @ H.mT + np.sqrt(noise_var) * complex_normal(rng, (blocks, length, link.rx))
    return H, y, labels


def signal_of(link):
    return {"qam": link.qam, "antennas": link.antennas, "powers": link.powers}


def errors_of(link, labels, found):
    """The wrong bits of each channel."""
    return (found.bits != link.constellation.to_bits(labels)).reshape(len(labels), -1).sum(axis=1)


def received(link, snr_db, blocks, length=4, equal=False, **fading):
    """H, y, the noise's variance and the bits that were sent. With `equal`, the first two columns are the same."""
    rng = np.random.default_rng(0)
    H = Rayleigh(rx=link.rx, tx=link.tx, **fading).draw(rng, blocks)
    if equal:
        H[..., 1] = H[..., 0]
    labels = link.random_labels(rng, (blocks, length))
    noise = link.tx * 10 ** (-snr_db / 10)
    y = link.superpose(labels) @ H.mT + np.sqrt(noise) * complex_normal(rng, (blocks, length, link.rx))
    return H, y, noise, link.to_bits(labels)


def rate(link, bits, llr):
    """The achievable rate of LLRs as they are, in bits a bit."""
    return 1 - np.logaddexp(0, -llr * (2.0 * bits - 1))[..., link.used_bits].mean() / np.log(2)


def llrs(link, H, y, noise, **options):
    return detect(H, y, noise, qam=link.orders or link.qam, soft=True, **options).llr
