"""Detection for users: takes arrays as they come, and returns symbols and bits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..architecture import Architecture
from ..common.batch import Batch, as_batch, as_channels, as_phases, as_prior, padded_rows
from ..common.fixed_model import SATURATIONS
from ..common.tracking import LOOP_GAIN
from ..design import Design, check_orders, detector_for
from ..families import DETECTORS, Loaded, check_detector, declaration_of, tone_family_of
from ..inputs.errors import ThzdetError, numeric, one_of, warn
from ..inputs.noise import as_noise
from ..inputs.textfile import Table
from ..spec.link import Link, highest_order
from ..spec.words import covering, demands, longest_on_chip
from . import dispatch
from .band import Band, check_band, needs_band
from .beyond_core import warn_of_llr_scale, warn_of_missing_options, warn_of_phases, warn_of_whitening
from .detection import Detection, detection_of
from .dispatch import Fixed, Result, receive
from .frames import band_for, tones_of, with_pilots
from .gain import warn_of_gain
from .misfit import warn_of_misfit
from .notices import (
    warn_of_channels,
    warn_of_lock,
    warn_of_overlap,
    warn_of_range,
    warn_of_spread,
    warn_of_unfinished,
)


class Job(NamedTuple):
    """A call of `detect`, checked. A simulator or a board, as its `model`, makes `labels` and `llr` of this."""

    link: Link
    fixed: Fixed | None
    detector: str
    batch: Batch
    soft: bool
    prior: np.ndarray | None
    band: Band | None = None


def detect(
    H: ArrayLike,
    y: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    noise_cov: ArrayLike | None = None,
    detector: str | None = None,
    model: str | Callable[[Job], Table] = "float",
    qam: int | Sequence[int] | None = None,
    streams: Sequence[int] = (),
    powers: Sequence[float] = (),
    antennas: Sequence[Sequence[int]] = (),
    design: Design | str | Path | None = None,
    soft: bool = False,
    prior: ArrayLike | None = None,
    phases: ArrayLike | None = None,
    pilots: ArrayLike | None = None,
    tracking: str | None = None,
    loop_gain: int = LOOP_GAIN,
    equalised: bool | None = None,
    y_gain: ArrayLike | None = None,
    compiled: bool = True,
) -> Detection:
    """Detect ``y = Σ H_i x_i + n``, where `noise_var` is the variance of one complex sample of n.

    Give H (…, M, N) and y (…, M), where y starts with H's leading axes and may have more. `noise_var` is one
    value, one for each channel (…), or one for each antenna, (M) or (…, M); or give the covariance `noise_cov`,
    (M, M) or (…, M, M). `model` is "float" or "fixed". The default `detector` is `ssd`, or that of a tree
    or `mmse` design.
    Describe the signal as for `Link`, with 16-QAM as the default; word lengths are then derived from H and
    the noise. Or give a `design`, or its name or file, which has both. H may have fewer rows and columns than it, and
    a design with slots takes a lower `qam`. `qam` may list an order for each layer; the fixed-point model is then
    that of a core with slots.
    `y_gain` scales y to the input word, where the receiver has set that. Otherwise each channel gets the gain that
    suits it, or with slots all get one. `prior` holds a-priori LLRs, shaped like the bits, and implies `soft`.
    `phases` holds radians, shaped like the symbols, for ``y = H·(exp(j·phases) ∘ x) + n``.
    `tracking` is "off", "layers" or "both", and follows those phases from a cold start. H is then (…, tones, M, N),
    and y (…, tones, OFDM symbols, M). `pilots` is shaped like the symbols: 0 for data, and otherwise of size 1 at a
    multiple of 45°. `loop_gain` is in 32nds. `equalised` adds the equalised symbols. Both options are for `mmse` and
    `dft`, and are the design's by default.
    `compiled=False` runs the readable NumPy model. A warning names any step that the design's core cannot do.
    """
    design = None if design is None else Design.of(design)
    detector = one_of("detector", detector_for(design, detector), DETECTORS)
    band = band_for(design, detector, np.shape(H), np.shape(y), tracking, loop_gain, equalised)
    if band and band.tracking != "off":  # tones and frames that share a channel still have loops of their own
        H = np.broadcast_to(H, (*np.shape(y)[:-2], *np.shape(H)[-2:]))
    batch = as_batch(H, y, noise_var, noise_cov)
    link = link_for(batch.H, design, qam=qam, streams=streams, powers=powers, antennas=antennas)
    fixed_point = callable(model) or one_of("model", model, ["float", "fixed"]) == "fixed"
    soft = soft or prior is not None
    priors = as_prior(prior, batch, link)
    batch = batch._replace(phases=as_phases(phases, batch, link))
    check_detector(link, detector, fixed_point, soft=soft, priors=prior is not None)
    band = with_pilots(band, pilots, batch, link, priors=prior is not None, phases=phases is not None)
    gains = _gains(y_gain, batch.axes)
    given = Job(link, None, detector, batch, soft, priors, band)
    job = _in_fixed_point(given, design, gains) if fixed_point else given
    result = _result_of(job, model if callable(model) else None, compiled)
    _warn_of_result(job, result, own_gain=gains is not None)
    # The loops' own flag says more than a misfit does, and pilots fit no constellation.
    if not result.locked.size and pilots is None:
        warn_of_misfit(link, batch, result.labels)
    return detection_of(job.link, job.batch, result, rx=batch.H.shape[1])


def _result_of(job: Job, player: Callable[[Job], Table] | None, compiled: bool) -> Result:
    """The model's result. A `player`, which is a simulator or a board, replaces the fields that it puts out."""
    link, fixed, detector, batch, soft, prior, band = job
    if band and needs_band(fixed, DETECTORS[detector], band):
        check_band(link, fixed, detector, band)
    played = player(job) if player else {}
    result = receive(
        link,
        fixed,
        detector,
        *batch[:3],
        soft=soft,
        prior=prior,
        phases=batch.phases,
        band=band,
        compiled=compiled,
    )
    return result._replace(**played)


