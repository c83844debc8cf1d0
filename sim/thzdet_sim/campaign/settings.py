"""The [run] table of a scenario."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace

from thzdet_golden import Link
from thzdet_golden.common.declaration import Abilities
from thzdet_golden.families import DETECTORS, FIXED_DETECTORS, check_detector, declaration_of
from thzdet_golden.inputs.errors import ThzdetError, number, one_of, positive, whole
from thzdet_golden.inputs.textfile import Table, flag, keys, listed, numbers
from thzdet_golden.inputs.units import quantity
from thzdet_golden.spec.words import default_snr_db

from ..models.peers import PEERS
from .functions import refuse_import
from .own_detectors import OwnDetector

MODELS = ("float", "fixed", "rtl")
IDEAL = "ideal"
"""The reference among the curves: float `mmse` with the true channel and perfect oscillators."""
RESERVED = frozenset({*DETECTORS, *PEERS, *MODELS, IDEAL, "theory"})
"""The names that mean something in a report already, so that no user's function can have them."""
_MAX_POINTS = 200


@dataclass(frozen=True, kw_only=True)
class Run:
    """What to measure and when to stop. docs/scenarios.md explains each field."""

    detectors: tuple[str, ...] = ("ssd",)
    models: tuple[str, ...] = ("float", "fixed")
    snr: tuple[float, ...] = ()
    snr_axis: str = "receive"
    block_length: int = 0
    vectors: int | None = None
    errors: int | None = None
    precision: float | None = None
    max_vectors: int | None = None
    target_ber: float = 1e-3
    target_bler: float = 1e-2
    target_rate: float | None = None
    soft: bool = False
    code: str | None = None
    iterations: int = 1
    seed: int = 1
    theory: bool = False
    noise_error_db: float = 0.0
    channel_error_db: float | None = None
    tone_group: int | None = None
    fit_scale: bool | None = None
    float_only: tuple[str, ...] | None = None
    # These are for a link with radios.
    frames: int | None = None
    tracking: str | None = None
    loop_gain: int | None = None
    reference: bool | None = None


def abilities_of(detector: str) -> Abilities:
    """What one of our own detectors can do."""
    kind = DETECTORS[detector]
    return declaration_of(kind).abilities(kind)


def tracked(run: Run) -> list[str]:
    """The detectors that follow the oscillators in this run."""
    if run.tracking in (None, "off"):
        return []
    return [each for each in run.detectors if each in DETECTORS and abilities_of(each).tracking]


def in_fixed_point(run: Run, link: Link) -> list[str]:
    """The detectors that run in fixed point if any do. `mmse` stays a float baseline where only float can do it."""
    plain = link.streams == (link.tx,) and run.iterations == 1
    able = [each for each in FIXED_DETECTORS if plain or not DETECTORS[each].linear]
    return [each for each in run.detectors if each in able and each not in listed(run.float_only or ())]


def without_baseline(detectors: Iterable[str]) -> list[str]:
    """All but the linear detector, which a run may set beside them, on the same words but not in the same core."""
    return [each for each in detectors if not DETECTORS[each].linear]


def parse_snr(value: object) -> tuple[float, ...]:
    """Numbers and ``start:step:stop`` ranges, in dB."""
    points: list[float] = []
    for item in listed(value):
        parts = [
            quantity("snr", part, "level") for part in (item.split(":") if isinstance(item, str) else [item])
        ]
        start, step, stop = [parts[0], 1.0, parts[-1]] if len(parts) < 3 else parts[:3]
        if len(parts) > 3 or step <= 0 or not 0 <= (stop - start) / step < _MAX_POINTS:
            raise ThzdetError(
                f"snr is {item!r}; give start:step:stop, rising, like 10:2:30, with up to {_MAX_POINTS} points"
            )
        points += [round(start + k * step, 9) for k in range(math.floor((stop - start) / step + 1e-9) + 1)]
    if not 0 < len(points) <= _MAX_POINTS:
        raise ThzdetError(f"snr has {len(points)} points; give from 1 to {_MAX_POINTS}")
    return tuple(sorted({number("snr", point, -100, 400) for point in points}))


def _detector(name: object, own: Mapping[str, OwnDetector]) -> str:
    if isinstance(name, str) and name in own:
        return name
    refuse_import(name)
    return one_of("detector", name, [*DETECTORS, *PEERS])


