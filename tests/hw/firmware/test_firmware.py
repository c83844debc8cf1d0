"""The C driver against `shell.host` and the register map, under the sanitisers."""

import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from support.firmware import SANITISED, STRICT, design_of
from thzdet_golden.common.chip.estimates import Estimates, noise_bits
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.spec.options import most_vectors
from thzdet_hw.families import formats_of
from thzdet_hw.shell import host
from thzdet_hw.shell.regmap import IDENTITY, VERSION, Commit, Status, design_id, register_map
from thzdet_sim.firmware.build import program

OK, SINGULAR, LATE = 0, 1, 2
ARGUMENT, UNPREPARED, NO_CORE, OTHER_DESIGN, TIMEOUT = -1, -5, -6, -7, -8
POLLS = 3
PROBE = Path(__file__).with_name("driver_probe.c").read_text()
DESIGNS = {
    "banks": lambda: design_of(
        "3x3", "mmse", 64, soft=True, llr_scaling=True, lanes=3, words={"llr_bits": 9}
    ),
    "streams": lambda: design_of(
        "3x2", "ssd", link={"streams": [2, 1], "powers": [1, 100]}, soft=True, words={"y_bits": 17}
    ),
    "priors": lambda: design_of("2x2", "ssd", soft=True, priors=True, lanes=2),
    "modes": lambda: design_of("3x3", ["pnc", "ssd"], slots=4, channel_cycles=32),
    "uplink": lambda: design_of(
        "3x2",
        "tree2-mmse",
        soft=True,
        slots=4,
        channel_cycles=32,
        lanes=2,
        reports=True,
        whitening=True,
        phases=True,
        paired=True,
    ),
    "tracking": lambda: design_of(
        "4x3", "mmse", soft=True, slots=4, channel_cycles=32, tracking="both", equalised=True
    ),
    "tones": lambda: design_of("4x4", "dft", tones=8, lanes=4, tracking="layers"),
}


@cache
def core(name):
    return formats_of(DESIGNS[name]())


def call(name, *words):
    """The lines that the probe prints, each as its name and its numbers."""
    text = " ".join(str(each) for word in words for each in np.ravel(word))
    probe = program(core(name), PROBE, (*SANITISED, *STRICT))
    done = subprocess.run([probe], input=text, capture_output=True, text=True, timeout=60, check=False)
    assert done.returncode == 0, done.stderr
    return [(kind, *map(float, rest)) for kind, *rest in map(str.split, done.stdout.splitlines()[1:])]


def all_of(kind, lines):
    return np.array([rest for each, *rest in lines if each == kind])


def address(name, register):
    return register_map(core(name))[register].address


def words(rng, bits, *shape):
    return rng.integers(1 - 2 ** (bits - 1), 2 ** (bits - 1), shape)


