"""What a first run compiles, and where it keeps it."""

import gc
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from support import ROOT
from thzdet_golden.simd.compiling import extras_if, inner, small


@pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")
def test_it_works_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache's folders would, which stops even the superuser."""
    shutil.copytree(ROOT / "golden", tmp_path / "site", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [each for each in (tmp_path / "site").rglob("*") if each.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    script = "import thzdet_golden as g, thzdet_sim.campaign.tally, numpy as np;"
    script += "print(g.__file__, g.channels.Rayleigh(rx=2, tx=1).draw(np.random.default_rng(), 3).shape)"
    said = subprocess.check_output(
        [sys.executable, "-c", script],
        env=environment | {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(tmp_path / "site")},
        text=True,
    )
    assert said.startswith(str(tmp_path)) and "(3, 2, 1)" in said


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
