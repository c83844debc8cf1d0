"""The word lengths of the fixed-point datapath, and their defaults. docs/formats.md has the reasoning."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..inputs.errors import ThzdetError, whole
from ..inputs.noise import Noise
from .link import Link

SHIFT_BITS = 4  # of a stream's coefficient shift
LLR_GAIN_BITS, LLR_GAIN_FRAC = 8, 4  # of what makes up in the LLRs for that shift's coarseness
LLR_BOOST_BITS = 3  # of the shift that does the same for a `tree` detector
LLR_SCALE_BITS, LLR_SCALE_FRAC = 8, 5  # of the factor on the LLRs that is set at run time
LLR_SCALE_HEADROOM = (
    2  # bits that LLRs have in addition before that factor, so that 1/4 still fills their word
)
SYMBOL_BITS, SYMBOL_FRAC = 16, 12  # of each part of an equalised symbol, for a mean energy of 1
VARIANCE_BITS, VARIANCE_STEP_DB = 8, 0.5  # of the variance of its error, which is signed
ALPHA_EXTRA_BITS = 3  # the sums over layers in `assd`'s term have this many more than `bias_bits`
_PRODUCT_BITS = 62  # the models compute in int64, and need a bit for rounding and one for the sign
_REGISTER_BITS = 32  # a stream's step is loaded in one word
_SEARCH_BITS = 28  # the compiled search computes in int32
_MOST_ON_CHIP = {"y_bits": 18, "f_bits": 20, "r_bits": 16}
_MOST_WITH_WHITENING = 49  # of p_bits and y_bits, so that the model's rows of the equaliser fit an int64
_CONDITION = 32  # times N: the condition number that needs no extra bits
_MAX_EXTRA_BITS = 8  # past this a channel is regularised, not followed


@dataclass(frozen=True, kw_only=True)
class WordLengths:
    """Bits of one real part of each signal, sign included. σ is the noise and interference a stream sees."""

    y_bits: int
    """A received sample."""
    f_bits: int
    """The mantissa of an entry of the equaliser F."""
    exponent_bits: int
    """The unsigned exponent that a row of F shares."""
    z_bits: int
    """An equalised sample, on the grid of the stream being detected."""
    z_frac: int
    """How many of `z_bits` lie below one grid unit."""
    power_bits: int
    """The integer bits that z has in addition while it holds superposed streams."""
    gain_bits: int
    """Fraction bits of the gain that takes z to a stream's grid."""
    r_bits: int
    """An entry of the punctured factor R̊."""
    r_frac: int
    """One step of R̊ and of ȳ is σ / 2^r_frac."""
    ybar_bits: int
    """A nulled sample, ȳ = R̊ z."""
    residual_bits: int
    """The unsigned magnitude of a residual, as it enters the squarer."""
    residual_frac: int
    """One step of that magnitude is σ / 2^residual_frac."""
    llr_bits: int = 8
    """An LLR, going out or coming in. It is clipped to ±(2^(llr_bits − 1) − 1) steps."""
    llr_frac: int = 2
    """One step of an LLR is 2^−llr_frac."""
    bias_bits: int = 10
    """A coefficient of the term that `assd` adds for the root."""
    bias_frac: int = 7
    """One step of such a coefficient is σ² / 2^bias_frac."""
    p_bits: int = 28
    """On a chip that decomposes its channels, an entry of the matrix that it inverts."""
    ridge_bits: int = 9
    """There, λ is at least the strongest column's energy over 4^ridge_bits."""
    crest_db: int = 0
    """If not 0, y's full scale is at most this far above the rms of its signal, and rarer peaks are clipped."""
    precision_frac: int = 3
    """The fraction bits of a linear estimate and of its precision, beyond two for each bit of an axis."""
    inverse_bits: int = 7
    """The mantissa of an entry of R⁻¹, by which an `-mmse` tree takes residuals to its linear estimate."""
    basis_bits: int = 6
    """An entry of the integer matrix U, by which a `-lattice` tree takes its paths back to symbols."""
    pass_bits: int = 0
    """In a tree with several streams, a sample as it is shifted down for the search of one. 0 in any other core."""
    weight_bits: int = 16
    """With `whitening`, an entry of the inverse of the noise's covariance."""
    phase_bits: int = 10
    """With `phases` or `tracking`, and in `dft`: a phase, as a share of a turn."""
    turn_bits: int = 9
    """In `dft`, a sample between its antenna's gain and its turn."""
    turn_steps: int = 6
    """The steps of CORDIC by which `dft` turns a sample."""
    scale_bits: int = 5
    """The gain that `dft` has for each tone of an antenna or of a layer. It is under 1."""
    line_bits: int = 5
    """An entry of `dft`'s correction between two layers in one row or column of the array."""
    rest_bits: int = 3
    """One between any other two."""
    correction_frac: int = 6
    """One step of those entries is 2^−correction_frac."""
    coarse_bits: int = 3
    """The copy of an equalised sample that those entries multiply."""

    def __post_init__(self) -> None:
        limits = {
            "y_bits": (4, 32),
            "f_bits": (4, 32),
            "exponent_bits": (1, 5),
            "z_bits": (4, 48),
            "z_frac": (1, 32),
            "power_bits": (0, 24),
            "gain_bits": (0, 31),
            "r_bits": (3, _SEARCH_BITS - 1),
            "r_frac": (0, 20),
            "ybar_bits": (4, _SEARCH_BITS),
            "residual_bits": (1, 8),
            "residual_frac": (0, 8),
            "llr_bits": (2, 12),
            "llr_frac": (0, 6),
            "bias_bits": (4, 20),
            "bias_frac": (0, 16),
            "p_bits": (12, 36),
            "ridge_bits": (3, 13),
            "crest_db": (0, 30),
            "precision_frac": (1, 6),
            "inverse_bits": (3, 12),
            "basis_bits": (2, 10),
            "pass_bits": (0, 32),
            "weight_bits": (10, 24),
            "phase_bits": (4, 12),
            "turn_bits": (6, 16),
            "turn_steps": (3, 10),
            "scale_bits": (3, 10),
            "line_bits": (2, 10),
            "rest_bits": (2, 10),
            "correction_frac": (3, 10),
            "coarse_bits": (2, 8),
        }
        for field in fields(self):
            object.__setattr__(
                self, field.name, whole(field.name, getattr(self, field.name), *limits[field.name])
            )
        if self.residual_frac > self.r_frac:
            raise ThzdetError(
                f"residual_frac ({self.residual_frac}) is finer than r_frac ({self.r_frac}); "
                "lower the first or raise the second"
            )
        if self.pass_bits and not limits["y_bits"][0] <= self.pass_bits <= self.y_bits:
            raise ThzdetError(
                f"pass_bits is {self.pass_bits}; keep it from {limits['y_bits'][0]} to y_bits, which is {self.y_bits}"
            )

    @cached_property
    def of_one_pass(self) -> "WordLengths":
        """The words of the tree that searches each of several streams."""
        return replace(self, y_bits=self.pass_bits or self.y_bits, pass_bits=0)

    @property
    def sum_bits(self) -> int:
        """An equalised sample before any stream is cancelled."""
        return self.z_bits + self.power_bits

    @property
    def crest(self) -> float:
        """`crest_db` as a ratio of amplitudes; infinite if it is not set."""
        return 10 ** (self.crest_db / 20) if self.crest_db else math.inf

    @property
    def f_shift(self) -> int:
        """The right shift from the equaliser's sum to z, at exponent 0."""
        return self.y_bits + 1

    @property
    def max_exponent(self) -> int:
        """The largest exponent of a row of the equaliser."""
        return min((1 << self.exponent_bits) - 1, self.f_shift - 1)

    @property
    def residual_shift(self) -> int:
        """The fraction bits that a residual loses before it is squared."""
        return self.r_frac - self.residual_frac

    @property
    def largest_square(self) -> int:
        """What a saturated residual adds to a distance."""
        return ((1 << self.residual_bits) - 1) << self.residual_bits - 1

    @property
    def distance_frac(self) -> int:
        """One step of a distance is σ² / 2^distance_frac: twice the square of a residual's step."""
        return 2 * self.residual_frac - 1

    @property
    def llr_shift(self) -> int:
        """The right shift from a distance to an LLR."""
        return self.distance_frac - self.llr_frac

    @property
    def bias_z_frac(self) -> int:
        """The fraction bits of z that `assd`'s term uses."""
        return min(self.z_frac, 4)

    @property
    def bias_shift(self) -> int:
        """The right shift from that term to a distance."""
        return self.bias_frac + self.bias_z_frac - self.distance_frac

    @property
    def bias_range(self) -> int:
        """The unsigned bits of that term on one axis, as a distance: a quarter of the largest square."""
        return max(2 * self.residual_bits - 3, 1)

    def check_options(self, *, soft: bool, bias: bool) -> None:
        """Refuses lengths that do not suit `soft` output, or the `bias` term of `assd`."""
        if soft and not 0 <= self.llr_shift <= 10:
            raise ThzdetError(
                f"llr_frac = {self.llr_frac} does not suit residual_frac = {self.residual_frac}; "
                "keep it from 11 to 1 below twice that"
            )
        if bias and self.bias_shift < 0:
            raise ThzdetError(
                f"bias_frac = {self.bias_frac} is coarser than a distance; raise it by {-self.bias_shift}"
            )

    def check_on_chip(self) -> None:
        """Refuses lengths with which a channel cannot be decomposed on chip."""
        least = max(2 * self.ridge_bits + 6, self.f_bits + self.ridge_bits + 2)
        if self.p_bits < least:
            raise ThzdetError(
                f"p_bits = {self.p_bits} is too few for ridge_bits and f_bits; make it at least {least}"
            )
        for name, most in _MOST_ON_CHIP.items():
            if getattr(self, name) > most:
                raise ThzdetError(f"{name} is {getattr(self, name)}; a core with slots takes up to {most}")

    def check_whitening(self) -> None:
        """Refuse words that a core with `whitening` cannot have."""
        if self.weight_bits >= self.p_bits:
            raise ThzdetError(
                f"weight_bits is {self.weight_bits}; keep it under p_bits, which is {self.p_bits}"
            )
        if (bits := self.p_bits + self.y_bits) > _MOST_WITH_WHITENING:
            raise ThzdetError(f"p_bits + y_bits is {bits}; with whitening, keep it to {_MOST_WITH_WHITENING}")

    def check(self, link: Link, *, in_tree: bool = False) -> None:
        """Refuse word lengths that cannot hold this link's symbols, or that would overflow the models.

        A tree never holds several streams in z, so it takes any powers.
        """
        axis_bits = link.constellation.axis_bits
        if self.z_bits - self.z_frac < axis_bits + 2:
            raise ThzdetError(
                f"z_bits = {self.z_bits} with z_frac = {self.z_frac} cannot hold {link.qam}-QAM and its noise; "
                f"make z_bits at least {self.z_frac + axis_bits + 2}"
            )
        if len(link.streams) > 1 and not in_tree:
            needed = power_bits(link)
            if self.power_bits < needed or self.gain_bits < needed + axis_bits:
                raise ThzdetError(
                    f"stream powers {link.powers} need power_bits ≥ {needed} and gain_bits ≥ "
                    f"{needed + axis_bits}, not {self.power_bits} and {self.gain_bits}; raise them or bring "
                    "the powers closer"
                )
        for names, bits, limit in [
            ("y_bits + f_bits", self.y_bits + self.f_bits, _PRODUCT_BITS - link.rx.bit_length()),
            ("z_bits + power_bits + gain_bits", self.sum_bits + self.gain_bits, _PRODUCT_BITS),
            ("z_frac + power_bits", self.z_frac + self.power_bits, _REGISTER_BITS - 1 - axis_bits),
            ("z_bits + r_bits", self.z_bits + self.r_bits, _PRODUCT_BITS),
            ("r_bits", self.r_bits, _SEARCH_BITS - axis_bits),
        ]:
            if bits > limit:
                raise ThzdetError(
                    f"{names} is {bits}, which would overflow the model or a register; keep it to {limit}"
                )

    @classmethod
    def derive(
        cls, link: Link, *, snr_db: float | None = None, condition: float | None = None
    ) -> "WordLengths":
        """Word lengths that lose little up to `snr_db`, on channels up to this `condition` number.

        The defaults are `default_snr_db` and 32N, which over 99% of Rayleigh channels stay under.
        """
        qam = link.constellation
        snr_bits = (default_snr_db(link) if snr_db is None else snr_db) / (20 * math.log10(2))
        superposed = len(link.streams) > 1
        extra = min(math.ceil(math.log2(max((condition or 1) / (_CONDITION * link.tx), 1))), _MAX_EXTRA_BITS)
        # A column's norm over the noise, in bits.
        column = max(math.ceil(snr_bits + math.log2(link.rx / link.tx / qam.energy) / 2), 1)
        total = spread_bits(link)
        z_frac = column + 3
        r_frac = max(5, qam.axis_bits + 3) + extra + superposed
        r_bits = 1 + column + r_frac
        words = cls(
            y_bits=max(math.ceil(snr_bits + total + math.log2(link.tx) / 2 + 4.5), 8),
            f_bits=max(math.ceil(snr_bits + total + 7.5) + extra, 8),
            exponent_bits=4 if extra < 4 else 5,
            z_bits=qam.axis_bits + 5 + extra + 2 * superposed + z_frac,
            z_frac=z_frac,
            power_bits=power_bits(link),
            gain_bits=power_bits(link) + qam.axis_bits + 8 if superposed else 0,
            r_bits=r_bits,
            r_frac=r_frac,
            ybar_bits=r_bits + qam.axis_bits,
            residual_bits=6,
            residual_frac=3,
        )
        words.check(link)
        return words

    @classmethod
    def for_channels(cls, link: Link, H: np.ndarray, noise_var: np.ndarray | float) -> "WordLengths":
        """Word lengths for these channels (B, M, N) at this noise: the defaults, or more if they need it."""
        return covering(link, *demands(link, H, Noise(np.broadcast_to(noise_var, len(H)))))