def _in_fixed_point(job: Job, design: Design | None, gains: np.ndarray | None) -> Job:
    """The job with its word lengths and its gain, on all the receive antennas of its design."""
    link, _, detector, batch, soft, prior, band = job
    family = declaration_of(DETECTORS[detector])
    can = family.abilities(DETECTORS[detector])
    if not design and (link.orders or (band and can.tracking and not can.by_tone and len(link.streams) == 1)):
        options = {"tracking": band.tracking, "equalised": band.equalised} if band else {}
        core = Architecture(detectors=[detector], soft=soft, priors=prior is not None, **options)  # type: ignore[arg-type]
        core = core.with_slots(link.tx)
        design = Design(link.uniform, longest_on_chip(link), core)
    if design:
        check_orders(link, design.core)
        fixed = Fixed.of(design, gains)
        link = replace(link, rx=design.link.rx)
        batch = batch.padded(link.rx)
    else:
        fixed = Fixed(family.suited(link, covering(link, *demands(link, batch.H, batch.noise))), y_gain=gains)
    fixed.words.check(link, in_tree=bool(family.FOR_STREAMS))
    return job._replace(link=link, fixed=fixed.with_gain(link, batch.H, batch.noise), batch=batch)


def prepare(
    design: Design | str | Path,
    H: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    noise_cov: ArrayLike | None = None,
    detector: str | None = None,
    y_gain: ArrayLike | None = None,
    previous: Loaded | None = None,
    **signal: Any,
) -> Loaded:
    """The integers that the fixed-point model and the core need for channels H (…, M, N).

    PNC, PCD and SSD all take the same `Coefficients`, a `tree` detector takes `TreeCoefficients`, one with `-mmse`
    `MmseTreeCoefficients`, one with `-lattice` `LatticeCoefficients`, and `mmse` `LinearCoefficients`. A tree that is
    built for several streams takes `SuperposedCoefficients`. For a design with slots, they are what the core works out
    itself. The other arguments are as for `detect`, and a host folds the noise's whitening into the equaliser. Each
    field starts with H's leading axes, or with one of length 1.

    `dft` takes `DftCoefficients`, for H (…, tones, M, N). To renew those of a running core, give the ones that it has
    as `previous`: the new ones then keep their phases, and the loops stay locked.
    """
    design = Design.of(design)
    channels = as_channels(H)
    axes = np.shape(H)[:-2]
    link = link_for(channels, design, **signal)
    check_orders(link, design.core)
    detector = check_detector(link, detector_for(design, detector), True)
    noise = as_noise(noise_var, noise_cov, axes, link.rx).padded(design.link.rx)
    link = replace(link, rx=design.link.rx)
    channels = padded_rows(channels, link.rx)
    if previous is not None:
        previous = _by_tone(previous, detector, len(channels))
        if y_gain is None:  # the samples keep coming with the gain that they have
            y_gain = previous.y_gain
    fixed = Fixed.of(design, _gains(y_gain, axes)).with_gain(link, channels, noise)
    tones = tones_of(design, detector, np.shape(H))
    if previous is not None:
        core = fixed.declared(link, detector)
        channels, noise = tone_family_of(core.kind).aligned(core, channels, noise, previous, tones)
    loaded = dispatch.prepare(link, fixed, detector, channels, noise, tones)
    loaded = type(loaded)(*(each.reshape(*(axes or (1,)), *each.shape[1:]) for each in loaded))
    warn_of_missing_options(design, link, detector, soft=False, priors=False)
    if fixed.whitens_first:
        warn_of_whitening(noise)
    if y_gain is not None and previous is None:
        warn_of_gain(link, fixed, channels, noise)
    warn_of_channels(detector, loaded.singular > 0, loaded.regularised > 0)
    warn_of_range(link, fixed, detector, channels, noise, loaded.limited > loaded.singular, tones)
    return loaded


