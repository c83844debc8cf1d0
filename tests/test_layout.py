"""The layers of the packages, and the files that every family has."""

import ast
import importlib
import re
from dataclasses import fields, replace
from pathlib import Path

import pytest

from support import ROOT
from thzdet_golden import Design, Link
from thzdet_golden.families import (
    DETECTORS,
    FAMILIES,
    FIXED_DETECTORS,
    BandFamily,
    Family,
    FloatFamily,
    unused_words,
)

LAYERS = {
    "golden/thzdet_golden": [
        "matrices",
        "inputs",
        "simd spec",
        "common",
        "families channels complexity noma",
        "architecture",
        "design",
        "receiver theory",
        "__init__",
    ],
    "hw/thzdet_hw": [
        "library",
        "formats",
        "common",
        "shell",
        "firmware",
        "families",
        "catalogue export",
        "synthesis",
        "board proofs __init__",
    ],
    "sim/thzdet_sim": [],
}
"""The packages from the bottom up, and in each its parts. A part may import only itself and the layers below."""
FAMILY_FILES = {
    "golden/thzdet_golden": (
        "declaration family signals float_model fixed_model host chip coefficients decomposition kernels"
    ),
    "hw/thzdet_hw": "family blocks engine formats decomposer area",
}
PACKAGES = [each.split("/")[1] for each in LAYERS]


