"""Detection for users: takes arrays as they come, and returns symbols and bits."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from . import receiver
from .batch import Batch, as_batch, as_channels, as_prior
from .design import Design, detector_for
from .errors import ThzdetError, ThzdetWarning, one_of
from .families import Loaded
from .fixed.output import SATURATIONS
from .kinds import check_detector
from .link import Link
from .misfit import warn_of_misfit
from .noise import Noise, as_noise
from .operating import advice, operating_range
from .receiver import Result, receive
from .words import WordLengths, covering, demands


@dataclass(frozen=True, kw_only=True)
class Detection:
    """The leading axes, written …, are those of `y` without its last."""

    symbols: np.ndarray
    """(…, ΣS_i) With their power, stream 1 first."""
    bits: np.ndarray
    """(…, ΣS_i, log2 L)"""
    llr: np.ndarray | None
    """(…, ΣS_i, log2 L) Max-log ln(P1/P0), less any a-priori input. None unless `soft` was asked for."""
    singular: np.ndarray
    """The channels that have no inverse, by H's leading axes. Their symbols mean little."""
    regularised: np.ndarray
    """The channels too ill-conditioned for the word lengths, which were regularised to fit."""
    saturations: dict[str, int]
    """How many vectors overflowed the fixed-point y, z and ȳ, and how many had a winner whose distance saturated."""
    limited: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    """The channels on which quantisation, and not the noise, decides the errors."""
    unfinished: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    """(…) The vectors on which `ml` reached the bound on its work. They have the best that it had found."""


def detect(
    H: ArrayLike,
    y: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    noise_cov: ArrayLike | None = None,
    detector: str | None = None,
    model: str = "float",
    qam: int | None = None,
    streams: Sequence[int] = (),
    powers: Sequence[float] = (),
    antennas: Sequence[Sequence[int]] = (),
    design: Design | None = None,
    soft: bool = False,
    prior: ArrayLike | None = None,
    compiled: bool = True,
) -> Detection:
    """Detect ``y = Σ H_i x_i + n``, where `noise_var` is the variance of one complex sample of n.

    Give H (…, M, N) and y (…, M), where y starts with H's leading axes and may have more. `noise_var` is one
    value, one for each channel (…), or one for each antenna, (M) or (…, M); or give the covariance `noise_cov`,
    (M, M) or (…, M, M). `model` is "float" or "fixed". The default `detector` is `ssd`, or a tree design's own.
    Describe the signal as for `Link`, with 16-QAM as the default; word lengths are then derived from H and
    the noise. Or give a `design`, which has both. `prior` holds a-priori LLRs, shaped like the bits, and
    implies `soft`. `compiled=False` runs the readable NumPy model.
    """
    batch = as_batch(H, y, noise_var, noise_cov)
    link = link_for(batch.H, design, qam=qam, streams=streams, powers=powers, antennas=antennas)
    fixed_point = one_of("model", model, ["float", "fixed"]) == "fixed"
    soft, priors = soft or prior is not None, as_prior(prior, batch, link)
    detector = check_detector(
        link, detector_for(design, detector), fixed_point, soft=soft, priors=prior is not None
    )
    words = words_for(batch, link, design) if fixed_point else None
    arrays = batch.H, batch.y, batch.noise
    result = receive(link, words, detector, *arrays, soft=soft, prior=priors, compiled=compiled)
    return as_detection(link, words, design is not None, detector, batch, result)


def prepare(
    design: Design,
    H: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    noise_cov: ArrayLike | None = None,
    detector: str | None = None,
) -> Loaded:
    """The integers that the fixed-point model and the core need for channels H (…, M, N).

    PNC, PCD and SSD all take the same `Coefficients`, and a `tree` detector takes `TreeCoefficients`. The noise
    is as for `detect`, and its whitening is folded into the equaliser.
    Each field starts with H's leading axes, or with one of length 1.
    """
    channels, detector = as_channels(H), check_detector(design.link, detector_for(design, detector), True)
    link, axes = link_for(channels, design), np.shape(H)[:-2]
    noise = as_noise(noise_var, noise_cov, axes, link.rx)
    loaded = receiver.prepare(link, design.words, detector, channels, noise)
    loaded = type(loaded)(*(each.reshape(*(axes or (1,)), *each.shape[1:]) for each in loaded))
    warn_of_channels(loaded.singular > 0, loaded.regularised > 0)
    warn_of_range(link, design.words, True, detector, channels, noise, loaded.limited > loaded.singular)
    return loaded


