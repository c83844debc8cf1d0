"""How a core is built, and what its detectors allow of that."""

from dataclasses import dataclass, replace

from .common.band import GROUP, MOST_TONES
from .common.declaration import Declaration
from .families import DETECTORS, FIXED_DETECTORS, check_detector, declaration_of, kind_for
from .inputs.errors import ThzdetError, one_of, whole
from .inputs.textfile import flag, listed
from .spec.kinds import Kind
from .spec.link import Link
from .spec.options import TRACKING, Options
from .spec.words import WordLengths, for_slots

_MOST_WHITENED = 32
"""Receive antennas. Beyond, the covariance is too large for the ports of a module."""
_LEAST_WITH_WHITENING = 6
"""The `channel_cycles` that leave two cycles for each vector of a packet, which its sum takes."""
_TONES = 64
"""Of a core that has coefficients for each tone, unless it is given."""


@dataclass(frozen=True, kw_only=True)
class Architecture(Options):
    """How the core is built. `Options` explains each field. Folds and lanes change no output bit."""

    def __post_init__(self) -> None:
        chosen = {one_of("core detector", name, FIXED_DETECTORS) for name in listed(self.detectors)}
        if not chosen:
            raise ThzdetError(f"the core has no detectors; list some of {', '.join(FIXED_DETECTORS)}")
        object.__setattr__(self, "detectors", tuple(name for name in FIXED_DETECTORS if name in chosen))
        for name, high in [("root_folds", 64), ("candidate_folds", 256), ("lanes", 128), ("user_bits", 64)]:
            object.__setattr__(self, name, whole(name, getattr(self, name), 1, high))
        for name in ("slots", "channel_cycles"):
            object.__setattr__(self, name, whole(name, getattr(self, name), 0, 1 << 16))
        object.__setattr__(self, "tracking", one_of("tracking", self.tracking, TRACKING))
        by_tone = self._family.abilities(self.kind).by_tone
        object.__setattr__(self, "tones", whole("tones", self.tones, 0, MOST_TONES) or _TONES * by_tone)

    @property
    def kind(self) -> Kind:
        """That of its last detector, which decides its family."""
        return DETECTORS[self.detectors[-1]]

    @property
    def _family(self) -> type[Declaration]:
        return declaration_of(self.kind)

    @property
    def every_root(self) -> bool:
        """Whether any of its detectors takes each layer as the root."""
        return any(DETECTORS[name].every_root for name in self.detectors)

    @property
    def survivors(self) -> int:
        """The K of its K-best search, or 0."""
        return self.kind.survivors

    @property
    def only_trees(self) -> bool:
        """Whether all its detectors take streams in passes. A campaign may run others on the same words."""
        return all(declaration_of(DETECTORS[name]).FOR_STREAMS for name in self.detectors)

    def has_passes(self, link: Link) -> bool:
        """Whether it searches this link's streams one after another, each on a short word of its own."""
        return bool(self._family.FOR_STREAMS) and len(link.streams) > 1

    def suited(self, link: Link, words: WordLengths) -> WordLengths:
        """Derived word lengths, as this core needs them."""
        if self.slots:
            return for_slots(words)
        kind = kind_for(self.detectors[-1], len(link.streams) if self.only_trees else 1)
        return declaration_of(kind).suited(link, words)

    def least_channel_cycles(self, tx: int) -> int:
        """The shortest `channel_cycles` that the decomposer allows for this many layers."""
        return max(
            self._family.least_channel_cycles(tx),
            tx + 1 + self.paired,
            self.folds + 1,
            _LEAST_WITH_WHITENING * self.whitening,
        )

    def with_slots(self, tx: int) -> "Architecture":
        """This core with slots, if it has none: the fewest, at the highest rate of channels."""
        return self if self.slots else replace(self, slots=2, channel_cycles=self.least_channel_cycles(tx))

    def _check_slots(self, link: Link) -> None:
        name = self.detectors[-1]
        if not self._family.abilities(self.kind).slots:
            raise ThzdetError(
                f"{name} needs a host for its channels; drop slots, or use {self._family.instead(name)}"
            )
        if self.slots < 2 or self.slots & self.slots - 1:
            raise ThzdetError(f"slots is {self.slots}; give a power of two, from 2")
        if len(link.streams) > 1 or link.symbols < link.tx or link.qam < 4 or self.priors:
            raise ThzdetError(
                "a core with slots takes one stream of QPSK or more, and no priors; drop one or the other"
            )
        if self.soft and not (self.kind.compares or self.kind.demaps):
            raise ThzdetError("a core with slots has LLRs from ssd, assd or a tree; add one")
        if self.whitening and link.rx > _MOST_WHITENED:
            raise ThzdetError(
                f"whitening takes up to {_MOST_WHITENED} receive antennas, not {link.rx}; drop it"
            )
        least = self.least_channel_cycles(link.tx)
        if self.channel_cycles < least:
            raise ThzdetError(
                f"channel_cycles is {self.channel_cycles}; a core with slots needs at least {least} here"
            )

    def _check_options(self) -> None:
        if flag("count_distance", self.count_distance) and not self.kind.compares:
            raise ThzdetError("count_distance needs a detector that compares distances; drop it, or add pcd")
        for name in ("priors", "llr_scaling"):
            if flag(name, getattr(self, name)) > flag("soft", self.soft):
                raise ThzdetError(f"{name} needs soft output; set soft = true as well")
        if self.llr_scaling and self.priors:
            raise ThzdetError(
                "LLRs that go back in as priors must keep their scale; drop llr_scaling, or priors"
            )
        for name in ("reports", "paired", "whitening", "phases"):
            if flag(name, getattr(self, name)) and not self.slots:
                raise ThzdetError(
                    f"{name} needs a core with slots; give slots and channel_cycles, or drop it"
                )
        flag("queue_ram", self.queue_ram)
        if self.reports and not self.kind.demaps:
            raise ThzdetError("reports come from the linear estimate; use mmse or a tree like tree4-mmse")
        for name in ("whitening", "phases"):
            if getattr(self, name) and not self.kind.demaps:
                raise ThzdetError(
                    f"{name} is for mmse and the trees like tree4-mmse; use one of those, or drop it"
                )

    def _check_band(self) -> None:
        """The options of a core that sees whole OFDM symbols."""
        can = self._family.abilities(self.kind)
        if self.tones and not can.by_tone:
            raise ThzdetError("tones is for dft; drop it, and give any other core slots for its tones")
        if self.tones % GROUP or self.tones % self.lanes or (self.tones and self.lanes & self.lanes - 1):
            raise ThzdetError(
                f"{self.tones} tones do not suit {self.lanes} lanes; "
                f"give lanes as a power of two, and tones as a multiple of that and of {GROUP}"
            )
        for name, wanted in [("tracking", self.tracks), ("equalised", flag("equalised", self.equalised))]:
            if wanted and not (can.tracking and (self.slots or self.tones)):
                raise ThzdetError(f"{name} is for dft, and for mmse with slots; use one of those, or drop it")
        if self.tracks and self.phases:
            raise ThzdetError("a core with tracking finds its phases itself; drop phases, or tracking")
        if self.tracks and self.slots and self.lanes > 1:
            raise ThzdetError(
                "a core with slots tracks in one lane, since its lanes share a tone; make lanes 1"
            )

    def check(self, link: Link) -> None:
        """Refuse what cannot be built for this link."""
        self._check_options()
        self._check_band()
        if self.slots or self.channel_cycles:
            self._check_slots(link)
        check_detector(link, self.detectors[-1], True, soft=self.soft, priors=self.priors)
        foldable = self._family.folds(link, self, self.kind)
        for name, (count, what, used) in zip(["root_folds", "candidate_folds"], foldable, strict=True):
            folds = getattr(self, name)
            if folds > 1 and not used:
                raise ThzdetError(
                    f"{name} is {folds}, but no detector of this core searches {what}; make it 1"
                )
            if count % folds:
                divisors = ", ".join(str(k) for k in range(1, count + 1) if count % k == 0)
                raise ThzdetError(
                    f"{name} is {folds}, which does not divide {count} {what}; choose from {divisors}"
                )
