"""The word lengths of a chosen core: as long as the link's channels ask for, and as the core can have."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from thzdet_golden import Architecture, Design, Link, ThzdetError, WordLengths
from thzdet_golden.design import parse_words
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.spec.words import covering, demands

from ..campaign.sources import SingleUser

HEADROOM_DB = 10
"""By which the SNR that a core's words are derived for lies above the one that its detector needs."""
_SNR_STEP_DB = 3  # by which that is given up, if the words are too long for the core
_ON_CHIP_CONDITION = 1 << WordLengths.ridge_bits
"""A core with slots regularises a channel of a higher condition number, so longer words would not follow it."""
_INVERSE_GUARD_BITS = 2  # that `p_bits` must have beyond `f_bits` and `ridge_bits`


@dataclass(frozen=True)
class Coverage:
    """The channels that a core's words should cover, as `WordLengths.derive` takes them."""

    snr_db: float
    condition: float = 1
    given: Table = field(default_factory=dict)
    """The user's own [words], which replace the derived ones."""

    @classmethod
    def of(cls, source: SingleUser, needed_db: float, given: Table) -> "Coverage":
        """For the source's channels, up to `HEADROOM_DB` above this SNR on the source's own axis."""
        link = source.link
        H = source.sample
        noise_var = source.noise_var(needed_db + HEADROOM_DB)
        strongest = (abs(H) ** 2).sum(axis=(1, 2)).max() * link.powers[0] / link.rx
        _, condition = demands(link, H, source.sample_noise(noise_var))
        heard = strongest / noise_var + source.uplink.mean_interference  # y must hold the interference too
        return cls(max(10 * math.log10(heard), 0), condition, given)

    def design(self, link: Link, core: Architecture) -> Design:
        """This core with its words. It raises only if the core is illegal, or the `given` words are."""
        built = link.uniform
        words = parse_words(built, core, self.given, self._derived(built, core))
        return Design(built, words if "p_bits" in self.given else _with_inverse(words, core), core)

    def _derived(self, link: Link, core: Architecture) -> WordLengths:
        """The longest that this core can have, up to what the channels ask for."""
        for snr_db, condition in self._shrinking(core):
            words = core.suited(link, covering(link, snr_db, condition))
            with contextlib.suppress(ThzdetError):
                return Design(link, _with_inverse(words, core), core).words
        return words  # with which `design` names the fault

    def _shrinking(self, core: Architecture) -> Iterator[tuple[float, float]]:
        """SNRs and condition numbers, from the wanted ones down. The rare ill-conditioned channels go first."""
        condition = min(self.condition, _ON_CHIP_CONDITION) if core.slots else self.condition
        while condition > 1:
            yield self.snr_db, condition
            condition /= 2
        for step in range(math.floor(self.snr_db / _SNR_STEP_DB) + 1):
            yield self.snr_db - step * _SNR_STEP_DB, 1


def _with_inverse(words: WordLengths, core: Architecture) -> WordLengths:
    """With slots, these words with a matrix inverse that is precise enough for their equaliser."""
    least = words.f_bits + words.ridge_bits + _INVERSE_GUARD_BITS
    return replace(words, p_bits=max(words.p_bits, least)) if core.slots else words