def link_for(
    H: np.ndarray,
    design: Design | None,
    *,
    qam: int | None = None,
    streams: Sequence[int] = (),
    powers: Sequence[float] = (),
    antennas: Sequence[Sequence[int]] = (),
) -> Link:
    """The link that these arguments describe. With a design, they may set its streams and powers anew."""
    rx, tx = H.shape[-2:]
    if design is not None:
        built = design.link
        if (rx, tx, qam or built.qam) != (built.rx, built.tx, built.qam):
            raise ThzdetError(
                f"the design is for {built.rx}x{built.tx} {built.qam}-QAM, not {rx}x{tx} {qam or built.qam}-QAM; "
                "use a design that matches"
            )
        qam = built.qam
        if not len(streams) and not len(antennas):
            antennas = built.antennas
        if not len(powers) and (len(streams) or len(antennas)) == len(built.powers):
            powers = built.powers
    link = Link(
        rx=rx, tx=tx, qam=16 if qam is None else qam, streams=streams, powers=powers, antennas=antennas
    )
    warn_of_overlap(link)
    return link


def words_for(batch: Batch, link: Link, design: Design | None) -> WordLengths:
    if design is None:
        return covering(link, *demands(link, batch.H, batch.noise))
    design.words.check(link)
    return design.words


def warn_of_overlap(link: Link) -> None:
    """Warn if the weaker streams alone can push a symbol over a decision boundary."""
    amplitudes = link.amplitudes
    for i in range(1, len(amplitudes)):
        reach = (link.constellation.side - 1) * amplitudes[:i].sum()
        if amplitudes[i] <= reach * (1 + 1e-12):
            least = link.constellation.energy * reach**2
            warnings.warn(
                f"stream {i + 1}'s power, {link.powers[i]:g}, is too small a ratio over the weaker streams for "
                f"{link.qam}-QAM: it has errors even without noise; raise it above {least:.4g}",
                ThzdetWarning,
                stacklevel=4,
            )


def _named(marked: np.ndarray) -> str:
    places = [str(each[0] if len(each) == 1 else tuple(each)) for each in np.argwhere(marked)[:8].tolist()]
    more = int(marked.sum()) - len(places)
    return f"channel{'s' * (len(places) > 1)} {', '.join(places)}" + f" and {more} more" * (more > 0)


def warn_of_channels(singular: np.ndarray, regularised: np.ndarray) -> None:
    for marked, what in [
        (singular, "singular: the symbols there are unreliable"),
        (regularised & ~singular, "too ill-conditioned for the word lengths, and regularised to fit"),
    ]:
        if count := np.count_nonzero(marked):
            warnings.warn(
                f"{_named(marked)} {'are' if count > 1 else 'is'} {what}", ThzdetWarning, stacklevel=4
            )


def warn_of_range(
    link: Link,
    words: WordLengths,
    given: bool,
    detector: str,
    H: np.ndarray,
    noise: Noise,
    limited: np.ndarray,
) -> None:
    """Word lengths that were not `given` but derived for the channels have no range to keep to."""
    if not given and not limited.any():
        return
    reach = operating_range(link, words, detector)
    outside = reach.outside(link, H, noise) | limited.ravel()
    if not outside.any():
        return
    harm = f"quantisation, and not noise, decides the errors on {_named(limited)}" if limited.any() else ""
    worst = limited.ravel() if limited.any() else outside
    warnings.warn(
        f"{np.count_nonzero(outside):,} of {len(H):,} channels lie outside the operating range of the word lengths "
        f"({reach}); {harm or 'these escape harm, but others like them may not'}. "
        f"To cover them, {advice(link, words, detector, H[worst], noise.of(worst))}",
        ThzdetWarning,
        stacklevel=4,
    )


def as_detection(
    link: Link, words: WordLengths | None, given: bool, detector: str, batch: Batch, result: Result
) -> Detection:
    """The result in the user's shapes, after every warning that it calls for."""
    singular, regularised, limited = (
        each.reshape(batch.axes) for each in (result.singular, result.regularised, result.limited)
    )
    warn_of_channels(singular, regularised)
    if words:
        warn_of_range(link, words, given, detector, batch.H, batch.noise, limited)
    if count := np.count_nonzero(result.unfinished):
        warnings.warn(
            f"ml reached the bound on its work on {count:,} vectors, which may not be exact; `unfinished` marks them",
            ThzdetWarning,
            stacklevel=3,
        )
    warn_of_misfit(link, batch, result.labels)
    labels = result.labels.reshape(*batch.shape, -1)
    return Detection(
        symbols=link.modulate(labels),
        bits=link.constellation.to_bits(labels),
        llr=result.llr.reshape(*labels.shape, -1) if result.llr.size else None,
        singular=singular,
        regularised=regularised,
        limited=limited,
        unfinished=result.unfinished.reshape(batch.shape),
        saturations=dict(zip(SATURATIONS, result.saturations.tolist(), strict=True)),
    )