def _by_tone(previous: Loaded, detector: str, count: int) -> Loaded:
    """What `prepare` returned for `count` tones, with one leading axis."""
    if not declaration_of(DETECTORS[detector]).abilities(DETECTORS[detector]).by_tone:
        raise ThzdetError(
            f"previous is for dft, whose loops outlive its coefficients; drop it for {detector}"
        )
    if not hasattr(previous, "fit_loss_db") or previous.y_gain.size != count:
        raise ThzdetError(
            f"previous does not suit H; give what `prepare` returned for {count} tones of this design"
        )
    return type(previous)(*(each.reshape(count, *each.shape[previous.y_gain.ndim :]) for each in previous))


def link_for(
    H: np.ndarray,
    design: Design | None,
    *,
    qam: int | Sequence[int] | None = None,
    streams: Sequence[int] = (),
    powers: Sequence[float] = (),
    antennas: Sequence[Sequence[int]] = (),
) -> Link:
    """The link that these arguments describe. With a design, they may set its streams and powers anew."""
    rx, tx = H.shape[-2:]
    if design is not None:
        built = design.link
        qam = built.qam if qam is None else qam
        highest = highest_order(qam)
        lower = design.core.slots and 2 < highest < built.qam
        if rx > built.rx or tx > built.tx or not (highest == built.qam or lower):
            raise ThzdetError(
                f"the design is for {built.rx}x{built.tx} {built.qam}-QAM, not {rx}x{tx} {highest}-QAM; "
                + (
                    "a core with slots takes QPSK or more"
                    if highest == 2 and design.core.slots
                    else "use a design that matches"
                )
            )
        if not len(streams) and not len(antennas):  # fewer columns are the design's last antennas
            antennas = [[n + tx - built.tx for n in each if n + tx >= built.tx] for each in built.antennas]
        if not len(powers) and (len(streams) or len(antennas)) == len(built.powers):
            powers = built.powers
    link = Link(
        rx=rx,
        tx=tx,
        qam=16 if qam is None else qam,  # type: ignore[arg-type]
        streams=streams,
        powers=powers,
        antennas=antennas,
    )
    warn_of_overlap(link)
    if design is not None:
        warn_of_spread(link, design)
    return link


def _gains(y_gain: ArrayLike | None, axes: tuple[int, ...]) -> np.ndarray | None:
    if y_gain is None:
        return None
    array = numeric("y_gain", y_gain)
    if array.size not in (1, math.prod(axes)) or np.iscomplexobj(array) or not (array > 0).all():
        raise ThzdetError(
            f"y_gain has shape {array.shape}; give one number above 0, or one for each channel, {axes}"
        )
    return np.broadcast_to(array.astype(np.float64).ravel(), math.prod(axes)).copy()


def _warn_of_result(job: Job, result: Result, own_gain: bool) -> None:
    link, fixed, detector, batch, soft, prior, band = job
    warn_of_lock(result.locked)
    warn_of_channels(detector, result.singular.reshape(batch.axes), result.regularised.reshape(batch.axes))
    warn_of_unfinished(result.unfinished)
    if not fixed:
        return
    if fixed.design:
        warn_of_missing_options(fixed.design, link, detector, soft=soft, priors=prior is not None)
        if band and band.equalised and (missing := fixed.design.lacks(link, detector, equalised=True)):
            warn(f"{missing}. The equalised symbols are those of the design's word lengths")
        if batch.phases is not None and not fixed.turns:
            warn_of_phases()
        warn_of_llr_scale(result.rescaled)
    if fixed.whitens_first:
        warn_of_whitening(batch.noise)
    if own_gain:
        clipped = result.saturations[SATURATIONS.index("y")] / math.prod(batch.shape)
        warn_of_gain(link, fixed, batch.H, batch.noise, clipped)
    limited = result.limited.reshape(batch.axes)
    warn_of_range(link, fixed, detector, batch.H, batch.noise, limited, band.tones if band else 1)
