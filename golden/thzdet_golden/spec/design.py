"""The one description of a design that the fixed-point model, the hardware and the benches all read."""

import re
from collections.abc import Sequence
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from pathlib import Path

import tomli_w

from ..inputs.errors import ThzdetError, number, one_of, whole
from ..inputs.textfile import Table, flag, keys, listed, numbers, parse_qam, parse_size, read_toml
from .kinds import DETECTORS, FIXED_DETECTORS, Kind, check_detector, family_for
from .link import Link
from .words import LLR_SCALE_HEADROOM, WordLengths, for_lattice, for_passes, for_slots

FORMAT = 1
# What a saved design names only if it is used, so that it stays the same to older releases.
ON_CHIP_WORDS = ("p_bits", "ridge_bits")
_LATER = (
    *("count_distance", "slots", "channel_cycles", "llr_scaling", "reports", "paired", "queue_ram"),
    *("crest_db", "precision_frac", "inverse_bits", "basis_bits", "pass_bits", *ON_CHIP_WORDS),
)
_MOST_SCALED_LLR_BITS = 10
_PRESETS = Path(__file__).parents[1] / "presets"


@dataclass(frozen=True, kw_only=True)
class Architecture:
    """How the core is built. Folds and lanes change no output bit."""

    detectors: Sequence[str] = ("pnc", "pcd", "ssd")
    """The modes to choose among at run time."""
    root_folds: int = 1
    """Cycles over which SSD's roots share their PCDs, or other layers their rows of the equaliser. It divides N."""
    candidate_folds: int = 1
    """Cycles over which a PCD's candidates share their PNCs. It divides the QAM order, a tree's K, or `mmse`'s M."""
    lanes: int = 1
    """Vectors detected side by side, with the same coefficients."""
    user_bits: int = 8
    """Width of TUSER."""
    soft: bool = False
    """Whether LLRs come out beside the labels."""
    priors: bool = False
    """Whether a-priori LLRs go in beside the samples. The LLRs that come out are then extrinsic."""
    count_distance: bool = False
    """Whether a register counts the vectors whose winner's distance saturated."""
    slots: int = 0
    """If not 0, the core decomposes channels itself, and keeps this many. It is a power of two."""
    channel_cycles: int = 0
    """With slots, the cycles from one channel to the next. More of them share fewer multipliers."""
    llr_scaling: bool = False
    """Whether registers set a factor on the LLRs, and their sign, at run time."""
    reports: bool = False
    """With slots, whether results carry each layer's SINR, and flags for a vector that clipped or fits badly."""
    paired: bool = False
    """With slots, whether each is full or empty, so that vectors meet their own channel through any FIFOs."""
    queue_ram: bool = False
    """Whether results wait in a RAM module that a macro can replace. Otherwise standard cells make them flip-flops."""

    def __post_init__(self) -> None:
        chosen = {one_of("core detector", name, FIXED_DETECTORS) for name in listed(self.detectors)}
        if not chosen:
            raise ThzdetError(f"the core has no detectors; list some of {', '.join(FIXED_DETECTORS)}")
        object.__setattr__(self, "detectors", tuple(name for name in FIXED_DETECTORS if name in chosen))
        for name, high in [("root_folds", 64), ("candidate_folds", 256), ("lanes", 128), ("user_bits", 64)]:
            object.__setattr__(self, name, whole(name, getattr(self, name), 1, high))
        for name in ("slots", "channel_cycles"):
            object.__setattr__(self, name, whole(name, getattr(self, name), 0, 1 << 16))

    @property
    def every_root(self) -> bool:
        return bool({"ssd", "assd"} & set(self.detectors))

    @property
    def kind(self) -> Kind:
        """That of its last detector, which decides its family."""
        return DETECTORS[self.detectors[-1]]

    @property
    def survivors(self) -> int:
        """The K of its `tree` detector, or 0."""
        return self.kind.survivors

    @property
    def folds(self) -> int:
        return self.root_folds * self.candidate_folds

    @property
    def only_trees(self) -> bool:
        """False where a campaign runs other detectors on a tree's words too."""
        return all(DETECTORS[name].family == "tree" for name in self.detectors)

    def has_passes(self, link: Link) -> bool:
        """Whether it is a tree that searches this link's streams one after another."""
        return self.kind.family == "tree" and len(link.streams) > 1

    def suited(self, link: Link, words: WordLengths) -> WordLengths:
        """Derived word lengths, as this core needs them."""
        if self.kind.reduced:
            return for_lattice(words)
        if self.slots:
            return for_slots(words)
        return for_passes(link, words) if self.has_passes(link) and self.only_trees else words

    def least_channel_cycles(self, tx: int) -> int:
        """The shortest `channel_cycles` that the decomposer allows for this many layers."""
        return max(tx * (tx + 1) // 2 if self.survivors else tx**2, tx + 1 + self.paired, self.folds + 1)

    def with_slots(self, tx: int) -> "Architecture":
        """This core with slots, if it has none: the fewest, at the highest rate of channels."""
        return self if self.slots else replace(self, slots=2, channel_cycles=self.least_channel_cycles(tx))

    def _check_slots(self, link: Link) -> None:
        if self.kind.reduced:
            raise ThzdetError(
                "a -lattice tree needs a host to reduce its channels; drop slots, or use a tree like tree4-mmse"
            )
        if self.slots < 2 or self.slots & self.slots - 1:
            raise ThzdetError(f"slots is {self.slots}; give a power of two, from 2")
        if len(link.streams) > 1 or link.symbols < link.tx or link.qam < 4 or self.priors:
            raise ThzdetError(
                "a core with slots takes one stream of QPSK or more, and no priors; drop one or the other"
            )
        if self.soft and self.detectors == ("pnc",):
            raise ThzdetError("a core with slots has LLRs from ssd, assd or a tree; add one")
        least = self.least_channel_cycles(link.tx)
        if self.channel_cycles < least:
            raise ThzdetError(
                f"channel_cycles is {self.channel_cycles}; a core with slots needs at least {least} here"
            )

    def _check_options(self) -> None:
        if flag("count_distance", self.count_distance) and self.detectors in [("pnc",), ("mmse",)]:
            raise ThzdetError("count_distance needs a detector that compares distances; drop it, or add pcd")
        for name in ("priors", "llr_scaling"):
            if flag(name, getattr(self, name)) > flag("soft", self.soft):
                raise ThzdetError(f"{name} needs soft output; set soft = true as well")
        if self.llr_scaling and self.priors:
            raise ThzdetError(
                "LLRs that go back in as priors must keep their scale; drop llr_scaling, or priors"
            )
        for name in ("reports", "paired"):
            if flag(name, getattr(self, name)) and not self.slots:
                raise ThzdetError(
                    f"{name} needs a core with slots; give slots and channel_cycles, or drop it"
                )
        flag("queue_ram", self.queue_ram)
        if self.reports and not self.kind.demaps:
            raise ThzdetError("reports come from the linear estimate; use mmse or a tree like tree4-mmse")

    def check(self, link: Link) -> None:
        self._check_options()
        if self.slots or self.channel_cycles:
            self._check_slots(link)
        check_detector(link, self.detectors[-1], True, soft=self.soft, priors=self.priors)
        outer, inner, shared = {
            "punctured": ("roots", "candidates", link.qam),
            "tree": ("levels", "survivors", self.survivors),
            "lattice": ("levels", "survivors", self.survivors),
            "linear": ("layers", "receive antennas", link.rx),
        }[self.kind.family]
        for name, folds, count, what, used in [
            ("root_folds", self.root_folds, link.tx, outer, self.kind.every_root or self.survivors),
            ("candidate_folds", self.candidate_folds, shared, inner, self.detectors != ("pnc",)),
        ]:
            if folds > 1 and not used:
                raise ThzdetError(
                    f"{name} is {folds}, but no detector of this core searches {what}; make it 1"
                )
            if count % folds:
                divisors = ", ".join(str(k) for k in range(1, count + 1) if count % k == 0)
                raise ThzdetError(
                    f"{name} is {folds}, which does not divide {count} {what}; choose from {divisors}"
                )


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
        self.words.check_options(soft=self.core.soft, bias="assd" in self.core.detectors)
        if self.core.slots:
            self.words.check_on_chip()
        if self.core.llr_scaling and self.words.llr_bits > _MOST_SCALED_LLR_BITS:
            raise ThzdetError(
                f"llr_bits is {self.words.llr_bits}; with llr_scaling, keep it to {_MOST_SCALED_LLR_BITS}"
            )

    @property
    def family(self) -> str:
        """The family that has its coefficients, its fixed-point model and its hardware."""
        return family_for(self.link, self.words, self.core.kind)

    @property
    def one_pass(self) -> "Design":
        """Of a tree with several streams, the tree of one that searches each in turn. Any other design is its own."""
        if not self.words.pass_bits:
            return self
        link = replace(self.link, streams=(), powers=(), antennas=())
        return Design(link, self.words.of_one_pass, self.core)

    @property
    def detector_words(self) -> WordLengths:
        """The words of the detector within the core. With `llr_scaling`, its LLRs are longer than those that leave."""
        return replace(self.words, llr_bits=self.words.llr_bits + LLR_SCALE_HEADROOM * self.core.llr_scaling)

    def lacks(self, link: Link, detector: str, *, soft: bool = False, priors: bool = False) -> str:
        """Why the core cannot be set to do this, with the remedy; or "" if it can."""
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
        for option, wanted in [("soft", soft), ("priors", priors)]:
            if wanted and not getattr(core, option):
                return f"the core is built without {option}; set {option} = true in the design's [core]"
        if soft and detector == "pnc" and core.every_root:
            return "this core has LLRs from ssd alone; for PNC's, build one with just that detector"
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
        tables = keys("the design", tables, ["link", "words", "core"])
        link = parse_link(tables.get("link", {}))
        core = parse_core(tables.get("core", {}))
        return cls(link, parse_words(link, core, tables.get("words", {})), core)

    def to_tables(self) -> Table:
        """Every value spelt out, so that a saved design never depends on defaults."""
        core = {name: value for name, value in asdict(self.core).items() if value or name not in _LATER}
        words = {
            name: bits
            for name, bits in asdict(self.words).items()
            if name not in _LATER
            or (self.core.slots and name in ON_CHIP_WORDS)
            or bits != getattr(WordLengths, name)
        }
        return {"link": link_table(self.link), "words": words, "core": core}

    def to_toml(self) -> str:
        return tomli_w.dumps({"format": FORMAT, **self.to_tables()})


def detector_for(design: Design | None, detector: str | None) -> str:
    """The one that was asked for; or else `ssd`, unless the design is of another family or for a tuned link."""
    if detector is not None:
        return detector
    if design and (design.core.kind.family != "punctured" or design.words.crest_db):
        return design.core.detectors[-1]
    return "ssd"


def check_orders(link: Link, core: Architecture) -> None:
    """Only a core with slots takes an order for each layer."""
    if link.orders and not core.slots:
        raise ThzdetError(
            "in fixed point, an order for each layer needs a core with slots; use a design like 4x4-ofdm, or none"
        )


def presets() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def parse_core(table: object) -> Architecture:
    return Architecture(**keys("[core]", table, (each.name for each in fields(Architecture))))


def parse_link(table: object) -> Link:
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
