"""A scenario: a design, a channel and what to run on them. docs/scenarios.md lists the keys."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from thzdet_golden import Design, Link
from thzdet_golden.channels import AbsorptionTable, Stored, Terahertz
from thzdet_golden.chip.estimates import common_gain
from thzdet_golden.constellation import order_name
from thzdet_golden.design import FORMAT, detector_for, link_table, parse_core, parse_link, parse_words
from thzdet_golden.errors import ThzdetError, number, one_of, positive, whole
from thzdet_golden.kinds import DETECTORS, FIXED_DETECTORS, check_detector
from thzdet_golden.noise import Noise
from thzdet_golden.noma import Cell
from thzdet_golden.notices import warn_of_overlap
from thzdet_golden.receiver import Fixed
from thzdet_golden.textfile import flag, keys, listed, numbers, read_toml
from thzdet_golden.units import quantity
from thzdet_golden.words import WordLengths, default_snr_db, for_slots

from ..peers import PEERS
from .channels import KINDS, PATHS, parse_channel
from .coding import parse_code
from .sources import NomaCell, SingleUser

MODELS = ("float", "fixed", "rtl")
_TABLES = ["link", "words", "core", "channel", "noma", "run"]
_MAX_POINTS = 200


@dataclass(frozen=True, kw_only=True)
class Run:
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


@dataclass(frozen=True)
class Scenario:
    """Build one with `Scenario.load`."""

    title: str
    design: Design | None
    """None if only the float model runs."""
    source: SingleUser | NomaCell
    run: Run
    tables: dict[str, Any]
    """All of the above as plain data, with the defaults spelt out."""
    derived: bool = False
    """Whether the word lengths were derived from this channel and SNR."""

    @classmethod
    def load(cls, path: str | Path | None = None, **changes: Any) -> "Scenario":
        """A scenario file, if any, with `changes` laid over it: ``link={"size": "8x8"}, run={"snr": "10:2:30"}``."""
        tables = _lowered(read_toml(Path(path), FORMAT), Path(path).parent) if path else {}
        changes = _lowered(changes, Path())
        if "design" in changes:
            tables = {name: table for name, table in tables.items() if name not in ("link", "words", "core")}
        for name, change in changes.items():
            if name in _TABLES:
                kept = tables.get(name, {})
                for key, outdated in _OUTDATES.items():
                    if key in change and change[key] != kept.get(key):
                        kept = {
                            each: value for each, value in kept.items() if each not in outdated(change[key])
                        }
                change = kept | change
            tables[name] = change
        return _build(tables)

    @property
    def curves(self) -> list[tuple[str, str]]:
        """(detector, model). A detector without a fixed-point form runs in floating point alone."""
        pairs = [(detector, model) for detector in self.run.detectors for model in self.run.models]
        return [
            (detector, model) for detector, model in pairs if model == "float" or detector in FIXED_DETECTORS
        ]

    @cached_property
    def _sample(self) -> np.ndarray:
        return self.source.channel.draw(np.random.default_rng(0), 256)

    def fixed(self, blocks: int, noise_var: float) -> Fixed:
        """For this many channels. A core with slots has one gain for the whole campaign, set by a sample of them."""
        assert self.design
        if not self.design.core.slots:
            return Fixed.of(self.design)
        noise = Noise(np.full(len(self._sample), noise_var))
        return Fixed.of(
            self.design,
            np.full(blocks, common_gain(self.source.link, self.design.words, self._sample, noise)),
        )

    @property
    def fingerprint(self) -> str:
        """Changes with anything in the scenario that could change a count, the contents of files included."""
        digest = hashlib.sha256(json.dumps([self.tables, 1], sort_keys=True).encode())
        channel = self.source.channel
        if isinstance(channel, Stored):
            digest.update(np.ascontiguousarray(channel.H).data)
        elif isinstance(channel, Terahertz) and isinstance(channel.absorption, AbsorptionTable):
            digest.update(repr(channel.absorption.coefficient(channel.frequency)).encode())
        return digest.hexdigest()[:16]


# A change to one of these keys makes some of the file's other keys meaningless.
_OUTDATES: dict[str, Any] = {
    "kind": lambda kind: set().union(*KINDS.values()) - set(KINDS[one_of("channel", kind, KINDS)]),
    "size": lambda _: {"rx", "tx"},
    "streams": lambda _: {"antennas"},
    "vectors": lambda _: {"errors", "precision", "max_vectors"},
    "errors": lambda _: {"vectors", "precision"},
    "precision": lambda _: {"vectors", "errors"},
    "max_vectors": lambda _: {"vectors"},
}


def _lowered(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With keys in lower case, and file names taken from `folder`."""
    found = keys("the scenario", tables, ["title", "design", *_TABLES])
    for name in set(_TABLES) & set(found):
        spelt = (
            [key.lower().replace("-", "_") for key in found[name]] if isinstance(found[name], Mapping) else []
        )
        found[name] = keys(f"[{name}]", found[name], spelt)
    for name in set(PATHS) & set(found.get("channel", {})):
        found["channel"][name] = str(folder / str(found["channel"][name]))
    if isinstance(found.get("design"), str | Path) and (folder / found["design"]).is_file():
        found["design"] = folder / found["design"]
    return found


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


