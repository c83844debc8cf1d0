"""Runs the library's `thzdet_prepare` and `thzdet_load` on channels. `harness.c` has the other end."""

import subprocess
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thzdet_golden import Link, ThzdetError
from thzdet_golden.common.band import GROUP
from thzdet_hw.common.tables import registers
from thzdet_hw.shell.family import CoreFormats

from .build import OPTIMISED, program

_HARNESS = Path(__file__).with_name("harness.c")


class Status(IntEnum):
    """What `thzdet_prepare` can return, as in `thzdet.h`. Errors are negative."""

    OK = 0
    SINGULAR = 1
    ARGUMENT = -1
    NOT_FINITE = -2
    NOISE = -3
    RANGE = -4
    UNPREPARED = -5


class Prepared(NamedTuple):
    """What the library made of B channels, or bands. The marks are (B), or (B, tones)."""

    status: np.ndarray
    addresses: np.ndarray
    """(B, W) Those of `thzdet_load`'s writes. A channel that it refused has zeros here, and in `data`."""
    data: np.ndarray
    y_gain: np.ndarray
    llr_scale: np.ndarray
    """(B, symbols)"""
    regularised: np.ndarray
    singular: np.ndarray
    limited: np.ndarray
    fit_loss_db: np.ndarray
    seconds: np.ndarray
    """(B) The least that `thzdet_prepare` took in any of the timed passes."""
    stack_bytes: int
    """The most that it took for any channel, if there were timed passes."""


def _signal(formats: CoreFormats, link: Link | None) -> tuple[int, np.ndarray]:
    """The count of streams, and their antennas and powers. Zeros leave them to the library."""
    table = np.zeros((2, formats.streams))
    if link is None:
        return 0, table
    table[:, : len(link.streams)] = [[sum(1 << n for n in each) for each in link.antennas], link.powers]
    return len(link.streams), table


def _doubles(values: ArrayLike, shape: tuple[int, ...], kind: type) -> np.ndarray:
    """A row for each channel."""
    whole: np.ndarray = np.ascontiguousarray(np.broadcast_to(values, shape), kind)
    return whole.reshape(shape[0], -1).view(float)


def _parsed(formats: CoreFormats, rows: np.ndarray, axes: tuple[int, ...], symbols: int | None) -> Prepared:
    tones = formats.core.tones or 1
    lengths = [4, formats.streams * formats.tx, 3 * tones, tones]
    scalars, llr_scale, marks, fit_loss_db, writes = np.split(rows, np.cumsum(lengths), axis=1)
    status, seconds, stack, y_gain = scalars.T
    regularised, singular, limited = (each.reshape(axes).astype(np.uint8) for each in np.hsplit(marks, 3))
    return Prepared(
        status=status.astype(int),
        addresses=writes[:, 0::2].astype(np.int64),
        data=writes[:, 1::2].astype(np.uint32),
        y_gain=y_gain,
        llr_scale=llr_scale[:, :symbols],
        regularised=regularised,
        singular=singular,
        limited=limited,
        fit_loss_db=fit_loss_db.reshape(axes),
        seconds=seconds,
        stack_bytes=int(stack[0]),
    )


def run_firmware(
    formats: CoreFormats,
    H: np.ndarray,
    noise_var: ArrayLike = 0.0,
    *,
    noise_cov: ArrayLike | None = None,
    y_gain: ArrayLike | None = None,
    link: Link | None = None,
    detector: str | None = None,
    renew: bool = False,
    passes: int = 0,
    flags: Sequence[str] = OPTIMISED,
    timeout: float | None = None,
) -> Prepared:
    """For H (B, M, N), or (B, tones, M, N). Nothing is checked here, so that the library meets it as it is.

    The noise broadcasts against H's leading axes, and `y_gain` against (B). `link` has the streams, on H's columns.
    With `renew`, each band has the one before as `previous`. `passes` says how often to time all channels.
    """
    core = formats.core
    if core.slots:
        raise ThzdetError(
            "a core with slots decomposes its channels itself, so its C has no host's step; drop --firmware"
        )
    axes = H.shape[:-2]
    rx, tx = H.shape[-2:]
    writes = (sum(each.count for each in registers(formats)) + 1) * (core.tones // GROUP or 1)
    streams, signal = _signal(formats, link)
    number = core.detectors.index(detector) + 1 if detector else 0
    settings = [len(H), rx, tx, number, streams, noise_cov is not None, renew, writes, passes, *signal.flat]
    channels = [
        _doubles(0.0 if y_gain is None else y_gain, axes[:1], float),
        _doubles(H, H.shape, complex),
        _doubles(noise_var, axes, float)
        if noise_cov is None
        else _doubles(noise_cov, (*axes, rx, rx), complex),
    ]
    done = subprocess.run(
        [program(formats, _HARNESS.read_text(encoding="utf-8"), flags)],
        input=np.array(settings, float).tobytes() + np.hstack(channels).tobytes(),
        capture_output=True,
        timeout=timeout,
        check=False,
    )
    if done.returncode:
        raise ThzdetError(
            f"the firmware stopped with code {done.returncode}: {done.stderr.decode(errors='replace')}"
        )
    return _parsed(
        formats, np.frombuffer(done.stdout).reshape(len(H), -1), axes, link.symbols if link else None
    )
