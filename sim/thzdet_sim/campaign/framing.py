"""The settings of a run that apply only between real radios, where a draw is a frame."""

from dataclasses import replace

from thzdet_golden import Architecture, ThzdetError
from thzdet_golden.common.tracking import GAIN_BITS
from thzdet_golden.inputs.errors import one_of, whole
from thzdet_golden.inputs.textfile import Table, flag
from thzdet_golden.spec.options import TRACKING

from .coding import parse_code
from .settings import Run, abilities_of, in_fixed_point, tracked
from .sources import NomaCell, SingleUser
from .tally import GROUPS

_DATA_SYMBOLS = 256  # of a frame, unless stated
_MOST_SAMPLES = 1 << 23  # of a frame, which is in memory several times at once
_LENGTHS = "vectors", "errors", "precision", "max_vectors"


def framed(run: Run, stated: Table, source: SingleUser | NomaCell, tracking: object) -> Run:
    """The run, with the defaults for frames filled in. `stated` is its table, and `tracking` that of its core."""
    if not source.radios:
        return _unframed(run)
    if source.uplink.interferers or source.uplink.frequency_offset or run.theory:
        raise ThzdetError(
            "a link with radios has no interferers, frequency_offset or theory; drop those. "
            "Its oscillators have carrier_offset and antenna_offset"
        )
    run = replace(
        run,
        block_length=run.block_length if "block_length" in stated else _DATA_SYMBOLS,
        tracking=one_of("tracking", tracking if run.tracking is None else run.tracking, TRACKING),
        reference=run.reference is None or flag("reference", run.reference),
    )
    if run.loop_gain is not None:
        run = replace(run, loop_gain=whole("loop_gain", run.loop_gain, 0, (1 << GAIN_BITS) - 1))
    if stated.get("tracking") and run.tracking != "off" and not tracked(run):
        raise ThzdetError("none of these detectors can track; add dft or mmse, or drop tracking")
    if tracked(run) and run.iterations > 1:
        raise ThzdetError("a receiver that tracks takes one pass; drop iterations, or give --tracking off")
    _check_size(run, source)
    return _with_length(run, stated, len(source.data_tones) * run.block_length)


def _unframed(run: Run) -> Run:
    for name in ("frames", "tracking", "loop_gain", "reference"):
        if getattr(run, name) not in (None, False, "off"):
            raise ThzdetError(
                f"{name} is for a link with radios; start from the scenario real-radios, or give a --linewidth"
            )
    return replace(run, frames=None, tracking=None, loop_gain=None, reference=None)


def _check_size(run: Run, source: SingleUser | NomaCell) -> None:
    assert source.radios
    most = _MOST_SAMPLES // ((len(source.frequencies) + source.radios.prefix) * source.link.rx)
    if source.radios.training + run.block_length > most:
        raise ThzdetError(
            f"a frame of this link has up to {most:,} OFDM symbols; lower block_length or training"
        )
    a_frame = len(source.data_tones) * run.block_length
    if run.code and parse_code(run.code, source.link, 1).vectors > a_frame:
        raise ThzdetError(f"a frame's {a_frame:,} vectors of data hold no codeword; raise block_length")


def _with_length(run: Run, stated: Table, a_frame: int) -> Run:
    """With `frames` as vectors; or else with a limit that leaves a frame for each group of the jackknife."""
    if run.frames is not None:
        if any(name in stated for name in _LENGTHS):
            raise ThzdetError(f"frames fixes the length of a run; drop it, or drop {', '.join(_LENGTHS)}")
        vectors = whole("frames", run.frames, 1, 10**9) * a_frame
        return replace(run, frames=None, vectors=vectors, errors=None, precision=None, max_vectors=None)
    if run.max_vectors and "max_vectors" not in stated:
        return replace(run, max_vectors=max(run.max_vectors, GROUPS * a_frame))
    return run


def within_core(run: Run, source: SingleUser | NomaCell, core: Architecture) -> Run:
    """The run, where a detector that is to track, and has no fixed point that does in this core, is float only."""
    if run.models == ("float",):
        return run
    tones = len(source.frequencies)
    for detector in (each for each in tracked(run) if each in in_fixed_point(run, source.link)):
        by_tone = abilities_of(detector).by_tone
        if by_tone and core.tones not in (0, tones):
            raise ThzdetError(
                f"the core tracks OFDM symbols of {core.tones} tones, and the channel has {tones}; "
                f"give --subcarriers {core.tones}, or --set core.tones={tones}"
            )
        if core.tones if by_tone else core.slots:
            continue
        if "float" not in run.models:
            raise ThzdetError(
                f"{detector} cannot track in this core; give a design for it, --model float or --tracking off"
            )
        run = replace(run, float_only=(*(run.float_only or ()), detector))
    return run
