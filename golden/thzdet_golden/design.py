"""The one description of a design that the fixed-point model, the hardware and the benches all read."""

import re
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path

import tomli_w

from .architecture import Architecture
from .common.declaration import Declaration
from .families import declaration_of, kind_for
from .inputs.errors import ThzdetError, number, one_of, whole
from .inputs.textfile import Table, keys, listed, numbers, parse_qam, parse_size, read_toml
from .spec.kinds import Kind
from .spec.link import Link
from .spec.words import LLR_SCALE_HEADROOM, WordLengths

FORMAT = 1
# What a saved design names only if it is used, so that it stays the same to older releases.
ON_CHIP_WORDS = ("p_bits", "ridge_bits")
_LATER = (
    *("count_distance", "slots", "channel_cycles", "llr_scaling", "reports", "paired", "queue_ram"),
    *("whitening", "phases", "weight_bits", "phase_bits", "tracking", "equalised", "tones"),
    *("turn_bits", "turn_steps", "scale_bits", "line_bits", "rest_bits", "correction_frac", "coarse_bits"),
    *("crest_db", "precision_frac", "inverse_bits", "basis_bits", "pass_bits", *ON_CHIP_WORDS),
)
_MOST_SCALED_LLR_BITS = 10
_LEAST_TRACKED_BITS = 7
_PRESETS = Path(__file__).with_name("presets")


@dataclass(frozen=True)
class Design:
    """A link, the word lengths that detect it, and the architecture of the core that does."""

    link: Link
    words: WordLengths
    core: Architecture = field(default_factory=Architecture)

    def __post_init__(self) -> None:
        if self.link.orders:
            raise ThzdetError(
                f"a design is built for one order; give it qam = {self.link.qam} and slots, "
                "and list the layers' orders when you use it"
            )
        self.words.check(self.link, in_tree=self.core.only_trees)
        self.core.check(self.link)
        # Words may come from a design with other streams, as when a campaign keeps them and changes the link.
        pass_bits = (self.words.pass_bits or self.words.y_bits) * self.core.has_passes(self.link)
        object.__setattr__(self, "words", replace(self.words, pass_bits=pass_bits))
        self.declared.check_words(self.words, self.kind, soft=self.core.soft)
        if self.core.slots:
            self.words.check_on_chip()
        if self.core.whitening:
            self.words.check_whitening()
        if self.core.tracks and self.words.phase_bits < _LEAST_TRACKED_BITS:
            raise ThzdetError(
                f"phase_bits is {self.words.phase_bits}; with tracking, make it at least {_LEAST_TRACKED_BITS}"
            )
        if self.core.llr_scaling and self.words.llr_bits > _MOST_SCALED_LLR_BITS:
            raise ThzdetError(
                f"llr_bits is {self.words.llr_bits}; with llr_scaling, keep it to {_MOST_SCALED_LLR_BITS}"
            )

    @property
    def passes(self) -> int:
        """How many times a vector goes through the equaliser: once for each stream in a tree, and otherwise once."""
        return len(self.link.streams) if self.core.has_passes(self.link) else 1

    def declared_for(self, detector: str) -> Declaration:
        """The word lengths, tables and signals of a detector on this design's words."""
        kind = kind_for(detector, len(self.link.streams))
        return declaration_of(kind)(self.link, self.words, self.core, kind)

    @cached_property
    def declared(self) -> Declaration:
        """Those of its core."""
        return self.declared_for(self.core.detectors[-1])

    @property
    def kind(self) -> Kind:
        """Its last detector, as it is built."""
        return self.declared.kind

    @property
    def family(self) -> str:
        """The family that has its coefficients, its fixed-point model and its hardware."""
        return self.kind.family

    @property
    def one_pass(self) -> "Design":
        """Of a tree with several streams, the tree of one that searches each in turn. Any other design is its own."""
        if self.passes == 1:
            return self
        link = replace(self.link, streams=(), powers=(), antennas=())
        return Design(link, self.words.of_one_pass, self.core)

    @property
    def detector_words(self) -> WordLengths:
        """The words of the detector within the core. With `llr_scaling`, its LLRs are longer than those that leave."""
        return replace(self.words, llr_bits=self.words.llr_bits + LLR_SCALE_HEADROOM * self.core.llr_scaling)

    def lacks(self, link: Link, detector: str, **options: bool) -> str:
        """Why the core cannot be set to do this, with the remedy; or "" if it can. `options` are those it needs."""
        core = self.core
        if detector not in core.detectors:
            return (
                f"the core is built for {', '.join(core.detectors)}, not {detector}; use a design that has it"
            )
        if len(link.streams) > len(self.link.streams):
            return (
                f"the core is built for {len(self.link.streams)} streams, not {len(link.streams)}; "
                "use a design with more"
            )
        for option, wanted in options.items():
            if wanted and not getattr(core, option):
                return f"the core is built without {option}; set {option} = true in the design's [core]"
        if options.get("soft") and not self.declared_for(detector).has_llrs():
            return f"this core has LLRs from {core.detectors[-1]} alone; for {detector}'s, build one with just that"
        return ""

    @classmethod
    def load(cls, source: str | Path) -> "Design":
        """A TOML file, a preset, or any size and order named like ``8x4-64qam``."""
        name = str(source).lower()
        path = _PRESETS / f"{name}.toml" if name in presets() else Path(source)
        if path.is_file() or path.suffix:
            tables = read_toml(path, FORMAT)
            try:
                return cls.from_tables(tables)
            except ThzdetError as error:
                raise ThzdetError(f"{source}: {error}") from None
        match = re.fullmatch(r"(\d+x\d+)-(\d+-?qam|bpsk|qpsk)", name)
        if not match:
            one_of("preset or design file", source, presets())
        assert match
        return cls.from_tables({"link": {"size": match[1], "qam": match[2]}})

    @classmethod
    def of(cls, value: "Design | str | Path") -> "Design":
        """A design as it is, or the one that `load` finds for a name or a path."""
        if isinstance(value, Design):
            return value
        if not isinstance(value, str | Path):
            raise ThzdetError(f"the design is {value!r}; give a Design, a preset's name or a file's path")
        return cls.load(value)

    @classmethod
    def from_tables(cls, tables: Table) -> "Design":
        """From the [link], [words] and [core] of a design file. Word lengths that are left out are derived."""
        tables = keys("the design", tables, ["link", "words", "core"])
        link = parse_link(tables.get("link", {}))
        core = parse_core(tables.get("core", {}))
        return cls(link, parse_words(link, core, tables.get("words", {})), core)

    def to_tables(self) -> Table:
        """Every value spelt out, so that a saved design never depends on defaults."""
        core = {
            name: value
            for name, value in asdict(self.core).items()
            if name not in _LATER or value != getattr(Architecture, name)
        }
        spelt_out = {each.name for each in self.declared.lengths() if self.core.tones}
        words = {
            name: bits
            for name, bits in asdict(self.words).items()
            if name not in _LATER
            or (self.core.slots and name in ON_CHIP_WORDS)
            or (self.core.whitening and name == "weight_bits")
            or ((self.core.phases or self.core.tracks) and name == "phase_bits")
            or name in spelt_out
            or bits != getattr(WordLengths, name)
        }
        return {"link": link_table(self.link), "words": words, "core": core}

    def to_toml(self) -> str:
        """The text of a design file, which `load` reads back as the same design."""
        return tomli_w.dumps({"format": FORMAT, **self.to_tables()})


