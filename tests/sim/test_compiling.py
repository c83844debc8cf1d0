"""What a first run compiles, and what it says meanwhile."""

import gc
import os
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from thzdet_golden.simd.compiling import extras_if, inner, small
from thzdet_sim.progress import COMPILING

PROGRAM = """
import sys
import numpy as np
from thzdet_golden.channels.fading import complex_normal
from thzdet_sim import cli
from thzdet_sim.cli import doctor

def use_a_kernel(options):
    complex_normal(np.random.default_rng(0), (4,))

doctor.run = use_a_kernel
cli.main(["doctor"]) if sys.argv[1] == "command" else use_a_kernel(None)
"""


@pytest.mark.slow
def test_only_a_command_that_has_to_compile_says_so(tmp_path):
    def errors(use, cache):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, "-c", PROGRAM, use]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr

    assert errors("command", "first") == COMPILING + "\n"
    assert errors("command", "first") == ""
    assert errors("library", "second") == ""
    assert any(tmp_path.glob("second/*/*.nbi"))


def test_a_helper_is_compiled_once_and_has_no_machine_code_of_its_own():
    @small
    def scaled(value, factor):
        return value * factor

    @njit
    def caller(value):
        return scaled(value, 2) + scaled(value, 3)

    assert caller(7) == 35 and gc.isenabled()
    [compiled] = scaled.overloads.values()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name) == 0
    with pytest.raises(TypeError, match="call it from a kernel"):
        scaled(1, 2)


def test_extras_are_compiled_only_for_a_run_that_needs_them():
    @inner
    def doubled(value):
        return 2 * value

    @njit
    def caller(value, extras):
        if extras is not None and value > 0:
            return doubled(value)
        return value

    assert caller(np.int64(3), extras_if(False)) == 3 and not doubled.overloads
    assert caller(np.int64(3), extras_if(True)) == 6
