"""The C model, built by the exported makefile and called as MATLAB would, against `detect`."""

import ctypes
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import ROOT, need, transmit
from thzdet_golden import Design, detect
from thzdet_golden.channels.fading import complex_normal
from thzdet_hw import core_files
from thzdet_hw.firmware.library import with_prefix
from thzdet_sim.cli import main
from thzdet_sim.rtl.simulators import verilator

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")

OK, SINGULAR, LATE, ARGUMENT, NOT_FINITE, NOISE, RANGE, TIMEOUT = 0, 1, 2, -1, -2, -3, -4, -8
NOISE_VAR = 0.05
SLOTS = {"detectors": "mmse", "soft": True, "slots": 4, "channel_cycles": 4}
CORES = {
    "banks": ({"size": "3x2"}, {"detectors": "mmse", "soft": True, "lanes": 3, "llr_scaling": True}),
    "priors": ({"size": "2x2", "qam": 4}, {"detectors": ["pnc", "ssd"], "soft": True, "priors": True}),
    "streams": ({"size": "2x2", "qam": 4, "streams": [2, 1], "powers": [1, 30]}, {"detectors": "pnc"}),
    "slots": ({"size": "2x2", "powers": [3]}, SLOTS | {"paired": True, "phases": True, "lanes": 2}),
    "tracking": ({"size": "2x2", "qam": 4}, SLOTS | {"paired": True, "tracking": "layers"}),
    "tones": (
        {"size": "4x4", "qam": 4},
        {"detectors": "dft", "soft": True, "tones": 8, "lanes": 2, "tracking": "both"},
    ),
}
TOOLS = "make sh cc c++ gcc g++ as ld ar rm mkdir ln touch uname find cat perl"
"""All that a build may use, besides Verilator."""


class Options(ctypes.Structure):
    _fields_ = (
        ("y_gain", ctypes.c_double),
        ("detector", ctypes.c_int),
        ("noise_cov", ctypes.c_void_p),
        ("priors", ctypes.c_void_p),
        ("phases", ctypes.c_void_p),
        ("tones", ctypes.c_int),
        ("pilots", ctypes.c_void_p),
        ("loop_gain", ctypes.c_int),
    )


def pointer(array):
    return None if array is None else ctypes.c_void_p(array.ctypes.data)


class Model:
    """An open handle."""

    def __init__(self, folder, prefix):
        self.design = Design.of(folder / "design.toml")
        library = ctypes.CDLL(str(next(folder.glob(f"lib{prefix}_model.*"))))
        self.call = {
            name: getattr(library, f"{prefix}_model_{name}")
            for name in ("open", "close", "detect", "message", "read")
        }
        self.call["open"].restype = ctypes.c_void_p
        self.call["message"].restype = ctypes.c_char_p
        self.call["read"].restype = ctypes.c_uint
        self.handle = ctypes.c_void_p(self.call["open"]())
        assert self.handle

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.call["close"](self.handle)

    @property
    def message(self):
        return self.call["message"](self.handle).decode()

    def detect(self, H, y, noise_var=NOISE_VAR, soft=None, **options):
        """The status, the bits and the LLRs."""
        link = self.design.link
        H, y = np.ascontiguousarray(H, complex), np.ascontiguousarray(y, complex)
        noise = None if noise_var is None else np.full(H.shape[:-2], noise_var, float)
        bits = np.full((*y.shape[:-1], link.symbols, link.constellation.bits), 9, np.uint8)
        llr = np.full(bits.shape, np.nan) if (self.design.core.soft if soft is None else soft) else None
        given = Options(**{name: it if np.isscalar(it) else pointer(it) for name, it in options.items()})
        sizes = int(np.prod(H.shape[:-2])), y.shape[-2]
        arrays = *map(pointer, (H, y, noise)), ctypes.byref(given) if options else None, pointer(bits)
        return self.call["detect"](self.handle, *sizes, *arrays, pointer(llr)), bits, llr

    def assert_equals_detect(self, H, y, noise_var=NOISE_VAR, *, own=None, **shared):
        """`shared` options mean the same to both, and `own` has the model's and then those of `detect`."""
        ours, theirs = own or ({}, {})
        status, bits, llr = self.detect(H, y, noise_var, **shared, **ours)
        soft = self.design.core.soft
        wanted = detect(H, y, noise_var, design=self.design, model="fixed", soft=soft, **shared, **theirs)
        assert status >= OK, self.message
        np.testing.assert_array_equal(bits, wanted.bits)
        if soft:
            np.testing.assert_array_equal(llr, wanted.llr)
        return wanted


