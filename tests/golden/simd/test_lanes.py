"""The kernels' SIMD operations against NumPy and Python, on the inputs for which LLVM defines no result."""

import math
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from thzdet_golden.simd.lanes import WIDTH, cast, larger, reals, rint_integer, smaller, where

INTEGERS = [np.uint8, np.int32, np.int64]
FLOATS = [np.float32, np.float64]
EDGES = [0, -0.9, 127, 128.5, 255, 256, -1, -200.5, 2**31, -(2**31) - 300, 2**63, -(2**64), 1e30]
EDGES += [math.inf, -math.inf, math.nan]


def integer_edges(dtype):
    limits = np.iinfo(dtype)
    values = [0, 1, 2, 7, 8, 31, 32, 63, 64, 127, 128, 200, -1, -7, limits.min, limits.max]
    return np.array(values).astype(dtype)


@njit
def converted(values, results):
    reals(results)[0] = cast(reals(values)[0], reals(results)[0])
    for k in range(WIDTH):
        reals(results)[1 + k] = cast(values[0, k], reals(results)[0])


@pytest.mark.parametrize("target", INTEGERS + FLOATS)
@pytest.mark.parametrize("source", INTEGERS + FLOATS)
def test_every_conversion_is_defined(source, target):
    values = np.array(EDGES, source) if source in FLOATS else integer_edges(source)
    results = np.zeros((1 + WIDTH, WIDTH), target)
    converted(values[None], results)
    if source in FLOATS and target in INTEGERS:
        low, high = np.iinfo(target).min, np.iinfo(target).max
        if high >= 1 / np.finfo(source).eps:  # the greatest float that the integer holds
            high = int(np.nextafter(source(high + 1), source(0)))
        wanted = [low if math.isnan(x) else int(min(max(x, low), high)) for x in values.tolist()]
    else:
        wanted = values.astype(target)
    np.testing.assert_array_equal(results[0], np.array(wanted, target))
    np.testing.assert_array_equal(results[1:, 0], results[0])


@njit
def rounded(values, results):
    for k in range(len(values)):
        reals(results)[k] = rint_integer(reals(values)[k])


def test_the_quick_rounding_is_numpys_over_its_whole_range():
    ties = np.arange(-16, 16) / 2
    ends = np.concatenate([2.0**51 - np.arange(16) / 4, np.arange(16) / 4 - 2.0**51])
    spread = np.random.default_rng(0).uniform(-1, 1, (52, WIDTH)) * 2.0 ** np.arange(52)[:, None]
    values = np.concatenate([ties, ends, spread.ravel()]).reshape(-1, WIDTH)
    results = np.zeros(values.shape, np.int64)
    rounded(values, results)
    np.testing.assert_array_equal(results, np.rint(values))


@njit
def ordered(a, b, results):
    for k in range(len(a)):
        x, y, out = reals(a)[k], reals(b)[k], reals(results)[k]
        out[0], out[1], out[2] = smaller(x, y), larger(x, y), where(x < y, x, 1)
        out[3], out[4], out[5] = cast(x > y, x), cast(x >= y, x), cast(x == y, x)


@njit
def wrapped(a, b, results):
    for k in range(len(a)):
        x, y, out = reals(a)[k], reals(b)[k], reals(results)[k]
        out[0], out[1], out[2], out[3], out[4] = x >> y, x << y, x + y, x - y, x * y
        out[5], out[6] = x >> a[k, 0], x << a[k, 0]


def every_pair(values):
    a = np.stack([np.roll(values, k) for k in range(WIDTH)])
    return a, np.tile(values, (WIDTH, 1))


@pytest.mark.parametrize("dtype", INTEGERS + FLOATS)
def test_comparisons_know_signs_and_nan(dtype):
    a, b = every_pair(np.array(EDGES, dtype) if dtype in FLOATS else integer_edges(dtype))
    results = np.zeros((WIDTH, 6, WIDTH), dtype)
    ordered(a, b, results)
    wanted = [np.where(a < b, a, b), np.where(a > b, a, b), np.where(a < b, a, 1), a > b, a >= b, a == b]
    np.testing.assert_array_equal(results, np.stack(wanted, axis=1))


@pytest.mark.parametrize("dtype", INTEGERS)
def test_shifts_of_any_count_and_overflow_are_numpys(dtype):
    a, b = every_pair(integer_edges(dtype))
    results = np.zeros((WIDTH, 7, WIDTH), dtype)
    wrapped(a, b, results)
    wanted = [a >> b, a << b, a + b, a - b, a * b, a >> a[:, :1], a << a[:, :1]]
    np.testing.assert_array_equal(results, np.stack(wanted, axis=1))


HASWELL_SCRIPT = """
import numpy as np
from numba import njit
from thzdet_golden.common.kernels.fixed_model import _narrow
from thzdet_golden.simd.lanes import WIDTH, pairs, reals, where

@njit
def sample(words, wide):
    reals(words)[0] = where(reals(words)[1] > 0, reals(words)[2], reals(words)[0])
    pairs(wide)[0] = _narrow(pairs(wide)[1]) * _narrow(pairs(wide)[2])

sample.compile("void(int32[:, ::1], int64[:, :, ::1])")
print(sample.inspect_asm(sample.signatures[0]))
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="compiles for an x86 processor")
def test_code_for_avx2_has_no_masked_store_and_no_long_multiplication():
    haswell = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    assembly = subprocess.check_output([sys.executable, "-c", HASWELL_SCRIPT], env=haswell, text=True)
    assert "blendv" in assembly and "maskmov" not in assembly
    assert "vpmuldq" in assembly and "vpmuludq" not in assembly
