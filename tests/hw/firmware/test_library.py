import re
import subprocess

import pytest

from support import ROOT, need
from support.firmware import STRICT, assert_builds_clean, design_of
from thzdet_golden import Design
from thzdet_golden.design import presets
from thzdet_hw.families import formats_of
from thzdet_hw.firmware.library import with_prefix
from thzdet_sim.firmware.build import OPTIMISED, sources_of

COMPILERS = {
    "C99": ("gcc", "-std=c99", *OPTIMISED),
    "C++": ("g++", "-x", "c++", "-std=c++11", "-fsyntax-only"),
    "ARM": ("arm-linux-gnueabihf-gcc", "-std=c99", "-O1"),
}
ONE_OF_EACH_KIND = ("4x4-16qam", "4x4-lattice", "16x16-dft", "16x16-tree-noma", "8x4-uplink")


@pytest.mark.slow
@pytest.mark.parametrize("preset", presets())
@pytest.mark.parametrize("language", COMPILERS)
def test_every_presets_library_builds_clean(preset, language, tmp_path):
    need(COMPILERS[language][0])
    assert_builds_clean(preset, tmp_path, COMPILERS[language])


@pytest.mark.parametrize(
    ("size", "detector"), [("1x1", "ssd"), ("1x1", "tree2-lattice"), ("2x1", "tree2-mmse")]
)
def test_a_library_for_one_layer_builds_clean(size, detector, tmp_path):
    need("gcc")
    assert_builds_clean(design_of(size, detector), tmp_path, COMPILERS["C99"])


@pytest.mark.parametrize("preset", ONE_OF_EACH_KIND)
def test_it_is_cpp_under_any_prefix(preset, tmp_path):
    need("g++")
    assert_builds_clean(preset, tmp_path, COMPILERS["C++"], prefix="Rx0")
    files = sources_of(formats_of(Design.load(preset)), "Rx0")
    assert all(name.startswith("Rx0") for name in files)
    assert not re.findall(r"thzdet_(?!golden)\w*|THZDET\w*", "".join(files.values()))


def test_a_prefix_leaves_the_packages_and_the_command_their_names():
    text = "thzdet_load THZDET_OK thzdet.h thzdet_hw.shell thzdet_simple `thzdet verilog`"
    assert with_prefix(text, "a") == "a_load A_OK a.h thzdet_hw.shell a_simple `thzdet verilog`"


def test_two_cores_libraries_link_together_and_need_only_libm(tmp_path):
    need("gcc", "nm")
    for prefix, detector in [("one", "mmse"), ("two", "tree2-mmse")]:
        assert_builds_clean(design_of("2x2", detector), tmp_path, ("gcc", "-std=c99", "-O0"), prefix)
    (tmp_path / "both.c").write_text('#include "one.h"\n#include "two.h"\n')
    objects = sorted(tmp_path.glob("*.o"))
    subprocess.run(["gcc", "-r", "both.c", *objects, "-o", "both"], cwd=tmp_path, check=True)
    symbols = [
        line.split()[-2:]
        for line in subprocess.check_output(["nm", tmp_path / "both"], text=True).splitlines()
    ]
    assert {name.split("_")[0] for kind, name in symbols if kind == "T"} == {"one", "two"}
    assert not [name for kind, name in symbols if kind in "bBdD"], "it keeps no state"
    needed = {name for kind, name in symbols if kind == "U" and not name.startswith("_")}
    assert needed <= {
        "memcpy",
        "copysign",
        "memset",
        "sqrt",
        "rint",
        "ldexp",
        "frexp",
        "log",
        "log2",
        "exp",
        "exp2",
        "pow",
        "floor",
    }


def test_the_manuals_example_builds(tmp_path):
    need("gcc")
    for name, text in sources_of(formats_of(design_of("2x2", "mmse"))).items():
        (tmp_path / name).write_text(text)
    (tmp_path / "guide.c").write_text(
        re.search(r"```c\n(.*?)```", (ROOT / "docs/host.md").read_text(), re.DOTALL)[1]
    )
    subprocess.run(["gcc", "-std=c99", *STRICT, "-fsyntax-only", "guide.c"], cwd=tmp_path, check=True)
