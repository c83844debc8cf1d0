"""Notices samples that do not fit the channel, and looks for the mistake that explains them."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammainccinv

from ..common.batch import Batch
from ..inputs.errors import ThzdetWarning
from ..inputs.noise import Noise
from ..matrices import qrd
from ..spec.constellation import ORDERS, order_name
from ..spec.link import Link
from .dispatch import receive

_CHANNELS, _VECTORS = 32, 8  # the sample that is looked at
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
        H = self.noise.whiten(self.H, self.y)[0]
        link = self.link
        powers = (
            power * (abs(H[..., each]) ** 2).sum(axis=(1, 2))
            for power, each in zip(link.powers, link.antennas, strict=True)
        )
        return sum(powers, np.zeros(len(H)))[:, None] / link.rx

    def excess(self, labels: np.ndarray | None = None) -> float:
        """The residual over the noise. A mistake spoils every vector, so the lower quartile speaks for all."""
        noise = self.noise.variance[:, None] + _EXACT * self.signal()
        return float(np.quantile(self.left(labels) / noise, 0.25))

    def share(self) -> float:
        """The residual, over what points of the constellation leave of samples that lie anywhere among them."""
        qam = self.link.constellation
        columns = self.noise.whiten(self.H, self.y)[0]
        cell = np.exp(np.log(abs(qrd(columns)[1].diagonal(0, 1, 2)) ** 2 + 1e-300).mean(axis=1))
        by_chance = cell * self.link.amplitudes[0] ** 2 * qam.axes / 3 * self.link.tx / self.link.rx
        return float(np.median(self.left() / by_chance[:, None]))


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


def _cause(given: _Trial, excess: float, limit: float) -> str:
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
    if given.share() < 0.3:
        return (
            "The symbols stand out, so H is probably an estimate, or the noise is understated; "
            "LLRs are then too confident, unless noise_var includes that error"
        )
    return (
        "Check the order of H's axes, the scale of y, --qam, which may list an order for each layer, "
        "and that noise_var is a variance on y's scale"
    )


def warn_of_misfit(link: Link, batch: Batch, labels: np.ndarray) -> None:
    """Warn if ‖y − Hx̂‖² is far above the noise. The `labels` (B, J, ΣS_i) spare most input a second detection."""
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
    # Any detector leaves more of a large, poor channel; and few vectors may have several times the mean noise.
    limit = max(
        _FAR, link.tx / 4, gammainccinv(link.rx, 1e-9 ** (1 / max(0.75 * len(some) * len(span), 1))) / link.rx
    )
    if given.excess(labels[some][:, span]) > limit and (excess := given.excess()) > limit:
        level = (
            f"{10 * np.log10(excess):.0f} dB above the noise"
            if noise.variance.all()
            else "not zero, as the noise is"
        )
        warnings.warn(
            f"y does not fit H: ‖y − Hx̂‖² is {level}. {_cause(given, excess, limit)}",
            ThzdetWarning,
            stacklevel=4,
        )
