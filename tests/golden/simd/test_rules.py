"""A rule gives the same on arrays and in a kernel, and a kernel's cache follows it."""

import numpy as np
import pytest
from numba import njit

from thzdet_golden.common import host
from thzdet_golden.common.host import fitting_exponent
from thzdet_golden.families.linear.kernels import host as host_kernel
from thzdet_golden.simd.compiling import _inlined
from thzdet_golden.simd.lanes import WIDTH, reals


@njit
def in_lanes(peaks, weights, most, found):
    reals(found)[0], reals(found)[1] = fitting_exponent(reals(peaks)[0], reals(weights)[0], 8, most)


@pytest.mark.parametrize("most", [0, 3, 15])
def test_a_rule_gives_its_closed_form_on_arrays_and_on_lanes(most):
    peaks = np.array([[0, 127 / 3, 254 / 3, *np.geomspace(1, 1e5, WIDTH - 3)]])
    weights = np.full_like(peaks, 3)
    exponents = np.ceil(np.log2(np.maximum(3 * peaks / 127, 1))).clip(0, most)
    wanted = np.vstack([exponents, 3 / 2**exponents])
    found = np.empty_like(wanted)
    in_lanes(peaks, weights, most, found)
    assert np.array_equal(found, wanted)
    assert np.array_equal(np.vstack(fitting_exponent(peaks, weights, 8, most)), wanted)


def test_a_kernel_is_compiled_anew_when_one_of_its_rules_changes():
    sources = _inlined(host_kernel.__name__, {})
    assert {host.__name__, "thzdet_golden.families.linear.host"} <= set(sources)
