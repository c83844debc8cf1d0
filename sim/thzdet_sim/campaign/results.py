"""Counts as the plain data that is saved, reported and drawn. docs/scenarios.md describes the format."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np

from thzdet_golden import ThzdetError, theory
from thzdet_golden.channels import Rayleigh
from thzdet_golden.inputs.errors import warn
from thzdet_golden.inputs.textfile import Table, check_format, read_text

from .caveats import notes, own_notes
from .coding import parse_code
from .coverage import by_channel, coverage_note, few_channels
from .plan import Plan
from .scenario import Scenario
from .settings import IDEAL, Run
from .sources import NomaCell, SingleUser
from .statistics import crossing, jackknife, leave_one_out, rate
from .tally import EVENTS, LOCKS, SCALES, Tally

FORMAT = 1
_UNCODED = {0: ("bit", "ber"), 1: ("symbol", "ser"), 2: ("vector", "ver")}  # by the tally's kinds
_CODED = {0: ("bit", "ber"), 2: ("block", "bler")}


def _trials(scenario: Scenario, slot: int) -> list[int]:
    """How many of each of the tally's kinds there are in one draw."""
    run = scenario.run
    link = scenario.source.link
    if run.code:
        words = scenario.codewords_a_draw
        return [words * parse_code(run.code, link, 1).k, 0, words]
    vectors = Plan.of(scenario).vectors_a_draw
    symbols = scenario.source.slots[slot][1]
    return [vectors * scenario.source.bits[slot], vectors * symbols, vectors]


def _doubt(tally: Tally, curve: int, slot: int, fit_scale: bool) -> tuple[np.ndarray, np.ndarray]:
    """The scale at each SNR, which is the best one or else 1, and the doubt (SNR, group) that it leaves."""
    best = tally.doubt[:, curve, slot].sum(axis=-1).argmin(axis=-1)
    chosen = best if fit_scale else np.full_like(best, SCALES.tolist().index(1))
    return SCALES[chosen], tally.doubt[np.arange(len(chosen)), curve, slot, chosen]


def _rate(name: str, doubt: np.ndarray, draws: np.ndarray, bits: int) -> Table:
    """An achievable rate and its interval, from each group's `doubt` and `draws` of these `bits`."""
    rates = 1 - leave_one_out(doubt, draws > 0) / np.maximum(leave_one_out(draws, draws > 0) * bits, 1)
    found = jackknife(rates) if draws.sum() > 1 else (rates[0], 0, 1)
    return dict(zip([name, f"{name}_low", f"{name}_high"], np.clip(found, 0, 1).tolist(), strict=True))


def _points(scenario: Scenario, tally: Tally, curve: int, slot: int) -> Iterator[Table]:
    sizes = _trials(scenario, slot)
    for point, snr in enumerate(scenario.run.snr):
        by_group = tally.draws[point, curve]
        draws = int(by_group.sum())
        row: Table = {
            "snr_db": snr,
            "draws": draws,
            "vectors": draws * Plan.of(scenario).vectors_a_draw,
        }
        for kind, (name, ratio) in (_CODED if scenario.run.code else _UNCODED).items():
            at = point, curve, slot, kind
            errors = int(tally.errors[at].sum())
            estimate = rate(errors, tally.squares[at], tally.worst[at], draws, sizes[kind])
            row |= {f"{name}s": draws * sizes[kind], f"{name}_errors": errors}
            row |= {ratio + end: value for end, value in zip(["", "_low", "_high"], estimate, strict=True)}
        if tally.channels.size and tally.channels[point, curve, slot].sum() == row["bit_errors"]:
            at = point, curve, slot, 0
            seen = tally.channels[point, curve, slot], tally.squares[at], tally.hits[at]
            row |= by_channel(*seen, row["bits"], scenario.source.stored)
        if scenario.run.soft:
            scale, doubt = (each[point] for each in _doubt(tally, curve, slot, True))
            row |= _rate("rate", doubt, by_group, sizes[0]) | {"llr_scale": float(scale)}
            row |= _rate("rate_unscaled", _doubt(tally, curve, slot, False)[1][point], by_group, sizes[0])
        events = zip(EVENTS, tally.events[point, curve].tolist(), strict=True)
        tracks = scenario.tracks(scenario.curves[curve][0])
        yield row | {name: count for name, count in events if tracks or name not in LOCKS}


def target_of(run: Run) -> tuple[str, float]:
    """The target by name, and the value that `shortfall` has there."""
    if run.code:
        return f"BLER {run.target_bler:g}", run.target_bler
    if run.target_rate:
        return f"a rate of {run.target_rate:g} bits a bit" + ", unscaled" * (
            run.fit_scale is False
        ), 1 - run.target_rate
    return f"BER {run.target_ber:g}", run.target_ber


def shortfall(scenario: Scenario, tally: Tally, curve: int, slot: int) -> tuple[np.ndarray, np.ndarray]:
    """The sums and the trials (SNR, group) of what the target is about. Their ratio falls as SNR rises."""
    kind = 2 if scenario.run.code else 0
    sums = (
        _doubt(tally, curve, slot, scenario.run.fit_scale is not False)[1]
        if scenario.run.target_rate
        else tally.errors[:, curve, slot, kind].astype(float)
    )
    return sums, tally.draws[:, curve] * float(_trials(scenario, slot)[kind])


