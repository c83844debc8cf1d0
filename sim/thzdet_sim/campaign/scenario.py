"""A scenario: a design, a channel and what to run on them. docs/scenarios.md lists the keys."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from thzdet_golden import Design
from thzdet_golden.channels import AbsorptionTable, Stored, Terahertz
from thzdet_golden.common.chip.estimates import common_gain, shared_gains
from thzdet_golden.design import FORMAT, Architecture, detector_for, link_table, parse_words
from thzdet_golden.design import presets as design_presets
from thzdet_golden.families import DETECTORS
from thzdet_golden.inputs.errors import ThzdetError
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.inputs.textfile import Table, keys, read_toml
from thzdet_golden.receiver.dispatch import Fixed
from thzdet_golden.receiver.notices import warn_of_spread

from .channels import (
    KINDS,
    PATHS,
    describe,
    is_own,
    kind_of,
    own_table,
)
from .coding import parse_code
from .cores import built_link, check_core, core_for, default_words
from .digest import digest_of
from .framing import framed, within_core
from .functions import Function
from .links import link_and_channel, source_of
from .own_channels import OwnChannel
from .own_detectors import OwnDetector, split_detectors
from .settings import IDEAL, RESERVED, Run, in_fixed_point, parse_run, tracked, without_baseline
from .sources import NomaCell, SingleUser
from .uplink import Told

_TABLES = ["link", "words", "core", "channel", "impairments", "radios", "noma", "run"]
_PRESETS = Path(__file__).with_name("presets")


def presets() -> list[str]:
    """The names of the scenarios that come with thzdet. Designs have presets of their own."""
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


@dataclass(frozen=True)
class Scenario:
    """Build one with `Scenario.load`."""

    title: str
    design: Design | None
    """None if only the float model runs."""
    source: SingleUser | NomaCell
    run: Run
    tables: Table
    """All of the above as plain data, with the defaults spelt out."""
    derived: bool = False
    """Whether the word lengths were derived from this channel and SNR."""
    named: Design | None = None
    """The design that the scenario names, before the scenario's own tables changed it."""
    core: Architecture | None = None
    """The core that decides what detectors are `told`. It stays if `design` is swapped, so that runs compare."""
    own: Mapping[str, OwnDetector] = field(default_factory=dict)
    """The user's detectors, by their names in `run`."""
    own_digest: str = ""
    """Of the user's `functions`, as they were when `pinned` was last called."""

    @classmethod
    def load(cls, path: str | Path | Design | None = None, **changes: Any) -> "Scenario":
        """A file, a preset or a design, if any, with `changes` laid over it: ``link={"size": "8x8"}, run={"snr": 20}``.

        Wherever a file has a list or a number, a change may have NumPy's, a tuple or a range.

        Among the run's `detectors` may be a function, or ``{name: function}``. It is called with H (B, M, N),
        y (B, J, M) and the variance of white noise, and with `link`, `soft` and `prior` if it has parameters of
        those names. It returns symbols (B, J, N), bits or LLRs (B, J, N, bits), or a `Detection`.

        `channel` may be an array (…, M, N), one of `thzdet_golden.channels`, or a function of a generator and a
        count that returns (count, M, N).
        """
        if not isinstance(path, str | Path | Design | None):
            raise ThzdetError(
                f"the scenario is a {type(path).__name__}; give a file's path, a preset or a design"
            )
        if isinstance(path, Design) or (path and _names_a_design(path)):
            return cls.load(**{"design": path, **changes})
        channel = {"channel": changes.pop("channel")} if is_own(changes.get("channel")) else {}
        changes = _plain(changes)
        path = _PRESETS / f"{str(path).lower()}.toml" if str(path).lower() in presets() else path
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
        return _build(tables | channel).pinned()

    @classmethod
    def of(cls, value: "Scenario | Design | str | Path") -> "Scenario":
        """A scenario as it is, or the one that `load` makes of a file, a preset or a design."""
        return value if isinstance(value, Scenario) else cls.load(value)

    @property
    def functions(self) -> list[Function]:
        """The user's own detectors and channel."""
        channel = self.source.channel
        return [*self.own.values(), *([channel] if isinstance(channel, OwnChannel) else [])]

    def pinned(self) -> "Scenario":
        """With the `functions` in its fingerprint as they are now, whatever they then store as they run."""
        if not self.functions:
            return self
        if isinstance(self.source.channel, OwnChannel):
            self.source.channel.check_unchanged()
        return replace(self, own_digest=digest_of(*(each.function for each in self.functions)))

    @property
    def curves(self) -> list[tuple[str, str]]:
        """(detector, model). A detector without a fixed-point form runs in floating point alone.

        Those of `mmse` in fixed point come last, so that the others keep the places that they had without them.
        Only any reference follows them.
        """
        quantised = in_fixed_point(self.run, self.source.link)
        in_core = quantised if self.design and self.design.kind.linear else without_baseline(quantised)
        pairs = [
            (detector, model)
            for detector in self.run.detectors
            for model in (["float"] if detector in self.own else self.run.models)
            if model == "float" or detector in (in_core if model == "rtl" else quantised)
        ]
        return sorted(pairs, key=is_later) + [(IDEAL, "float")] * bool(self.run.reference)

    def tracks(self, detector: str) -> bool:
        """Whether all models of a detector follow the oscillators."""
        return detector in tracked(self.run)

    @property
    def codewords_a_draw(self) -> int:
        """With a code: one, or as many as fit in a frame's data."""
        if not self.source.radios:
            return 1
        a_frame = len(self.source.data_tones) * self.run.block_length
        return a_frame // parse_code(self.run.code, self.source.link, 1).vectors

    def told(self, detector: str) -> Told:
        """What all models of a detector get: only what its core can use, so that a loss is that of the words alone.

        A detector that runs in floating point alone gets everything.
        """
        if self.core and detector in in_fixed_point(self.run, self.source.link):
            return Told.by(self.core, detector)
        return Told()

    def fixed(self, H: np.ndarray, noise_var: float, band: int = 1, noise: Noise | None = None) -> Fixed:
        """A core with slots has one gain for the whole campaign. Any other has one for each band, or channel.

        `noise_var` is the thermal noise, and `noise` is that of these channels with their interferers.
        """
        assert self.design
        link = self.source.link
        words = self.design.words
        if self.design.core.slots and isinstance(self.source, SingleUser):
            gain = common_gain(link, words, self.source.sample, self.source.sample_noise(noise_var))
            return Fixed.of(self.design, np.full(len(H), gain))
        if band == 1 or self.design.core.tones:  # the host of such a core sets the gain of a band itself
            return Fixed.of(self.design)
        noise = noise or Noise(np.full(len(H), noise_var))
        return Fixed.of(self.design, shared_gains(link, words, H, noise, band))

    @property
    def fingerprint(self) -> str:
        """Changes with anything in the scenario that could change a count, with its files and its functions."""
        tables = self.tables
        if "core" in tables:  # as it was before a core could have `mmse`, which the run names in any case
            detectors = without_baseline(tables["core"]["detectors"]) or ["ssd"]
            tables = tables | {"core": tables["core"] | {"detectors": detectors}}
        digest = hashlib.sha256(json.dumps([tables, 1], sort_keys=True).encode())
        digest.update(self.own_digest.encode())
        channel = self.source.channel
        if isinstance(channel, Stored):
            digest.update(np.ascontiguousarray(channel.H).data)
        elif isinstance(channel, Terahertz) and isinstance(channel.absorption, AbsorptionTable):
            for frequency in channel.frequencies.tolist():
                digest.update(repr(channel.absorption.coefficient(frequency)).encode())
        return digest.hexdigest()[:16]