def for_slots(words: WordLengths) -> WordLengths:
    """These words with room for one gain over tones that lie 20 dB apart, and for a scale found without a search."""
    return replace(
        words,
        y_bits=min(words.y_bits + 3, _MOST_ON_CHIP["y_bits"]),
        r_bits=words.r_bits + 1,
        ybar_bits=words.ybar_bits + 2,
    )


def longest_on_chip(link: Link) -> WordLengths:
    """The longest words that a core with slots can have, for a model of one that no design describes."""
    axis_bits = link.constellation.axis_bits
    z_frac = 12
    return replace(
        WordLengths.derive(link),
        **_MOST_ON_CHIP,
        p_bits=36,
        ridge_bits=12,
        exponent_bits=5,
        z_frac=z_frac,
        z_bits=z_frac + axis_bits + 9,
        r_frac=axis_bits + 4,
        residual_bits=8,
        ybar_bits=_MOST_ON_CHIP["r_bits"] + axis_bits + 2,
    )


def demands(link: Link, H: np.ndarray, noise: Noise) -> tuple[float, float]:
    """The `snr_db` and the `condition` that `derive` needs for these channels, and 99% of their kind."""
    picked = np.unique(np.linspace(0, len(H) - 1, 1024).astype(int))
    picked = picked[H[picked].any(axis=(1, 2))]
    if not len(picked):
        return default_snr_db(link), 1
    peak = np.abs(H[picked]).max(axis=(1, 2))
    variance, whitening = noise.of(picked)
    heard = H[picked] / peak[:, None, None]
    singular_values = np.linalg.svd(heard if whitening is None else whitening @ heard, compute_uv=False)
    weakest = np.maximum(singular_values[:, -1], 1e-15)
    sigma = np.sqrt(variance) / peak / link.amplitudes[0]
    strongest = np.linalg.norm(heard, axis=1).max(axis=1) ** 2 * link.constellation.energy * link.tx
    if whitening is not None:  # y must hold the interference too
        strongest += (sigma * np.linalg.norm(np.linalg.inv(whitening), axis=(1, 2))) ** 2
    # Noise so low that even zero forcing makes no error needs no more bits than that.
    snr = strongest / link.rx / np.maximum(sigma, weakest / 8) ** 2
    # Rounded, so that the scale of H cannot tip a word length over through rounding error.
    snr_db = max(round(10 * math.log10(snr.max() + 1), 6), default_snr_db(link))
    return snr_db, float(f"{np.quantile(singular_values[:, 0] / weakest, 0.99):.6g}")