@pytest.mark.parametrize("name", DESIGNS)
def test_input_beats_are_pythons(name):
    formats = core(name)
    options = formats.core
    rng = np.random.default_rng(0)
    vectors = 2 * options.lanes
    y = words(rng, formats.words.y_bits, vectors, formats.rx, 2)
    prior = (
        words(rng, formats.words.llr_bits, vectors, formats.tx, formats.qam.bits) if options.priors else None
    )
    angles = rng.integers(2**formats.words.phase_bits, size=(vectors, formats.tx)) if options.phases else None
    pilots = rng.integers(16, size=(vectors, formats.tx)) if options.tracks else None
    wanted = host.to_beats(formats, formats.design.link, y, prior, angles, pilots)
    if options.tracks:
        wanted[1, formats.input["restart"].offset // 8] = 1
    for beat in range(2):
        fields = [np.split(each, 2)[beat] for each in (y, prior, angles, pilots) if each is not None]
        marks = [beat] * (options.tracks + options.paired)
        assert call(name, "pack", *fields, marks) == [("bytes", *wanted[beat])]


@pytest.mark.parametrize("name", DESIGNS)
def test_output_beats_are_read_as_python_reads_them(name):
    formats = core(name)
    link = formats.design.link
    beat = np.random.default_rng(1).integers(256, size=(1, formats.output.size // 8), dtype=np.uint8)
    found = {kind: np.array(rest) for kind, *rest in call(name, "unpack", beat)}
    sent = [stream * formats.tx + n for stream, each in enumerate(link.antennas) for n in each]
    labels, llrs = host.from_beats(formats, link, beat)
    by_symbol = (formats.core.lanes, formats.streams * formats.tx, -1)
    assert np.array_equal(found.pop("labels").reshape(by_symbol)[:, sent, 0], labels)
    if formats.core.soft:
        assert np.array_equal(found.pop("llrs").reshape(by_symbol)[:, sent], llrs)
    wanted = host.further_results(formats, beat)
    wanted.pop("locked", None)
    for field, kind in [("sinr", np.int8), ("marks", np.uint8), ("flags", np.uint8)]:
        if width := formats.output[field].width:
            wanted[field] = beat[0, formats.output[field].offset // 8 :][: width // 8].view(kind)
    assert {key: each.tolist() for key, each in found.items()} == {
        key: each.ravel().tolist() for key, each in wanted.items()
    }


def test_samples_are_rounded_and_clipped_as_in_the_model():
    y = np.array([0.25 + 0.75j, -1.25 - 0.3j, 1e9 - 1e300j, 17.1 - 3.9j])
    found = call("banks", *(word for each in y for word in ("quantise", each.real, each.imag, 2)))
    assert np.array_equal(
        all_of("word", found), quantise(core("banks").words, np.array([2.0]), y[None, None])[0, 0]
    )


@pytest.mark.parametrize(("name", "detector"), [("modes", "pnc"), ("modes", "ssd"), ("uplink", "tree2-mmse")])
@pytest.mark.parametrize("missing", [0, 1])
def test_channel_packets_are_pythons(name, detector, missing):
    formats = core(name)
    rng = np.random.default_rng(2)
    layers = formats.tx - missing
    H = words(rng, formats.words.y_bits, 1, formats.rx, formats.tx, 2)
    noise = rng.integers(2 ** noise_bits(formats.words), size=1)
    skip = np.arange(formats.tx)[None] % 2
    (wanted,) = host.channel_beats(
        formats, detector, Estimates(H, noise, np.array([layers]), skip, np.ones(1))
    )
    own = [np.roll(each, -missing, axis=0) for each in (4 - 2 * skip[0], H[0].swapaxes(0, 1))]
    found = call(name, "channel", layers, formats.core.detectors.index(detector) + 1, noise, *own)
    assert found == [("status", OK), *(("bytes", *each) for each in wanted)]


@pytest.mark.parametrize(
    ("layers", "detector", "noise", "bits"),
    [(0, 0, 1, 4), (4, 0, 1, 4), (3, 3, 1, 4), (3, 0, 2**60, 4), (3, 0, 1, 3), (3, 0, 1, 6), (3, 0, 1, 0)],
)
def test_a_channel_that_the_core_cannot_take_is_not_packed(layers, detector, noise, bits):
    assert call("modes", "channel", layers, detector, noise, [bits] * 3, [0] * 18) == [("status", ARGUMENT)]


def test_packets_of_interference_are_pythons():
    formats = core("uplink")
    most = most_vectors(formats.rx)
    vectors = words(np.random.default_rng(3), formats.words.y_bits, most, formats.rx, 2)
    for count in (1, most):
        wanted = host.interference_beats(formats, vectors[:count], 70_000)
        assert np.array_equal(all_of("bytes", call("uplink", "interference", count, 70_000, vectors)), wanted)
    for count, loading in [(0, 1), (most + 1, 1), (1, 2**60)]:
        assert call("uplink", "interference", count, loading, vectors) == [("status", ARGUMENT)]


def test_it_knows_its_core():
    own = design_id(core("banks"))
    assert call("banks", "check", IDENTITY, VERSION, own) == [
        ("read", 0),
        ("read", 4),
        ("read", 8),
        ("status", OK),
    ]
    assert call("banks", "check", IDENTITY, VERSION, own ^ 1)[-1] == ("status", OTHER_DESIGN)
    assert call("banks", "check", IDENTITY, VERSION + 1)[-1] == ("status", NO_CORE)
    assert call("banks", "check", 0)[-1] == ("status", NO_CORE)


@pytest.mark.parametrize(
    ("name", "busy", "idle"), [("banks", [1, 2], 4), ("uplink", [1, 2], 12), ("tones", [1, 1], 0)]
)
def test_a_wait_ends_when_the_core_is_ready_or_after_its_polls(name, busy, idle):
    polls = [("read", address(name, "status"))] * POLLS
    assert call(name, "wait", busy, idle) == [*polls, ("status", OK)]
    assert call(name, "wait", busy, busy[0]) == [*polls, ("status", TIMEOUT)]


@pytest.mark.parametrize("name", ["banks", "tones"])
def test_nothing_is_written_to_a_busy_core_or_from_coefficients_that_were_not_prepared(name):
    assert call(name, "load", 0) == [("status", UNPREPARED)]
    assert call(name, "load", 1, [1] * POLLS)[POLLS:] == [("status", TIMEOUT)]


def test_each_group_of_a_band_waits_for_the_one_before():
    lines = call("tones", "load", 1, 0, [1, 0], [1, 0])
    store = address("tones", "store")
    poll = ("read", address("tones", "status"))
    control = [each for each in lines if each[0] != "write" or each[1] == store]
    assert control == [poll, ("write", store, 0), poll, poll, ("write", store, 1), poll, poll, ("status", OK)]
    assert lines[lines.index(("write", store, 0)) + 1] == poll


def test_each_kind_of_commit():
    commit, swap_at, status = (address("banks", each) for each in ("commit", "swap_at", "status"))
    poll = ("read", status)
    for when in (Commit.NEXT_BEAT, Commit.NEXT_PACKET):
        assert call("banks", "commit", when, 9, 0) == [poll, ("write", commit, when), ("status", OK)]
    at_beat = [poll, ("write", swap_at, 9), ("write", commit, Commit.AT_BEAT), poll]
    assert call("banks", "commit", Commit.AT_BEAT, 9, Status.LATE, Status.PENDING) == [
        *at_beat,
        ("status", OK),
    ]
    assert call("banks", "commit", Commit.AT_BEAT, 9, 0, Status.LATE) == [*at_beat, ("status", LATE)]
    assert call("banks", "commit", Commit.CANCEL, 0) == [("write", commit, 0), ("status", OK)]
    assert call("banks", "commit", 1, 0, [Status.PENDING] * POLLS) == [*[poll] * POLLS, ("status", TIMEOUT)]
    assert call("banks", "commit", 4, 0) == [("status", ARGUMENT)]


@pytest.mark.parametrize("name", ["streams", "uplink"])
def test_it_reads_and_clears_every_counter(name):
    cleared = [each.address for each in register_map(core(name)).values() if "a write clears it" in each.doc]
    read = [address(name, "beats"), *cleared]
    values = 2**31 + np.arange(len(read))
    assert call(name, "counters", values) == [*(("read", each) for each in read), ("counters", *values)]
    assert call(name, "clear") == [("write", each, 0) for each in cleared]


def test_the_scale_of_llrs():
    scale, sign = address("banks", "llr_scale"), address("banks", "llr_sign")
    assert call("banks", "scale", 1.0) == [("write", scale, 32), ("write", sign, 0), ("status", OK)]
    assert call("banks", "scale", -0.26) == [("write", scale, 8), ("write", sign, 1), ("status", OK)]
    assert call("banks", "scale", 7.99, "scale", "nan") == [("status", ARGUMENT)] * 2


def test_the_loops():
    by_name = register_map(core("tracking"))
    gains = [
        ("write", by_name[f"{loop}_loop_gain"].address, gain) for loop, gain in [("layer", 5), ("antenna", 0)]
    ]
    assert call("tracking", "gains", 5, 0) == [*gains, ("status", OK)]
    assert call("tracking", "gains", 1 << by_name["layer_loop_gain"].bits, 0) == [("status", ARGUMENT)]
    assert call("tones", "gains", 5, 999) == [gains[0], ("status", OK)]

    eighths = np.array([0, 1, 7, 4, 3, 2, 6])
    lines = call("tracking", "loops", 1, eighths << core("tracking").words.phase_bits - 3)
    read = [at for each in ("locked", "layer_phase", "antenna_phase") for at in by_name[each].addresses]
    assert all_of("read", lines).ravel().tolist() == read and ("locked", 1) in lines
    found = np.hstack([all_of("layer_phases", lines), all_of("antenna_phases", lines)])
    assert np.allclose(found, np.pi / 4 * np.array([0, 1, -1, -4, 3, 2, -2]))


@pytest.mark.parametrize(
    ("name", "changes", "status"),
    [
        ("banks", {}, SINGULAR),
        ("banks", {"rx": 2, "tx": 1}, OK),
        *(
            ("banks", {field: value}, ARGUMENT)
            for field in ("rx", "tx", "detector", "streams")
            for value in (-1, 4)
        ),
        ("banks", {"H": 0}, ARGUMENT),
        ("banks", {"rx": 2}, ARGUMENT),
        ("banks", {"antennas": 0b110}, ARGUMENT),
        ("banks", {"powers": -1}, ARGUMENT),
        ("streams", {}, SINGULAR),
        ("streams", {"streams": 1}, SINGULAR),
        ("streams", {"antennas": [0b11, 0b01]}, ARGUMENT),
        ("streams", {"antennas": [0b111, 0b10]}, ARGUMENT),
        ("streams", {"powers": [5, 5]}, ARGUMENT),
        ("tones", {"tx": 2}, ARGUMENT),
    ],
)
def test_a_link_that_the_core_cannot_take_is_refused(name, changes, status):
    unset = [0] * core(name).streams
    fields = {"H": 1, "rx": 0, "tx": 0, "detector": 0, "streams": 0, "antennas": unset, "powers": unset}
    assert call(name, "prepare", *(fields | changes).values()) == [("status", status)]