def detector_for(design: Design | None, detector: str | None) -> str:
    """The one that was asked for; or else `ssd`, unless the design is of another family or for a tuned link."""
    if detector is not None:
        return detector
    if design and (not design.declared.abilities(design.kind).shares_core or design.words.crest_db):
        return design.core.detectors[-1]
    return "ssd"


def check_orders(link: Link, core: Architecture) -> None:
    """Only a core with slots takes an order for each layer."""
    if link.orders and not core.slots:
        raise ThzdetError(
            "in fixed point, an order for each layer needs a core with slots; use a design like 4x4-ofdm, or none"
        )


def presets() -> list[str]:
    """The names of the designs that come with thzdet, for `Design.load`."""
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def parse_core(table: object) -> Architecture:
    """From a [core] table, whose keys are the fields of `Architecture`."""
    return Architecture(**keys("[core]", table, (each.name for each in fields(Architecture))))


def parse_link(table: object) -> Link:
    """From a [link] table. A `size` like "4x2" may stand for rx and tx, and the order is 16 by default."""
    values = keys("[link]", table, ["size", *(each.name for each in fields(Link) if each.name != "orders")])
    if "size" in values:
        size = dict(zip(["rx", "tx"], parse_size("size", values.pop("size")), strict=True))
        if any(values.setdefault(name, count) != count for name, count in size.items()):
            raise ThzdetError("[link] has a size that contradicts its rx or tx; give one or the other")
    if not {"rx", "tx"} <= set(values):
        raise ThzdetError('[link] has no size; add one, receive by transmit antennas, like size = "4x4"')
    values["qam"] = parse_qam(values.get("qam", 16))
    for name in ["streams", "powers"]:
        values[name] = numbers(name, values.get(name, []))
    values["antennas"] = listed(values.get("antennas", []))
    return Link(**values)


def link_table(link: Link) -> Table:
    """The reverse of `parse_link`. It lists the streams' antennas only where their sizes do not imply them."""
    table: Table = {
        "size": f"{link.rx}x{link.tx}",
        "qam": link.orders or link.qam,
        "streams": link.streams,
        "powers": link.powers,
    }
    on_the_last = all(each[0] == link.tx - len(each) for each in link.antennas)
    if (
        not on_the_last
        or link.streams[0] != link.tx
        or list(link.streams) != sorted(link.streams, reverse=True)
    ):
        table["antennas"] = link.antennas
    return table


def parse_words(
    link: Link, core: Architecture, table: object, defaults: WordLengths | None = None
) -> WordLengths:
    """Word lengths from a table. What it leaves out is derived, from its `snr_db` and `condition` if it has them."""
    names = [each.name for each in fields(WordLengths)]
    values = keys("[words]", table, ["snr_db", "condition", *names])
    hints = {
        name: number(name, values.pop(name), *limits)
        for name, limits in [("snr_db", (-50, 200)), ("condition", (1, 1e30))]
        if name in values
    }
    if {each.name for each in fields(WordLengths) if each.default is MISSING} <= set(values):
        return WordLengths(**values)
    if hints or not defaults:
        defaults = core.suited(link, WordLengths.derive(link, **hints))
    if "y_bits" in values:  # which may be shorter than the default pass
        defaults = replace(
            defaults, pass_bits=min(defaults.pass_bits, whole("y_bits", values["y_bits"], 4, 32))
        )
    return replace(defaults, **values)
