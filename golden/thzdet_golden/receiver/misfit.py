"""Notices samples that do not fit the channel or the noise, and looks for the mistake that explains them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammainccinv

from ..common.batch import Batch, turned_channels
from ..inputs.errors import warn
from ..inputs.noise import Noise
from ..matrices import qrd
from ..spec.constellation import ORDERS, order_name
from ..spec.link import Link
from .dispatch import receive

_CHANNELS, _VECTORS = 32, 16  # the sample that is looked at
_MANY = 8  # channels, from which the vectors in one place, such as an OFDM symbol, are judged on their own
_CHANCE = 1e-9  # of a warning for input that is right
_QUIET = 0.1 * np.log(2)  # the median power of a noise sample, if the noise is stated 10 dB too high
_TURNS = 16  # the phases that are tried in a quarter turn
_FAR = 4  # times the noise
_EXACT = 1e-9  # of the signal: what single precision leaves when there is no noise
_DIAGONAL = np.exp(0.25j * np.pi)
_DETECTOR = "tree64"  # a weak detector's own errors would pass for a misfit


@dataclass(frozen=True)
class _Trial:
    link: Link
    H: np.ndarray
    y: np.ndarray
    noise: Noise
    places: np.ndarray  # (J) where each vector stands among those of its channel

    @cached_property
    def labels(self) -> np.ndarray:
        """The decisions of a detector that is near ML."""
        H, y = self.noise.whiten(self.H, self.y)
        return receive(self.link, None, _DETECTOR, H, y, Noise(self.noise.variance)).labels

    def left(self, labels: np.ndarray | None = None) -> np.ndarray:
        """(B, J) ‖y − Hx̂‖² an antenna, after whitening."""
        H, y = self.noise.whiten(self.H, self.y)
        if labels is None:
            labels = self.labels
        return np.mean(abs(y - self.link.superpose(labels) @ H.mT) ** 2, axis=-1)

    def signal(self) -> np.ndarray:
        """(B, 1) The power an antenna that H promises, after whitening."""
        H = self.noise.white(self.H)
        link = self.link
        powers = (
            power * (abs(H[..., each]) ** 2).sum(axis=(1, 2))
            for power, each in zip(link.powers, link.antennas, strict=True)
        )
        return sum(powers, np.zeros(len(H)))[:, None] / link.rx

    def excesses(self, labels: np.ndarray | None = None) -> np.ndarray:
        """The residual over the noise, for each place if the channels are many, and otherwise for all together.

        A mistake spoils every channel, and a detector fails on some. So the lower quartile speaks for all.
        """
        ratios = self.left(labels) / (self.noise.variance[:, None] + _EXACT * self.signal())
        return np.quantile(ratios if len(ratios) >= _MANY else ratios.reshape(-1, 1), 0.25, axis=0)

    def excess(self, labels: np.ndarray | None = None) -> float:
        """The worst of `excesses`."""
        return float(self.excesses(labels).max())

    @property
    def limit(self) -> float:
        """The most `excess` that right input has.

        Any detector leaves more of a large, poor channel; and few vectors may have several times the mean noise.
        """
        channels, vectors = self.y.shape[:2]
        judged = channels if channels >= _MANY else channels * vectors
        by_chance = gammainccinv(self.link.rx, _CHANCE ** (1 / max(0.75 * judged, 1))) / self.link.rx
        return max(_FAR, self.link.tx / 4, by_chance)

    def by_chance(self) -> np.ndarray:
        """(B, 1) What points of the constellation leave of samples that lie anywhere among them, an antenna."""
        link = self.link
        diagonal = qrd(self.noise.white(self.H))[1].diagonal(0, 1, 2)
        cell = np.exp(np.log(abs(diagonal) ** 2 + 1e-300).mean(axis=1, keepdims=True))
        return cell * link.amplitudes[0] ** 2 * link.constellation.axes / 3 * link.tx / link.rx

    def share(self) -> float:
        """The residual, over what is left `by_chance`."""
        return float(np.median(self.left() / self.by_chance()))


def _mistakes(given: _Trial) -> Iterator[tuple[str, _Trial]]:
    """Each likely mistake with its remedy, and the input without it."""
    link = given.link
    H = given.H
    if link.rx == link.tx > 1:
        remedy = "swap its last two axes, or give their order with --h-axes"
        yield f"H is transposed: {remedy}", replace(given, H=H.mT)
        yield f"H is conjugated and transposed: conjugate it, and {remedy}", replace(given, H=H.mT.conj())
    yield "H or y is conjugated, as when I and Q are swapped: conjugate it", replace(given, H=H.conj())
    bpsk = replace(given, link=replace(link, qam=2, orders=()), H=H * _DIAGONAL)
    remedy = "multiply H by (1 + j)/√2, and give --qam 2"
    yield f"the signal is 3GPP's BPSK, which is rotated by 45° from ours: {remedy}", bpsk
    yield (
        f"the signal is 3GPP's π/2-BPSK, whose rotation alternates: multiply every second vector of y by −j, {remedy}",
        replace(bpsk, y=given.y * (-1j) ** (given.places % 2)[:, None]),
    )
    for order in ORDERS:
        if order != link.qam or link.orders:
            yield (
                f"the signal is {order_name(order)}: give --qam {order}",
                replace(given, link=replace(link, qam=order, orders=())),
            )
    if (grid := link.constellation.energy**0.5) > 1:
        cause = f"the symbols are odd integers, and not of unit energy: multiply H by {grid:.6g}"
        yield cause, replace(given, H=H * grid)


def _rescaled(given: _Trial) -> tuple[float, _Trial]:
    """The gain on H that fits best, and the input with it. The powers give a start, and decisions refine it."""
    H, y = given.noise.whiten(given.H, given.y)
    start = np.sqrt(np.mean(abs(y) ** 2 / given.signal()[..., None])) or 1.0

    def refined(gain: float) -> float:
        sent = (
            given.link.superpose(
                receive(given.link, None, _DETECTOR, H * gain, y, Noise(given.noise.variance)).labels
            )
            @ H.mT
        )
        return abs(np.vdot(sent, y)) / np.vdot(sent, sent).real or gain

    gains = [refined(refined(start * step)) for step in (0.85, 1, 1.15)]
    gain = min(gains, key=lambda gain: replace(given, y=given.y / gain).excess())
    return gain, replace(given, y=given.y / gain)


def _turned(given: _Trial) -> _Trial:
    """The input, less the phase that fits each place best. A search gives a start, and decisions refine it."""

    def turned(phases: np.ndarray | float) -> _Trial:
        return replace(given, y=given.y * np.exp(-1j * np.reshape(phases, (-1, 1))))

    tried = np.arange(_TURNS) / _TURNS * np.pi / 2
    phases = tried[np.argmin([np.median(turned(each).left(), axis=0) for each in tried], axis=0)]
    nearly = turned(phases)
    H, y = given.noise.whiten(given.H, nearly.y)
    sent = given.link.superpose(nearly.labels) @ H.mT
    return turned(phases + np.angle((y * sent.conj()).sum(axis=(0, 2))))


def _cause(given: _Trial) -> str:
    """What to tell the user about input that does not fit."""
    excess = given.excess()
    limit = given.limit
    trials = dict(_mistakes(given))
    gain, scaled = _rescaled(given)
    if not 0.97 < gain < 1.03:
        how = f"{gain:.4g} times too large" if gain > 1 else f"{1 / gain:.4g} times too small"
        trials[f"y is {how} for H, as with samples in ADC counts: give H, y and the noise one scale"] = scaled
    shares = {cause: trial.share() for cause, trial in trials.items()}
    # A denser constellation leaves less of anything, so a mistake must leave well under what chance would.
    fitting = [
        cause
        for cause, trial in trials.items()
        if shares[cause] < 0.15 or trial.excess() < min(limit, excess / _FAR)
    ]
    best = min(fitting, key=lambda cause: round(np.log2(shares[cause] + 1e-6)), default=None)
    if best and shares[best] < given.share() / 2:
        return f"It seems that {best}"
    if len(given.H) >= _MANY and _turned(given).excess() < min(limit, excess / _FAR):
        return (
            "It seems that vectors have a phase that H lacks, as when an oscillator drifts: "
            "take it off y, give it as phases, or give a channel for each OFDM symbol"
        )
    if given.excesses().min() < limit / 2:
        return "Only some of a channel's vectors are so far off, as under a burst of interference, or if H has changed"
    if given.share() < 0.3:
        return (
            "The symbols stand out, so H is probably an estimate, or the noise is understated; "
            "LLRs are then too confident, unless noise_var includes that error"
        )
    return (
        "Check the order of H's axes, the scale of y, --qam, which may list an order for each layer, "
        "and that noise_var is a variance on y's scale"
    )


def _overstatement(given: _Trial, labels: np.ndarray) -> float:
    """At least how many times too high the noise is stated; or 0, unless that is beyond doubt and beyond 10 dB.

    Two things have at least the noise's power. One is y in the direction in which H is weakest. The other is the
    residual, if points lie farther apart than the noise. Exact zeros prove nothing: they come from a test without
    noise, or from antennas that are not connected.
    """
    variance = given.noise.variance[:, None]
    connected = given.y.any(axis=1).mean(axis=1, keepdims=True)  # the share of the antennas
    left = given.left(labels) / np.maximum(connected, 1 / given.link.rx)
    if not variance.all() or np.median(left / given.signal()) < _EXACT:
        return 0
    H, y = given.noise.whiten(given.H, given.y)
    weakest = np.linalg.svd(H)[0][..., -1:]
    powers = abs(y @ weakest.conj())[..., 0] ** 2
    # Half of n samples lie under t times their mean with a chance below (4t)^(n/2).
    least = min(_QUIET, _CHANCE ** (2 / left.size) / 4)
    if np.median(powers / given.signal()) > _EXACT and np.median(powers / variance) < least:
        return np.log(2) / np.median(powers / variance)
    if np.median(left / np.minimum(variance, given.by_chance())) < least:
        return 1 / np.median(left / variance)
    return 0


def warn_of_misfit(link: Link, batch: Batch, labels: np.ndarray) -> None:
    """Warn if ‖y − Hx̂‖² is far from the noise. The `labels` (B, J, ΣS_i) spare most input a second detection."""
    some, span = (
        np.unique(np.linspace(0, count - 1, most).astype(int))
        for count, most in zip(labels.shape, (_CHANNELS, _VECTORS), strict=False)
    )
    some = some[batch.H[some].any(axis=(1, 2))]
    if not len(some):
        return
    peak = abs(batch.H[some]).max(axis=(1, 2))
    noise = batch.noise.of(some)
    noise = noise._replace(variance=(np.sqrt(noise.variance) / peak) ** 2)
    given = _Trial(
        link, batch.H[some] / peak[:, None, None], batch.y[some][:, span] / peak[:, None, None], noise, span
    )
    labels = labels[some][:, span]
    if batch.phases is not None:
        H = turned_channels(given.H, batch.phases[some][:, span])
        noise = noise.of(np.arange(len(some)).repeat(len(span)))
        given = _Trial(link, H, given.y.reshape(len(H), 1, -1), noise, span[:1])
        labels = labels.reshape(len(H), 1, -1)
    if given.excess(labels) > given.limit and given.excess() > given.limit:
        excesses = given.excesses()
        excess = np.median(excesses[excesses > given.limit])
        level = (
            f"{10 * np.log10(excess):.0f} dB above the noise"
            if noise.variance.all()
            else "not zero, as the noise is"
        )
        of_phases = "" if batch.phases is None else ". Check too that phases are radians, and their sign"
        warn(f"y does not fit H: ‖y − Hx̂‖² is {level}. {_cause(given)}{of_phases}")
    elif times := _overstatement(given, labels):
        warn(
            f"the stated noise is at least {10 * np.log10(times):.0f} dB above any that y holds, which makes LLRs too "
            "small and can spoil the decisions. Check that it is a variance on y's scale, after any gain or FFT"
        )