def _parse_run(table: Mapping[str, Any], link: Link) -> Run:
    run = Run(**keys("[run]", table, (each.name for each in fields(Run))))
    models = tuple(dict.fromkeys(one_of("model", each, MODELS) for each in listed(run.models)))
    detectors = tuple(
        dict.fromkeys(one_of("detector", each, [*DETECTORS, *PEERS]) for each in listed(run.detectors))
    )
    if not models or not detectors:
        raise ThzdetError("the run has no detectors or no models; name at least one of each")
    soft = flag("soft", run.soft) or run.target_rate is not None
    iterations = whole("iterations", run.iterations, 1, 100)
    if iterations > 1 and not run.code:
        raise ThzdetError("iterations need a decoder to iterate with; give a code, like 512/1024")
    for detector in detectors:
        if detector in PEERS and (
            soft or run.code or "float" not in models or link.streams != (link.tx,) or link.qam == 2
        ):
            raise ThzdetError(
                f"{detector} is Sionna's, and runs here in floating point on one uncoded QAM stream; drop it"
            )
        if detector not in PEERS:
            fixed_point = "float" not in models or (len(models) > 1 and detector in FIXED_DETECTORS)
            check_detector(link, detector, fixed_point, soft=soft or bool(run.code), priors=iterations > 1)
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
    top = round(default_snr_db(link) / 2) * 2 - 8
    error_db = run.channel_error_db
    return replace(
        run,
        detectors=detectors,
        models=models,
        snr=parse_snr(f"{top - 24}:2:{top}" if run.snr == () else run.snr),
        snr_axis=one_of("snr_axis", run.snr_axis, ["receive", "transmit"]),
        block_length=whole("block_length", table.get("block_length", 1 if run.code else 16), 1, 10**9),
        precision=precision,
        target_ber=number("target_ber", positive("target_ber", run.target_ber), 0, 0.5),
        target_bler=number("target_bler", positive("target_bler", run.target_bler), 0, 0.9),
        target_rate=None if run.target_rate is None else number("target_rate", run.target_rate, 0.01, 0.999),
        soft=soft,
        iterations=iterations,
        seed=whole("seed", run.seed, 0, 2**63 - 1),
        theory=flag("theory", run.theory),
        noise_error_db=number("noise_error_db", run.noise_error_db, -60, 60),
        channel_error_db=None if error_db is None else number("channel_error_db", error_db, -200, 20),
        **counts,  # type: ignore[arg-type]
    )