def imports(module, text):
    """The project's modules that one of them imports, at any depth of its code. A module is a tuple of names."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            found = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = [
                *(module[: -node.level] if node.level else ()),
                *(node.module.split(".") if node.module else ()),
            ]
            found = [[*base, alias.name] for alias in node.names]
        else:
            continue
        yield from (tuple(each) for each in found if each[0] in PACKAGES)


def is_allowed(module, imported):
    if module[0] != imported[0]:
        return PACKAGES.index(imported[0]) < PACKAGES.index(module[0])
    layers = next(layers for name, layers in LAYERS.items() if name.endswith(module[0]))
    if not layers:
        return True
    if module[1] == imported[1] == "families":  # no family knows their list, or another but its base
        return module[2] in ("__init__", imported[2]) or (
            module[2] in ("lattice", "superposed") and imported[2] == "tree"
        )
    height = {part: k for k, layer in enumerate(layers) for part in layer.split()}
    return module[1] == imported[1] or height.get(imported[1], len(layers)) < height[module[1]]


@pytest.mark.parametrize("package", LAYERS)
def test_no_import_runs_upward(package):
    wrong = []
    for path in (ROOT / package).rglob("*.py"):
        module = path.relative_to((ROOT / package).parent).with_suffix("").parts
        wrong += [
            (module, each) for each in imports(module, path.read_text()) if not is_allowed(module, each)
        ]
    assert not wrong


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("thzdet_hw.shell.core", "from ..families import formats_of"),
        ("thzdet_hw.families.tree.engine", "def f():\n    from ..punctured.tables import Mode"),
        ("thzdet_golden.common.host", "from thzdet_golden import detect"),
        ("thzdet_golden.spec.link", "import thzdet_hw"),
    ],
)
def test_an_upward_import_is_seen(module, text):
    module = tuple(module.split("."))
    assert [is_allowed(module, each) for each in imports(module, text)] == [False]


@pytest.mark.parametrize("package", FAMILY_FILES)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_the_same_files(package, family):
    # The linear family needs no formats of its own, and only a host reduces a lattice or fits a DFT.
    # Several streams take a host too, and the tree's float model, decomposition and kernels.
    elsewhere = {
        "linear": {"formats"},
        "lattice": {"chip", "decomposer"},
        "dft": {"chip", "decomposer", "kernels"},
        "superposed": {"chip", "decomposer", "float_model", "decomposition", "kernels", "formats"},
    }.get(family, set())
    assert set(FAMILY_FILES[package].split()) - elsewhere <= {
        each.stem for each in (ROOT / package / "families" / family).iterdir()
    }


def names_one(node):
    """Whether an expression is the name of a family or a detector, or lists one."""
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return any(map(names_one, node.elts))
    return isinstance(node, ast.Constant) and node.value in {*FAMILIES, *DETECTORS}


def branches_on_a_family(text):
    """The lines that compare with such a name, choose by a family's, or use a family's own code or parts."""
    inside_a_family = re.compile(rf"families\.({'|'.join(FAMILIES)})\b")
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.Compare() if any(map(names_one, [node.left, *node.comparators])):
                yield node.lineno
            case ast.MatchValue() if names_one(node.value):
                yield node.lineno
            case ast.Dict() if {getattr(key, "value", None) for key in node.keys} >= {"tree", "linear"}:
                yield node.lineno
            case ast.Attribute(value=ast.Name(id="Search" | "Basis" | "Llrs")):
                yield node.lineno
            case ast.ImportFrom(module=str(module)) if inside_a_family.search(module):
                yield node.lineno


def test_nothing_outside_a_family_branches_on_one():
    # The first two name the parts, and what is public. The others are yardsticks that use a family's decomposition.
    exempt = {"golden/thzdet_golden/" + name for name in ("spec/kinds.py", "__init__.py", "theory.py")}
    exempt.add("sim/thzdet_sim/models/limit.py")
    found = [
        f"{path.relative_to(ROOT)}:{line}"
        for package in LAYERS
        for path in (ROOT / package).rglob("*.py")
        if "families" not in path.relative_to(ROOT).parts and str(path.relative_to(ROOT)) not in exempt
        for line in branches_on_a_family(path.read_text())
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "text",
    [
        'design.family == "tree"',
        'detector in ("pnc", "pcd")',
        '"assd" in core.detectors',
        '{"tree": 1, "linear": 2}[family]',
        "kind.basis is Basis.REDUCED",
        "from thzdet_golden.families.lattice.host import prepare",
        'match name:\n    case "mmse":\n        pass',
    ],
)
def test_a_branch_on_a_family_is_seen(text):
    assert list(branches_on_a_family(text))


@pytest.mark.parametrize("detector", FIXED_DETECTORS)
def test_a_word_length_that_a_family_does_not_declare_changes_none_of_its_formats(detector):
    size = "4x4" if FAMILIES[DETECTORS[detector].family].Declared.refusal(Link(rx=3, tx=2)) else "3x2"
    design = Design.from_tables({"link": {"size": size}, "core": {"detectors": detector}})
    declared = design.declared
    for name in unused_words(detector) - {"pass_bits"}:
        other = replace(declared, words=replace(design.words, **{name: getattr(design.words, name) + 1}))
        assert list(other.tables()) == list(declared.tables()) and other.signals() == declared.signals()
    assert {each.name for each in declared.lengths()} <= {each.name for each in fields(design.words)}


def has_its_source(test):
    """Whether `hw/a/test_b.py` mirrors `thzdet_hw/a/b.py`, or is named after its folder and tests it as a whole."""
    package, *folders = test.parent.parts
    folder = ROOT.joinpath(package, f"thzdet_{package}", *folders)
    name = test.stem.removeprefix("test_")
    return (folder / f"{name}.py").is_file() or (name == folder.name and folder.is_dir())


def test_the_tests_mirror_the_source():
    tests = [path.relative_to(ROOT / "tests") for path in (ROOT / "tests").glob("*/**/test_*.py")]
    assert tests and [each for each in tests if not has_its_source(each)] == []


@pytest.mark.parametrize("test", ["golden/test_misfit.py", "hw/shell/test_reset.py", "sim/gone/test_gone.py"])
def test_a_test_file_without_a_source_is_seen(test):
    assert not has_its_source(Path(test))


def is_explained_elsewhere(module, owner, name):
    """Whether a function without a docstring has one in the place that a reader would look."""
    if owner is None:  # a command has its help, and a family's function has its protocol
        command = module.startswith("thzdet_sim.cli.") and name == "run"
        return command or (
            module.endswith(".family") and name in vars(Family) | vars(FloatFamily) | vars(BandFamily)
        )
    if module.startswith("thzdet_hw") and name in ("build", "elaborate"):  # the block's own docstring does
        return True
    bases = getattr(importlib.import_module(module), owner).__mro__[1:]
    return any(vars(base)[name].__doc__ for base in bases if name in vars(base))


def undocumented(module, text):
    """The public functions, classes and methods that have no docstring, and need one."""

    def public(body):
        found = (
            each for each in body if isinstance(each, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)
        )
        return [each for each in found if each.name[0] != "_"]

    for node in public(ast.parse(text).body):
        methods = public(node.body) if isinstance(node, ast.ClassDef) else []
        for owner, each in [(None, node), *((node.name, method) for method in methods)]:
            if not ast.get_docstring(each) and not is_explained_elsewhere(module, owner, each.name):
                yield f"{owner}.{each.name}" if owner else each.name


@pytest.mark.parametrize("package", LAYERS)
def test_every_public_definition_has_a_docstring(package):
    missing = []
    for path in sorted((ROOT / package).rglob("*.py")):
        parts = path.relative_to((ROOT / package).parent).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        missing += [f"{module}: {name}" for name in undocumented(module, path.read_text())]
    assert not missing, "\n".join(missing)


@pytest.mark.parametrize(
    ("module", "text", "missing"),
    [
        ("thzdet_sim.cli.ber", "def run(): ...\nasync def other(): ...\ndef _own(): ...", ["other"]),
        ("thzdet_golden.families.tree.family", "def fixed_model(): ...\ndef other(): ...", ["other"]),
        (
            "thzdet_sim.benches.families.tree",
            "class Tree:\n def model(): ...\n def new(): ...",
            ["Tree", "Tree.new"],
        ),
    ],
)
def test_a_missing_docstring_is_seen(module, text, missing):
    assert list(undocumented(module, text)) == missing