class Builder:
    """Exports and builds cores under a path with a space, and with no Python on the PATH."""

    def __init__(self, base):
        need("make", "g++")
        self.base = base / "with a space"
        self.path = self.base / "bin"
        self.path.mkdir(parents=True)
        for name in TOOLS.split():
            if found := shutil.which(name):
                (self.path / name).symlink_to(found)
        tool = verilator()
        if tool.root:  # as pip lays it out, with a launcher that cannot run
            packages = self.base / "lib/python3/site-packages"
            packages.mkdir(parents=True)
            (packages / "verilator").symlink_to(tool.root)
            (self.path / "verilator-cli").touch(0o755)
        else:
            (self.path / "verilator").symlink_to(tool.program)
        self.runtime = None
        self.built = {}

    def run(self, folder, *command, fails=False):
        ran = subprocess.run(
            command, cwd=folder, env={"PATH": str(self.path)}, capture_output=True, text=True
        )
        assert (ran.returncode != 0) == fails, ran.stdout[-2000:] + ran.stderr[-2000:]
        return ran

    def export(self, name, files):
        folder = self.base / name
        folder.mkdir()
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
        return folder

    def make(self, folder, prefix):
        runtime = (
            folder / f"obj_{prefix}/runtime"
        )  # is the same for every core, and most of a small one's build
        if self.runtime:
            shutil.copytree(self.runtime, runtime)
        ran = self.run(folder, "make", "OPT=-O0")
        assert "warning" not in (ran.stdout + ran.stderr).lower(), ran.stderr[-2000:]
        self.runtime = runtime
        return folder

    def folder(self, name):
        if name not in self.built:
            self.built[name] = self.make(self.export(name, core_files(design_of(name), prefix=name)), name)
        return self.built[name]

    def open(self, name):
        return Model(self.folder(name), name)


@pytest.fixture(scope="module")
def builder(tmp_path_factory):
    return Builder(tmp_path_factory.mktemp("models"))


def design_of(name):
    link, core = CORES[name]
    return Design.from_tables({"link": link, "core": core})


def traffic(design, channels, vectors):
    return transmit(design.link, NOISE_VAR, channels, vectors)[:2]