def is_later(curve: tuple[str, str]) -> bool:
    """Whether a curve is one that checkpoints up to format 3 lack."""
    return curve[1] != "float" and DETECTORS[curve[0]].linear


# A change to one of these keys makes some of the file's other keys meaningless.
_OUTDATES: Table = {
    "kind": lambda kind: set().union(*KINDS.values()) - set(KINDS[kind_of(kind)]),
    "size": lambda _: {"rx", "tx"},
    "streams": lambda _: {"antennas"},
    "frames": lambda _: {"vectors", "errors", "precision", "max_vectors"},
    "vectors": lambda _: {"frames", "errors", "precision", "max_vectors"},
    "errors": lambda _: {"frames", "vectors", "precision"},
    "precision": lambda _: {"frames", "vectors", "errors"},
    "max_vectors": lambda _: {"frames", "vectors"},
}


def _names_a_design(path: str | Path) -> bool:
    """Whether this is no scenario, but a design's preset, or a size and an order like 8x4-64qam."""
    name = str(path).lower()
    is_scenario = name in presets() or Path(path).is_file()
    return not is_scenario and (name in design_presets() or not Path(path).suffix)


def _plain(value: Any) -> Any:
    """As a file would have it: with lists for arrays, ranges and the like, and Python's numbers for NumPy's."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if isinstance(value, list | tuple | range | set | Iterator):
        return [_plain(each) for each in value]
    return value


def _lowered(tables: Table, folder: Path) -> Table:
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


def _build(tables: Table) -> Scenario:
    base = tables.get("design")
    given = None if base is None else Design.of(base)
    link, channel = link_and_channel(tables, given)
    stated = {"detectors": detector_for(given, None), **tables.get("run", {})}
    detectors, own = split_detectors(stated["detectors"], RESERVED)
    run = parse_run(stated | {"detectors": detectors}, link, own)
    source = source_of(tables, link, channel, run)
    tracking = tables.get("core", {}).get("tracking", given.core.tracking if given else "off")
    run = framed(run, tables.get("run", {}), source, tracking)
    core = core_for(tables.get("core", {}), given, source, run)
    run = within_core(run, source, core)
    built = built_link(given, link, core)
    design = None
    if run.models != ("float",):
        defaults = default_words(given, source, core, run)
        words = parse_words(built, core, tables.get("words", {}), defaults)
        design = Design(built, words, core)
        if "rtl" in run.models:
            check_core(design, run)
        if given and isinstance(source, SingleUser):
            warn_of_spread(link, replace(given, words=design.words) if design.passes > 1 else design)

    channel_table = _plain(own_table(channel)) if is_own(tables.get("channel")) else tables.get("channel", {})
    derived = base is None and "words" not in tables
    plain: Table = {
        "title": str(tables.get("title", f"{link.rx}x{link.tx} {link.modulation}")),
        "link": link_table(link),
        **({name: design.to_tables()[name] for name in ("words", "core")} if design else {}),
        **({"built": link_table(built)} if built != link else {}),
        "channel": {"kind": "file" if "path" in channel_table else "rayleigh", **channel_table},
        **{name: tables[name] for name in ("impairments", "radios", "noma") if name in tables},
        **({"loop_delays": given.declared.delays()._asdict()} if given and tracked(run) else {}),
        "run": {name: value for name, value in asdict(run).items() if value is not None},
    }
    named = f"{Path(base).name}: " if isinstance(base, str | Path) else ""
    described = describe(channel, channel_table) + ", between real radios" * bool(source.radios)
    title = str(tables.get("title", f"{named}{plain['title']}, {described}"))
    # A file name that the locale could not decode is most likely UTF-8, and a plot cannot draw its raw bytes.
    title = title.encode(errors="surrogateescape").decode(errors="replace")
    plain = json.loads(json.dumps(plain, default=str))
    return Scenario(title, design, source, run, plain, derived, given, design.core if design else None, own)
