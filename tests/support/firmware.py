"""What the tests of every family's firmware share: the comparison with Python, and the hostile channels."""

import shutil
import subprocess
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thzdet_golden import Design, prepare
from thzdet_golden.receiver.api import link_for
from thzdet_hw.families import formats_of
from thzdet_hw.shell.host import register_writes
from thzdet_sim.firmware.build import sources_of
from thzdet_sim.firmware.runner import Prepared, Status, run_firmware

STRICT = ("-Wall", "-Wextra", "-pedantic", "-Wvla", "-Wshadow", "-Werror")
QUICK = ("-O1", *STRICT)
SANITISED = ("-O0", "-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")
MARKS = ("regularised", "singular", "limited")


def design_of(size, detectors, qam=16, link=None, words=None, **core):
    tables = {"link": {"size": size, "qam": qam, **(link or {})}, "core": {"detectors": detectors, **core}}
    return Design.from_tables(tables | ({"words": words} if words else {}))


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def covariances(rng, count, rx, noise_var, interference=30.0):
    """White noise, and one interferer that is this many times as strong."""
    vectors = gaussian(rng, count, rx, 1)
    return np.reshape(noise_var, (-1, 1, 1)) * (np.eye(rx) + interference * vectors @ vectors.conj().mT)


class Comparison(NamedTuple):
    found: Prepared
    """C's results."""
    loaded: object
    """Python's coefficients."""
    data: np.ndarray
    """Python's writes, (B, W)."""

    @property
    def share(self):
        """Of the writes that differ."""
        return np.mean(self.found.data != self.data)

    @property
    def differing(self):
        """(B) The channels in which any does."""
        return (self.found.data != self.data).any(axis=1)


def compare(design, H, noise_var=None, *, noise_cov=None, y_gain=None, detector=None, flags=QUICK, **signal):
    """Runs both on H (B, M, N), or (B, tones, M, N). `signal` is streams, powers and antennas, as for `prepare`."""
    design = Design.of(design)
    formats = formats_of(design)
    detector = detector or design.core.detectors[-1]
    axes = H.shape[:-2]
    by_tone = None if y_gain is None else np.broadcast_to(np.transpose(y_gain), axes[::-1]).T
    variance = None if noise_var is None else np.broadcast_to(noise_var, axes)
    with warnings.catch_warnings(action="ignore"):
        link = link_for(H, design, **signal)
        loaded = prepare(
            design, H, variance, noise_cov=noise_cov, y_gain=by_tone, detector=detector, **signal
        )
    flat = type(loaded)(*(each.reshape(np.prod(axes), *each.shape[len(axes) :]) for each in loaded))
    addresses, data = register_writes(
        formats, replace(link, rx=formats.rx).widened(formats.tx), detector, flat
    )
    noise = {"noise_var": variance} if noise_cov is None else {"noise_cov": noise_cov}
    found = run_firmware(formats, H, **noise, y_gain=y_gain, link=link, detector=detector, flags=flags)
    assert (found.status >= 0).all(), found.status
    assert (found.addresses == addresses).all()
    return Comparison(found, loaded, data)


def assert_equals_python(design, H, noise_var=None, *, ties=1e-4, marks=MARKS, **options):
    """C's writes are Python's, but for a share of `ties`. So are its gain, its LLRs' scale and these `marks`."""
    both = compare(design, H, noise_var, **options)
    found, loaded, _ = both
    assert both.share <= ties, f"{both.share:.2%} differ, in channels {np.flatnonzero(both.differing)}"
    same = ~both.differing
    np.testing.assert_allclose(found.y_gain, loaded.y_gain.reshape(len(H), -1)[:, 0], rtol=1e-7)
    if H.ndim == 3:
        np.testing.assert_allclose(found.llr_scale[same], loaded.llr_scale[same], rtol=1e-5)
    for name in marks:
        np.testing.assert_array_equal(getattr(found, name)[same], getattr(loaded, name)[same], name)
    np.testing.assert_array_equal(found.status, found.singular.reshape(len(H), -1).any(axis=1))
    return both


def _with_last(H, value):
    H = H.copy()
    H.flat[-1] = value
    return H