def covering(link: Link, snr_db: float, condition: float) -> WordLengths:
    """As `derive`. If that is too wide for the models, it gives up the range that matters least."""
    while True:
        try:
            return WordLengths.derive(link, snr_db=snr_db, condition=condition)
        except ThzdetError as error:
            if condition > _CONDITION * link.tx:
                condition = min(condition, _CONDITION * link.tx << _MAX_EXTRA_BITS) / 2
            elif snr_db > default_snr_db(link):
                snr_db = max(snr_db - 6, default_snr_db(link))
            else:
                raise ThzdetError(f"no word lengths fit powers {link.powers}; bring them closer") from error


def default_snr_db(link: Link) -> float:
    """About 15 dB above where SSD reaches BER 1e-3 on a square Rayleigh channel."""
    return 10 * math.log10(link.constellation.energy * link.tx) + 22


def spread_bits(link: Link) -> float:
    """Bits by which the rms of all streams together exceeds that of stream 1, if that were on every antenna."""
    return math.log2(np.dot(link.powers, link.streams) / link.powers[0] / link.tx) / 2


def power_bits(link: Link) -> int:
    """Bits by which the sum of all streams' amplitudes exceeds stream 1's."""
    return math.ceil(math.log2(link.amplitudes.sum() / link.amplitudes[0]) - 1e-9)
