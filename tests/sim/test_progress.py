import os
import subprocess
import sys

import pytest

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