def frames(design, count, tones, symbols):
    """H, y and the pilots of frames whose layers start out turned, and drift."""
    link = design.link
    rng = np.random.default_rng(0)
    H = np.stack([design.declared.trial_band(rng, link, tones) for _ in range(count)])
    shape = (count, tones, symbols)
    pilots = np.exp(0.25j * np.pi * rng.integers(8, size=(*shape, link.tx)))
    pilots[:, 1:, symbols // 2 :] = 0
    sent = np.where(pilots != 0, pilots, link.superpose(link.random_labels(rng, shape)))
    phases = rng.uniform(-0.4, 0.4, (count, 1, 1, link.tx)) + 0.02 * np.arange(symbols)[:, None]
    noise = np.sqrt(NOISE_VAR) * complex_normal(rng, (*shape, link.rx))
    return H, (sent * np.exp(1j * phases)) @ H.mT + noise, pilots


def save(path, array):
    np.savetxt(path, np.ascontiguousarray(array, complex).reshape(len(array), -1).view(float))


@pytest.mark.slow
def test_a_hosted_core_gives_what_detect_does(builder):
    with builder.open("banks") as model:
        H, y = traffic(model.design, 12, 20)  # which leaves a lane to spare
        assert len(np.unique(model.assert_equals_detect(H, y).llr)) > 20
        model.assert_equals_detect(H * 1e-6, y * 1e-6, np.geomspace(1e-15, 1e-12, 12))
        full_scale = 2.0 ** (model.design.words.y_bits - 1)
        assert model.assert_equals_detect(H, y, y_gain=full_scale / 2).saturations["y"] > 10
        mixing = complex_normal(np.random.default_rng(1), (12, 3, 3))
        model.assert_equals_detect(H, y, None, noise_cov=NOISE_VAR * (np.eye(3) + mixing @ mixing.conj().mT))


@pytest.mark.slow
def test_the_drivers_commits_take_effect_at_the_beats_that_they_name(builder):
    folder = builder.folder("banks")
    probe = Path(__file__).with_name("commit_probe.c").read_text()
    (folder / "probe.c").write_text(with_prefix(probe, "banks"))
    objects = [each for each in folder.glob("obj_banks/*/*.o") if each.parent.name != "firmware"]
    builder.run(folder, "cc", "-std=c99", "-c", "probe.c")
    builder.run(folder, "c++", "probe.o", *objects, "-pthread", "-o", "probe")
    assert builder.run(folder, "./probe").stdout.split() == [
        f"[{OK}]++",
        f"[{OK}]+++--",  # beats 2 to 6
        f"[{OK}]--++",  # the rest of that packet, and the next
        f"[{LATE}]--",
        f"[{OK}]-",
        f"[{TIMEOUT}]",
        f"[{OK}]----",  # beats 14 to 17
    ]


@pytest.mark.slow
def test_it_takes_priors_and_a_detector(builder):
    with builder.open("priors") as model:
        H, y = traffic(model.design, 12, 10)
        priors = 20 * np.random.default_rng(1).standard_normal((12, 10, 2, 2))
        model.assert_equals_detect(H, y, own=({"priors": priors}, {"prior": priors}))
        for noise_var in (1e-4, 3.0):  # at which the core's LLRs do not have their true scale
            model.assert_equals_detect(H, y, noise_var)
        y = y + complex_normal(np.random.default_rng(2), y.shape)  # so that the detectors disagree
        status, bits, _ = model.detect(H, y, detector=1)
        by_name = {
            name: detect(H, y, NOISE_VAR, design=model.design, model="fixed", detector=name).bits
            for name in ("pnc", "ssd")
        }
        assert status == OK and (bits == by_name["pnc"]).all() and (bits != by_name["ssd"]).any()


@pytest.mark.slow
def test_a_hard_core_gives_the_bits_of_each_stream(builder):
    with builder.open("streams") as model:
        H, y = traffic(model.design, 12, 10)
        assert model.assert_equals_detect(H, y).bits.shape == (12, 10, 3, 2)
        assert model.detect(H, y, soft=True)[0] == ARGUMENT and "no LLRs" in model.message


@pytest.mark.slow
def test_a_core_with_slots_gives_what_detect_does(builder):
    with builder.open("slots") as model:
        H, y = traffic(model.design, 12, 7)
        model.assert_equals_detect(H, y)
        model.assert_equals_detect(H * 1e-6, y * 1e-6, np.geomspace(1e-15, 1e-10, 12))
        model.assert_equals_detect(H, y, y_gain=100.0)
        model.assert_equals_detect(H, y, phases=np.random.default_rng(1).uniform(-9, 9, (12, 7, 2)))
        assert model.detect(0 * H, y)[0] == SINGULAR
        assert model.detect(H, y, None, noise_cov=H)[0] == ARGUMENT and "whiten" in model.message


@pytest.mark.slow
@pytest.mark.parametrize(("name", "tones"), [("tracking", 3), ("tones", 8)])
def test_frames_are_tracked_as_detect_does(builder, name, tones):
    with builder.open(name) as model:
        H, y, pilots = frames(model.design, 2, tones, 24)
        own = {"tones": tones}, {}
        tracked = model.assert_equals_detect(H, y, pilots=pilots, own=own)
        slower = model.assert_equals_detect(H, y, pilots=pilots, loop_gain=3, own=own)
        stopped = {"loop_gain": -1} if model.design.core.tones else {"y_gain": 0.0}
        untracked = model.assert_equals_detect(H, y, own=(stopped, {"tracking": "off"}))
        assert (tracked.llr != slower.llr).any() and (tracked.llr != untracked.llr).any()

        assert (
            model.detect(H[0, 1:], y[0, 1:], tones=tones)[0] == ARGUMENT and "whole frames" in model.message
        )
        assert model.detect(H, y, tones=6)[0] == ARGUMENT and "that many tones" in model.message
        assert model.detect(H, y, tones=tones, pilots=2 * pilots)[0] == ARGUMENT and "pilot" in model.message


@pytest.mark.slow
@pytest.mark.parametrize("name", ["banks", "slots"])
def test_bad_input_gets_a_status_and_leaves_the_model_usable(builder, name):
    with builder.open(name) as model:
        H, y = traffic(model.design, 4, 3)
        in_third = np.arange(4)[:, None, None] == 2
        cases = [
            ((np.where(in_third, np.nan, H), y), {}, NOT_FINITE, "channel 2: H"),
            ((H, np.where(in_third, np.inf, y)), {}, NOT_FINITE, "channel 2: y"),
            ((H, y, [1, 1, -1, 1]), {}, NOISE, "channel 2: noise_var"),
            ((H, y, None), {}, ARGUMENT, "noise_var or noise_cov"),
            ((H, y[:, :0]), {}, ARGUMENT, "one vector"),
            ((H, y), {"y_gain": -1.0}, ARGUMENT, "y_gain"),
            ((H, y), {"detector": 2}, ARGUMENT, "no such detector"),
            ((H, y), {"priors": y}, ARGUMENT, "no priors"),
            ((H, y), {"pilots": y}, ARGUMENT, "tracking"),
            ((H, y), {"tones": 2}, ARGUMENT, "no frames"),
            ((np.where(in_third, 0, H), y, 1e-4), {}, SINGULAR, "channel 2: the channel is singular"),
        ]
        for arrays, options, status, words in cases:
            assert model.detect(*arrays, **options)[0] == status and words in model.message, words
        model.assert_equals_detect(H, y)


@pytest.mark.slow
def test_models_do_not_disturb_each_other(builder):
    beats = 0x1C
    with builder.open("banks") as first:
        with builder.open("banks") as second, builder.open("slots") as other:
            for model, vectors in [(first, 3), (other, 4), (second, 9)]:
                model.assert_equals_detect(*traffic(model.design, 2, vectors))
            assert [each.call["read"](each.handle, beats) for each in (first, other, second)] == [2, 4, 6]
        first.assert_equals_detect(*traffic(first.design, 2, 3))


@pytest.mark.slow
@pytest.mark.parametrize("name", CORES)
def test_the_verilog_has_the_reset_values_of_the_systemrdl(builder, name):
    need("systemrdl")
    from systemrdl import RDLCompiler

    compiler = RDLCompiler()
    compiler.compile_file(str(builder.folder(name) / f"{name}_regs.rdl"))
    fields = [field for register in compiler.elaborate().top.children() for field in register.fields()]
    fields = [each for each in fields if each.get_property("reset") is not None]
    assert len(fields) > 10
    with builder.open(name) as model:
        for field in fields:
            word = model.call["read"](model.handle, field.parent.absolute_address)
            assert (word >> field.low) % (1 << field.width) == field.get_property("reset"), field.get_path()


@pytest.mark.slow
def test_a_core_that_hangs_gives_a_status(builder):
    design = Design.from_tables({"link": {"size": "2x2", "qam": 4}, "core": {"detectors": "mmse"}})
    files = core_files(design, prefix="hung")
    files["hung_core.v"], count = re.subn(
        r"assign m_axis_tvalid = [^;]*;", "assign m_axis_tvalid = 1'b0;", files["hung_core.v"], count=1
    )
    assert count == 1
    folder = builder.make(builder.export("hung", files), "hung")
    for vectors in (1, 1000):  # it stops while its results are awaited, or while it is sent more
        with Model(folder, "hung") as model:
            for _ in range(2):
                assert model.detect(*traffic(design, 2, vectors))[0] == TIMEOUT
                assert model.message == "channel 0: the core hung"


@pytest.mark.slow
def test_the_example_takes_frames_and_names_what_is_wrong(builder):
    folder = builder.folder("tracking")
    H, y, pilots = frames(design_of("tracking"), 2, 3, 8)
    for name, array in {"H": H, "y": y, "pilots": pilots}.items():
        save(folder / name, array)
    printed = builder.run(folder, "./tracking_example", "H", "y", str(NOISE_VAR), "pilots", "3").stdout
    wanted = detect(H, y, NOISE_VAR, pilots=pilots, design=design_of("tracking"), model="fixed", soft=True)
    np.testing.assert_array_equal(np.loadtxt(printed.splitlines()), wanted.llr.reshape(48, -1))

    (folder / "odd").write_text("1, 2,3")
    (folder / "complex").write_text("1+2j")
    for arguments, words in {
        "H y": "usage",
        "none y 1": "none: cannot open",
        "odd y 1": "odd has 3 numbers; give 8",
        "H complex 1": "complex: it must hold only real numbers",
        "H y loud": "NOISE_VAR",
        "H y -1": "channel 0: noise_var is negative",
        "H y 1 H 3": "H: it needs",
        "H y 1 pilots 1.5": "TONES",
    }.items():
        ran = builder.run(folder, "./tracking_example", *arguments.split(), fails=True)
        assert words in ran.stderr and not ran.stdout


@pytest.mark.slow
def test_the_example_gives_the_llrs_of_the_command_for_4x4_lattice(builder):
    def thzdet(*arguments):
        subprocess.run([sys.executable, "-m", "thzdet_sim", *arguments], cwd=builder.base, check=True)

    noise_var = 2e-3
    H, y, _ = transmit(Design.load("4x4-lattice").link, noise_var, 100, 10)
    np.savez(builder.base / "in.npz", H=H, y=y, noise_var=noise_var)
    thzdet("detect", "in.npz", "--design", "4x4-lattice", "--model", "fixed", "--soft", "-o", "out.npz")
    thzdet("verilog", "4x4-lattice", "-o", "lattice")
    folder = builder.make(builder.base / "lattice", "thzdet")
    save(folder / "H.txt", H)
    save(folder / "y.txt", y)
    printed = builder.run(folder, "./thzdet_example", "H.txt", "y.txt", str(noise_var)).stdout
    wanted = np.load(builder.base / "out.npz")["llr"].reshape(1000, 32)
    assert len(np.unique(wanted)) > 100
    np.testing.assert_array_equal(np.loadtxt(printed.splitlines()), wanted)


def test_without_verilator_the_firmware_builds_and_the_model_says_what_it_needs(tmp_path):
    builder = Builder(tmp_path)
    for each in builder.path.glob("verilator*"):
        each.unlink()
    folder = builder.export("core", core_files(design_of("slots")))
    builder.run(folder, "make", "firmware")
    assert (folder / "libthzdet.a").exists()
    assert "needs Verilator" in builder.run(folder, "make", fails=True).stderr


def test_the_header_stands_alone_in_c89():
    """MATLAB's loadlibrary reads no later C, and would take in all that a header includes."""
    need("gcc")
    header = ROOT / "hw/thzdet_hw/firmware/c_model/model.h"
    command = ["gcc", "-x", "c", "-std=c89", "-pedantic-errors", "-nostdinc", "-fsyntax-only", header]
    subprocess.run(command, check=True)


@pytest.mark.slow
def test_a_users_own_makefile_is_kept(tmp_path):
    def export(prefix):
        arguments = ["verilog", "2x2-4qam", "--prefix", prefix, "-o", str(tmp_path)]
        assert not main(arguments)
        return (tmp_path / "Makefile").read_text()

    assert "include one.mk" in export("one") and "include two.mk" in export("two")
    (tmp_path / "Makefile").write_text("mine:\n")
    assert export("three") == "mine:\n" and (tmp_path / "three.mk").exists()