def _parse_noma(table: Mapping[str, Any], link: Link, channel: object) -> NomaCell:
    values = keys("[noma]", table, ["power_control", "tuned", *(each.name for each in fields(Cell))])
    if not isinstance(channel, Terahertz) or link.streams != (link.tx, link.tx):
        raise ThzdetError(
            f"NOMA needs a los or multipath channel and streams = [{link.tx}, {link.tx}]; set both"
        )
    schemes = [
        one_of("power_control", each, ["jdcp", "reference"])
        for each in listed(values.pop("power_control", "jdcp"))
    ]
    tuned = one_of("tuned", values.pop("tuned", "both"), ["both", "near", "far", "neither"])
    for kind, names in [
        ("length", ["radius", "near_radius", "min_distance"]),
        ("power", ["max_power", "sensitivity"]),
    ]:
        values |= {name: quantity(name, values[name], kind) for name in names if name in values}
    which = tuned in ("both", "near"), tuned in ("both", "far")
    source = NomaCell(link, channel, Cell(**values), tuple(dict.fromkeys(schemes or ["jdcp"])), which)
    _ = source.census  # once, here, and not in every worker
    return source


def _check_core(design: Design, run: Run) -> None:
    from thzdet_hw.core.host import check_job
    from thzdet_hw.formats import Formats

    for detector in set(run.detectors) & set(FIXED_DETECTORS):
        check_job(
            Formats(design), design.link, detector, soft=run.soft or bool(run.code), priors=run.iterations > 1
        )


def _build(tables: dict[str, Any]) -> Scenario:
    base = tables.get("design")
    design = base if base is None or isinstance(base, Design) else Design.load(str(base))
    stated = (design.to_tables()["link"] if design else {}) | tables.get("link", {})
    channel_table = tables.get("channel", {})
    link = parse_link(stated) if {"size", "rx", "tx"} & set(stated) else None
    channel = parse_channel(channel_table, (link.rx, link.tx) if link else None)
    link = link or parse_link({"rx": channel.rx, "tx": channel.tx, **stated})
    run = _parse_run({"detectors": detector_for(design, None), **tables.get("run", {})}, link)
    if not channel.mean_energy > 0:
        raise ThzdetError("the channel is zero; check the pointing error and the gains")

    source: SingleUser | NomaCell
    defaults = design.words if design else None
    if "noma" in tables:
        source = _parse_noma(tables["noma"], link, channel)
        if run.soft or run.theory or "rtl" in run.models:
            raise ThzdetError(
                "a NOMA cell runs on the float and fixed models, without soft or theory; remove the rest"
            )
    else:
        source = SingleUser(link, channel, run.snr_axis == "transmit")
        warn_of_overlap(link)
        if run.models != ("float",) and not defaults:
            defaults = WordLengths.for_channels(
                link, channel.draw(np.random.default_rng(0), 256), source.noise_var(run.snr[-1])
            )
    if run.code:
        if isinstance(source, NomaCell) or run.soft or run.theory:
            raise ThzdetError("a code runs on a single-user link, without soft or theory; remove those")
        parse_code(run.code, link, run.block_length)
    needs = {
        "detectors": [each for each in run.detectors if each in FIXED_DETECTORS] or ["ssd"],
        "soft": run.soft or bool(run.code),
        "priors": run.iterations > 1,
    }
    core = parse_core((asdict(design.core) if design else needs) | tables.get("core", {}))
    # A core that chooses its order and its layers at run time stays as it was built.
    kept = (
        design
        and core.slots
        and link.rx == design.link.rx
        and link.tx <= design.link.tx
        and 2 < link.qam <= design.link.qam
    )
    built = design.link if design and kept else link
    if core.slots and not design and defaults:
        defaults = for_slots(defaults)
    words = tables.get("words", {})
    design = (
        None
        if run.models == ("float",)
        else Design(built, parse_words(built, words, defaults, on_chip=core.slots > 0), core)
    )

    if design and "rtl" in run.models:
        _check_core(design, run)

    derived = base is None and "words" not in tables
    plain = {
        "title": str(tables.get("title", f"{link.rx}x{link.tx} {order_name(link.qam)}")),
        "link": link_table(link),
        **({name: design.to_tables()[name] for name in ("words", "core")} if design else {}),
        **({"built": link_table(built)} if built != link else {}),
        "channel": {"kind": "file" if "path" in channel_table else "rayleigh", **channel_table},
        **({"noma": tables["noma"]} if "noma" in tables else {}),
        "run": {name: value for name, value in asdict(run).items() if value is not None},
    }
    return Scenario(plain["title"], design, source, run, json.loads(json.dumps(plain, default=str)), derived)