def _hostile_cases(H):
    """By name: H, noise_var, y_gain, and the statuses that may follow."""
    done = {Status.OK, Status.SINGULAR}
    either = {*done, Status.RANGE}
    twins = H.copy()
    twins[..., 0] = twins[..., -1]
    singular = {Status.SINGULAR} if H.shape[-1] > 1 else done
    graded = H * 10.0 ** np.linspace(0, -200, H.shape[-1])
    return {
        "plain": (H, 0.01, 0, {Status.OK}),
        "no noise": (H, 0, 0, {Status.OK}),
        "only noise": (H, 1e300, 0, either),
        "zero": (0 * H, 0.01, 0, {Status.SINGULAR}),
        "zero, no noise": (0 * H, 0, 0, {Status.SINGULAR}),
        "twin columns": (twins, 0.01, 0, singular),
        "twin columns, no noise": (twins, 0, 0, singular),
        "nearly twins": (twins + 1e-11 * H, 0, 0, done),
        "all ones": (np.ones_like(H), 1e-9, 0, singular),
        "one entry": (_with_last(0 * H, 1), 0, 0, done),
        "graded": (graded, 0, 0, singular),
        "huge": (H * 1e150, 1e298, 0, {Status.OK}),
        "largest": (H / abs(H).max() * 1.7e308, 1, 0, either),
        "one huge entry": (_with_last(H, 1e300), 1, 0, either),
        "tiny": (H * 1e-150, 1e-302, 0, {Status.OK}),
        "subnormal": (H * 1e-320, 0, 0, either),
        "NaN": (_with_last(H, np.nan), 0.01, 0, {Status.NOT_FINITE}),
        "infinite": (_with_last(H, complex(0, np.inf)), 0.01, 0, {Status.NOT_FINITE}),
        "NaN noise": (H, np.nan, 0, {Status.NOT_FINITE}),
        "infinite noise": (H, np.inf, 0, {Status.NOT_FINITE}),
        "negative noise": (H, -1, 0, {Status.NOISE}),
        "NaN gain": (H, 0.01, np.nan, {Status.NOT_FINITE}),
        "negative gain": (H, 0.01, -1, {Status.ARGUMENT}),
        **{f"gain 1e{k}": (twins, 0, 10.0**k, either) for k in (-300, -25, -8, 8, 25, 300)},
    }


def _hostile_covariances(rng, rx):
    """By name: noise_cov, and the statuses that may follow."""
    done = {Status.OK, Status.SINGULAR}
    usual = covariances(rng, 1, rx, 0.01)[0]
    return {
        "coloured": (usual, {Status.OK}),
        "zero": (0 * usual, {Status.OK}),
        "jammed": (covariances(rng, 1, rx, 1e-6, 1e11)[0], done),
        "huge": (usual * 1e300, {*done, Status.RANGE}),
        "subnormal": (usual * 1e-318, {*done, Status.RANGE, Status.NOISE}),
        "NaN": (_with_last(usual, np.nan), {Status.NOT_FINITE}),
        "negative": (-usual, {Status.NOISE}),
        "rank one": (np.ones((rx, rx)), {Status.NOISE} if rx > 1 else done),
        "not Hermitian": (_with_last(usual, 1j), {Status.NOISE}),
    }


def _check_statuses(found, cases):
    for (name, (*_, allowed)), status, addresses, gain in zip(
        cases.items(), found.status, found.addresses, found.y_gain, strict=True
    ):
        assert status in allowed, f"{name}: {Status(status).name}"
        assert addresses.all() if status >= 0 else not addresses.any(), name
        assert status < 0 or 0 < gain < np.inf, name


def assert_survives_hostile_channels(design, *, H=None, detector=None):
    """Under the sanitisers, each gets its status in bounded time, and an error writes nothing.

    They are made from one sound channel or band `H`, which is Rayleigh by default.
    """
    formats = formats_of(Design.of(design))
    rng = np.random.default_rng(0)
    tones = (formats.core.tones,) if formats.core.tones else ()
    H = gaussian(rng, *tones, formats.rx, formats.tx) if H is None else H
    options = {"detector": detector, "flags": SANITISED, "timeout": 120}

    cases = _hostile_cases(H)
    channels, noise_var, y_gain, _ = map(np.array, zip(*cases.values(), strict=True))
    noise_var = noise_var.reshape(-1, *(1,) * len(tones))
    _check_statuses(run_firmware(formats, channels, noise_var, y_gain=y_gain, **options), cases)

    cases = _hostile_covariances(rng, formats.rx)
    noise_cov = np.array([each for each, _ in cases.values()])
    noise_cov = noise_cov[:, None] if tones else noise_cov
    _check_statuses(run_firmware(formats, np.array([H] * len(cases)), noise_cov=noise_cov, **options), cases)


def assert_builds_clean(design, folder, compiler=("gcc", "-std=c99", "-O2"), prefix="thzdet"):
    """Compiles, and does not link. For C++, give ("g++", "-x", "c++")."""
    files = sources_of(formats_of(Design.of(design)), prefix)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    assert shutil.which(compiler[0])
    command = [*compiler, *STRICT, "-c", *(name for name in files if name.endswith(".c"))]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
