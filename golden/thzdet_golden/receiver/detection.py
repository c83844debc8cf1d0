"""What `detect` returns."""

from dataclasses import dataclass, field

import numpy as np

from ..common.batch import Batch
from ..common.fixed_model import SATURATIONS
from ..spec.link import Link
from .dispatch import Result


@dataclass(frozen=True, kw_only=True)
class Detection:
    """The leading axes, written …, are those of `y` without its last."""

    symbols: np.ndarray
    """(…, ΣS_i) With their power, stream 1 first."""
    bits: np.ndarray
    """(…, ΣS_i, log2 L) In the Gray mapping of 3GPP TS 38.211, which is not IEEE 802.11's.

    L is the highest order. A layer of a lower one has its own bits first, and then zeros, here and in `llr`.
    """
    llr: np.ndarray | None
    """(…, ΣS_i, log2 L) Max-log ln(P1/P0), so positive means 1; less any a-priori input. None unless `soft`."""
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
    sinr_db: np.ndarray | None = None
    """Each layer's SINR, by H's leading axes. This and the next two are None but from a core with `reports`."""
    clipped: np.ndarray | None = None
    """(…) The vectors that had a sample at full scale."""
    misfit: np.ndarray | None = None
    """(…) Those that lie much farther from the nearest symbols than the noise explains."""
    equalised: np.ndarray | None = None
    """(…, N) Unbiased estimates of the symbols, before any decision. This and the next are None unless asked for."""
    variance: np.ndarray | None = None
    """(…, N) That of each one's error, from noise and from the other layers."""
    locked: np.ndarray | None = None
    """(…, OFDM symbols) Whether the loops were locked. This and the next two have no axis for the tones."""
    layer_phases: np.ndarray | None = None
    """(…, OFDM symbols, N) The radians by which each layer was turned back. They are None without `tracking`."""
    antenna_phases: np.ndarray | None = None
    """(…, OFDM symbols, M) And each receive antenna."""
    fit_loss_db: np.ndarray | None = None
    """From `dft` in fixed point, by H's leading axes: the SINR that it loses there against a perfectly tuned link."""


def _of_band(batch: Batch, result: Result, rx: int) -> dict[str, np.ndarray]:
    """Those of a result's further fields that it has, in the user's shapes."""
    fields = {}
    if result.equalised.size:
        variance = np.broadcast_to(result.variance[:, None], result.equalised.shape)
        fields["equalised"] = result.equalised.reshape(*batch.shape, -1)
        fields["variance"] = variance.reshape(*batch.shape, -1).copy()
    if result.locked.size:
        symbols = (*batch.shape[:-2], batch.shape[-1])
        fields["locked"] = result.locked.reshape(symbols)
        fields["layer_phases"] = result.layer_phases.reshape(*symbols, -1)
        fields["antenna_phases"] = result.antenna_phases[..., :rx].reshape(*symbols, -1)
    if result.fit_loss_db.size:
        fields["fit_loss_db"] = result.fit_loss_db.reshape(batch.axes)
    return fields


def detection_of(link: Link, batch: Batch, result: Result, rx: int) -> Detection:
    """The result in the user's shapes, for their `rx` antennas."""
    labels = result.labels.reshape(*batch.shape, -1)
    reports = {}
    if result.sinr_db.size:
        flags = {name: getattr(result, name).reshape(batch.shape) for name in ("clipped", "misfit")}
        reports = {"sinr_db": result.sinr_db.reshape(*batch.axes, -1), **flags}
    return Detection(
        symbols=link.modulate(labels),
        bits=link.to_bits(labels),
        llr=result.llr.reshape(*labels.shape, -1) if result.llr.size else None,
        singular=result.singular.reshape(batch.axes),
        regularised=result.regularised.reshape(batch.axes),
        limited=result.limited.reshape(batch.axes),
        unfinished=result.unfinished.reshape(batch.shape),
        saturations=dict(zip(SATURATIONS, result.saturations.tolist(), strict=True)),
        **reports,
        **_of_band(batch, result, rx),
    )
