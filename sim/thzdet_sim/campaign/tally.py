"""Error counts, in a form whose size does not depend on the length of a run."""

from dataclasses import dataclass, fields

import numpy as np

from thzdet_golden import Link
from thzdet_golden.simd.compiling import kernel

KINDS = ("bit", "symbol", "vector")
GROUPS = 32
"""Draws are dealt into this many independent groups, for the jackknife."""
MOST_CHANNELS = 1024
"""The errors of a larger file's channels are counted in this many groups."""
LOCKS = ("locked_after_training", "locked_at_end")
"""The events that count frames, for a receiver that tracks."""
EVENTS = (
    "singular_channels",
    "regularised_channels",
    "saturated_y",
    "saturated_z",
    "saturated_ybar",
    "mismatches",
    "saturated_distance",
    "limited_channels",
    "unfinished",
    *LOCKS,
)
"""A new one goes last, so that older checkpoints still line up."""
SCALES = 2 ** np.linspace(-3, 2, 21)
"""A decoder may scale max-log LLRs by a constant. Their achievable rate is the best over these."""
_CLIP, _STEPS = 32, 16  # LLRs are clipped here, as decoders do, and binned in this many steps a unit
_DOUBT = np.logaddexp(0, -SCALES[:, None] * np.arange(-_CLIP * _STEPS, _CLIP * _STEPS + 1) / _STEPS) / np.log(
    2
)


@dataclass
class Tally:
    """Every array starts with (SNR, curve); those of errors go on with (slot, kind)."""

    draws: np.ndarray  # (…, group)
    errors: np.ndarray  # (…, group)
    squares: np.ndarray  # the sum over draws of the squared count
    worst: np.ndarray  # the most in one draw
    hits: np.ndarray  # the draws with any
    events: np.ndarray  # (…, `EVENTS`)
    doubt: np.ndarray  # (…, slot, `SCALES`, group) the sum over bits of log2(1 + exp(∓scale·LLR))
    tones: np.ndarray  # (…, slot, tone) bit errors, if there are tones and no code
    channels: np.ndarray  # (…, slot, channel modulo `MOST_CHANNELS`) bit errors, if channels come from a file

    @classmethod
    def empty(cls, points: int, curves: int, slots: int, soft: bool, tones: int, channels: int) -> "Tally":
        """All zeros. With no `tones`, no `channels` or no `soft`, the counts by those take no room."""
        each = (points, curves, slots, len(KINDS))
        return cls(
            draws=np.zeros((points, curves, GROUPS), np.int64),
            errors=np.zeros((*each, GROUPS), np.int64),
            squares=np.zeros(each),
            worst=np.zeros(each, np.int64),
            hits=np.zeros(each, np.int64),
            events=np.zeros((points, curves, len(EVENTS)), np.int64),
            doubt=np.zeros((points, curves, slots, len(SCALES) * soft, GROUPS)),
            tones=np.zeros((points, curves, slots, tones), np.int64),
            channels=np.zeros((points, curves, slots, min(channels, MOST_CHANNELS)), np.int64),
        )

    def record(self, point: int, curve: int, first: int, counts: np.ndarray) -> None:
        """Add the `counts` (draws, slot, kind) of the draws numbered from `first`."""
        at = point, curve
        _record(
            first % GROUPS,
            counts,
            self.draws[at],
            self.errors[at],
            self.squares[at],
            self.worst[at],
            self.hits[at],
        )

    def blame(self, at: tuple[int, int], origins: np.ndarray, errors: np.ndarray) -> None:
        """Add to a (point, curve) the bit `errors` (draws, slot) on the channels of a file that `origins` number."""
        for slot, counts in enumerate(self.channels[at]):
            counts += np.bincount(origins % MOST_CHANNELS, errors[:, slot], len(counts)).astype(np.int64)

    def weigh(
        self, at: tuple[int, int, int], first: int, sent: np.ndarray, llr: np.ndarray, skip: np.ndarray
    ) -> None:
        """Add to a (point, curve, slot) the LLRs (draws, J, S, bits) of the labels that were `sent` (draws, J, S).

        `skip` (S) is as in `Link`.
        """
        histogram = np.zeros((min(len(sent), GROUPS), _DOUBT.shape[1]))
        _bin_llrs(sent, llr, skip, histogram)
        self.doubt[at][:, (first + np.arange(len(histogram))) % GROUPS] += _DOUBT @ histogram.T

    def weigh_stream(
        self,
        at: tuple[int, int, int],
        first: int,
        draws: int,
        sent: np.ndarray,
        llr: np.ndarray,
        link: Link,
        stream: int,
    ) -> None:
        """As `weigh`, for one stream of the labels (B, J, ΣS_i) that make up so many `draws`."""
        part = link.slices[stream]
        own = np.ascontiguousarray(sent[:, :, part]).reshape(draws, -1, link.streams[stream])
        soft = np.ascontiguousarray(llr[:, :, part]).reshape(*own.shape, -1)
        self.weigh(at, first, own, soft, link.skip[part])

    def merge(self, other: "Tally", wanted: np.ndarray) -> None:
        """Add the curves and points of `other` that are `wanted`."""
        for name in (each.name for each in fields(self)):
            mine = getattr(self, name)
            theirs = getattr(other, name)[wanted]
            mine[wanted] = np.maximum(mine[wanted], theirs) if name == "worst" else mine[wanted] + theirs


@kernel
def _bin_llrs(sent: np.ndarray, llr: np.ndarray, skip: np.ndarray, histogram: np.ndarray) -> None:
    """Count each LLR, signed toward the bit that was sent, in the bin of its draw's group."""
    draws, length, symbols, bits = llr.shape
    for draw in range(draws):
        counts = histogram[draw % GROUPS]
        for j in range(length):
            for k in range(symbols):
                own = bits - 2 * skip[k]
                for bit in range(own):
                    toward = llr[draw, j, k, bit] * (
                        2 * (np.int64(sent[draw, j, k]) >> own - 1 - bit & 1) - 1
                    )
                    counts[int(np.rint(min(max(toward, -_CLIP), _CLIP) * _STEPS)) + _CLIP * _STEPS] += 1


@kernel
def count_errors(
    sent: np.ndarray, found: np.ndarray, start: int, stop: int, by_vector: bool, counts: np.ndarray
) -> None:
    """Add to `counts` (draws, kind) the errors among symbols `start` to `stop` of labels (B, J, ΣS_i)."""
    blocks, length = sent.shape[:2]
    for block in range(blocks):
        for j in range(length):
            bits = symbols = 0
            for k in range(start, stop):
                wrong = np.int64(sent[block, j, k] ^ found[block, j, k])
                symbols += wrong != 0
                while wrong:
                    bits = bits + 1
                    wrong = wrong & wrong - 1
            if symbols:
                draw = block * length + j if by_vector else block
                counts[draw, 0] += bits
                counts[draw, 1] += symbols
                counts[draw, 2] += 1


@kernel
def _record(
    first: int,
    counts: np.ndarray,
    draws: np.ndarray,
    errors: np.ndarray,
    squares: np.ndarray,
    worst: np.ndarray,
    hits: np.ndarray,
) -> None:
    for draw in range(len(counts)):
        group = (first + draw) % GROUPS
        draws[group] += 1
        for slot in range(counts.shape[1]):
            if counts[draw, slot, 0]:
                for kind in range(counts.shape[2]):
                    count = counts[draw, slot, kind]
                    errors[slot, kind, group] += count
                    squares[slot, kind] += float(count) ** 2
                    worst[slot, kind] = max(worst[slot, kind], count)
                    hits[slot, kind] += 1