def _check_detectors(run: Run, link: Link, own: Mapping[str, OwnDetector]) -> None:
    iterates = run.iterations > 1
    plain = link.streams == (link.tx,) and link.qam != 2 and not link.orders
    for detector in run.detectors:
        if detector in own:
            if iterates and "prior" not in own[detector].requests:
                raise ThzdetError(
                    f"{own[detector].title} takes no a-priori LLRs; give it a parameter prior, or drop iterations"
                )
        elif detector not in PEERS:
            fixed_point = "float" not in run.models or (
                len(run.models) > 1 and detector in in_fixed_point(run, link)
            )
            check_detector(link, detector, fixed_point, soft=run.soft or bool(run.code), priors=iterates)
        elif iterates or "float" not in run.models or not plain:
            raise ThzdetError(
                f"{detector} is a yardstick, and runs here in floating point on one stream of one QAM order, "
                "in one pass; drop it"
            )


def _length(run: Run, link: Link) -> Table:
    """The fields that say when a run stops: after so many vectors, or else at some errors or a precision."""
    counts = {
        name: whole(name, numbers(name, value)[0], 1, 10**15)
        for name in ["vectors", "errors", "max_vectors"]
        if (value := getattr(run, name)) is not None
    }
    if "vectors" in counts and (len(counts) > 1 or run.precision is not None):
        raise ThzdetError(
            "vectors fixes the length of a run; drop it, or drop errors, precision and max_vectors"
        )
    precision = None if run.precision is None else number("precision", run.precision, 1e-4, 1)
    if "vectors" not in counts:
        counts.setdefault("max_vectors", max((1 << 30) // max(link.symbols * link.tx * link.qam, 256), 1024))
        precision = precision or (None if "errors" in counts else 0.03)
    return {**counts, "precision": precision}


def parse_run(table: Table, link: Link, own: Mapping[str, OwnDetector]) -> Run:
    """A [run] table, checked against the link, with its defaults for the SNRs and the length filled in.

    Its detectors may name the user's `own`.
    """
    run = Run(**keys("[run]", table, (each.name for each in fields(Run))))
    models = tuple(dict.fromkeys(one_of("model", each, MODELS) for each in listed(run.models)))
    detectors = tuple(dict.fromkeys(_detector(each, own) for each in listed(run.detectors)))
    if not models or not detectors:
        raise ThzdetError("the run has no detectors or no models; name at least one of each")
    if set(detectors) == set(own):
        models = ("float",)
    if run.float_only is not None:
        named = tuple(one_of("detector in float_only", each, DETECTORS) for each in listed(run.float_only))
        run = replace(run, float_only=named)
    soft = flag("soft", run.soft) or run.target_rate is not None
    iterations = whole("iterations", run.iterations, 1, 100)
    if iterations > 1 and not run.code:
        raise ThzdetError("iterations need a decoder to iterate with; give a code, like 512/1024")
    run = replace(run, detectors=detectors, models=models, soft=soft, iterations=iterations)
    _check_detectors(run, link, own)
    if run.theory and link.orders:
        raise ThzdetError("the theory is for one QAM order; drop it, or give one order")
    length = _length(run, link)
    top = round(default_snr_db(link) / 2) * 2 - 8
    error_db = run.channel_error_db
    return replace(
        run,
        snr=parse_snr(f"{top - 24}:2:{top}" if run.snr in ((), []) else run.snr),
        snr_axis=one_of("snr_axis", run.snr_axis, ["receive", "transmit"]),
        block_length=whole("block_length", table.get("block_length", 1 if run.code else 16), 1, 10**9),
        target_ber=number("target_ber", positive("target_ber", run.target_ber), 0, 0.5),
        target_bler=number("target_bler", positive("target_bler", run.target_bler), 0, 0.9),
        target_rate=None if run.target_rate is None else number("target_rate", run.target_rate, 0.01, 0.999),
        seed=whole("seed", run.seed, 0, 2**63 - 1),
        theory=flag("theory", run.theory),
        noise_error_db=number("noise_error_db", run.noise_error_db, -60, 60),
        channel_error_db=None if error_db is None else number("channel_error_db", error_db, -200, 20),
        tone_group=None if run.tone_group is None else whole("tone_group", run.tone_group, 1, 1 << 15),
        fit_scale=None if run.fit_scale is None else flag("fit_scale", run.fit_scale),
        **length,
    )