def needed_snr(scenario: Scenario, tally: Tally, curve: int, slot: int) -> np.ndarray | str:
    """Where a curve meets the target, as `crossing` gives it."""
    return crossing(scenario.run.snr, *shortfall(scenario, tally, curve, slot), target_of(scenario.run)[1])


def _in_db(values: np.ndarray | str) -> Table:
    if isinstance(values, str):
        return {"db": None, "reason": values}
    return dict(zip(["db", "low", "high"], jackknife(values), strict=True))


def loss(reference: np.ndarray | str, other: np.ndarray | str, name: str = "float") -> Table:
    """The dB from one `needed_snr` to the `other`, with a 95% interval; or the reason why there is none."""
    if isinstance(reference, str) or isinstance(other, str):
        return _in_db(f"{name} {reference}" if isinstance(reference, str) else other)
    if len(reference) != len(other):
        return _in_db("has too few draws around the target; run longer")
    return _in_db(other - reference)


def _theory(scenario: Scenario, source: SingleUser) -> Iterator[Table]:
    link = source.link
    channel = source.channel
    independent = channel == Rayleigh(rx=link.rx, tx=link.tx)
    rng = np.random.default_rng([scenario.run.seed, 0, 2])
    H = source.draw(rng, 1 if source.constant else max(4096 // max(len(source.frequencies), 1), 1))
    for detector in (each for each in scenario.run.detectors if each in theory.DETECTORS):
        layers = np.array(
            [
                theory.rayleigh_ber(link, detector, noise)
                if independent
                else theory.conditional_ber(link, detector, H, noise).mean(axis=0)
                for noise in map(source.noise_var, scenario.run.snr)
            ]
        )
        for (name, _), part in zip(source.slots, link.slices, strict=True):
            points = [
                {"snr_db": snr, "ber": float(row[part].mean())}
                for snr, row in zip(scenario.run.snr, layers, strict=True)
            ]
            yield {"detector": detector, "stream": name, "points": points}


def _own_gaps(
    scenario: Scenario, needed: dict[tuple[str, str], np.ndarray | str], stream: str
) -> Iterator[Table]:
    """The dB that each of the user's detectors needs more than each of ours, and than each of theirs before it.

    Ours count in floating point, if they ran in it. Both curves have the same draws, so the interval is paired.
    """
    models = dict(sorted(needed, key=lambda curve: curve[1] == "float"))  # the last of a detector's stays
    references = [name for name in scenario.run.detectors if name in models and name not in scenario.own]
    for detector in (name for name in scenario.run.detectors if name in scenario.own):
        for name in references:
            names = {"detector": detector, "model": "float", "stream": stream}
            gap = loss(needed[name, models[name]], needed[detector, "float"], name)
            yield names | {"reference": {"detector": name, "model": models[name]}} | gap
        references.append(detector)


def summarise(scenario: Scenario, tally: Tally) -> Table:
    """The result that `ber` returns: each curve with its intervals, what fixed point loses, and the notes."""
    source = scenario.source
    curves = []
    losses = []
    gaps = []
    for slot, (stream, _) in enumerate(source.slots):
        needed = {
            pair: needed_snr(scenario, tally, curve, slot) for curve, pair in enumerate(scenario.curves)
        }
        for curve, (detector, model) in enumerate(scenario.curves):
            names = {"detector": detector, "model": model, "stream": stream}
            curves.append(
                {
                    **names,
                    "needed_snr": _in_db(needed[detector, model]),
                    "points": list(_points(scenario, tally, curve, slot)),
                    **({"tone_errors": tally.tones[:, curve, slot].tolist()} if tally.tones.size else {}),
                }
            )
            if model != "float" and (detector, "float") in needed:
                losses.append(names | loss(needed[detector, "float"], needed[detector, model]))
            if scenario.run.reference and detector != IDEAL:
                gaps.append(names | loss(needed[IDEAL, "float"], needed[detector, model], IDEAL))
        gaps += _own_gaps(scenario, needed, stream)
    result: Table = {
        "format": FORMAT,
        "kind": "ber",
        "version": version("thzdet"),
        "title": scenario.title,
        "seed": scenario.run.seed,
        "fingerprint": scenario.fingerprint,
        "scenario": scenario.tables,
        "snr_axis": source.axis,
        "target": target_of(scenario.run)[0],
        "curves": curves,
        "losses": losses,
        **({"gaps": gaps} if gaps else {}),
        "notes": [*notes(scenario, tally), *own_notes(scenario, curves)],
    }
    if source.stored:
        result["notes"].append(coverage_note(source.stored))
        if warning := few_channels(curves, source.stored):
            result["notes"].append(f"Warning: {warning}")
            warn(warning)
    if tally.tones.size:
        result["frequencies"] = source.frequencies[source.data_tones].tolist()
    if isinstance(source, NomaCell):
        result["noma"] = dict(zip(["jdcp_mean_power_w", "infeasible_share"], source.census, strict=True))
    elif scenario.run.theory:
        result["theory"] = list(_theory(scenario, source))
    return result


def load_result(path: str | Path) -> Table:
    """A result that `thzdet ber` saved, from this release or any before it."""
    try:
        result = json.loads(read_text(Path(path)))
    except json.JSONDecodeError as error:
        raise ThzdetError(
            f"{path} is not valid JSON ({error}); give a file that `thzdet ber` wrote"
        ) from None
    if not isinstance(result, dict) or result.get("kind") != "ber":
        raise ThzdetError(f"{path} is not a BER result; give a file that `thzdet ber` wrote")
    check_format(Path(path), result.get("format"), FORMAT)
    return result
