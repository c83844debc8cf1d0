"""Successive cancellation of superposed streams, strongest first."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...common.decomposition import LEAST_VARIANCE, SINGULAR_RIDGE, column_order
from ...common.demapper import prior_costs
from ...matrices import qrd
from ...spec.constellation import LABEL
from ...spec.link import Link, rooted
from ...spec.orders import outer_costs
from . import float_model as punctured
from . import float_triangular as triangular
from .chase import Candidate, Chased, max_log, metric, nearest, roots_of
from .decomposition import Punctured, puncture
from .variant import Variant


def detect_streams(
    link: Link,
    kind: Variant,
    H: np.ndarray,
    y: np.ndarray,
    noise_var: np.ndarray,
    singular: np.ndarray,
    soft: bool,
    prior: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels (B, J, ΣS_i) and, if `soft`, extrinsic LLRs, of the link's highest order.

    Only an augmented channel is decomposed for each stream. The `singular` ones get a ridge in any case.
    """
    qam = link.constellation
    on_grid = H * link.stretch
    labels = np.empty((*y.shape[:2], link.symbols), LABEL)
    llr = np.empty((*labels.shape, qam.bits * soft))
    triangular_factors = cache(lambda order: qrd(on_grid[..., order]))
    punctured_factors = cache(
        lambda power: puncture(H, np.maximum(noise_var / power, singular * SINGULAR_RIDGE)).stretched(
            link.stretch
        )
    )

    for i in reversed(range(len(link.streams))):
        antennas = link.antennas[i]
        part = link.slices[i]
        amplitude = link.amplitudes[i]
        scaled = y / amplitude
        weaker = sum(link.powers[:i]) / amplitude**2
        if kind.punctured:
            factors = punctured_factors(link.powers[i] if kind.augmented else np.inf)
            z = scaled @ factors.F.mT
        runs: list[Any] = []
        variances = []
        for root in antennas if kind.every_root else antennas[-1:]:
            layers = rooted(antennas, root)
            R: Any
            if kind.punctured:
                R = factors.of(layers)
                nulled = punctured.null(z[..., layers], R)
                column = _column(R)
            else:
                Q, R = triangular_factors(column_order(link, layers))
                R = R[:, -len(layers) :, -len(layers) :]
                nulled = scaled @ Q[..., -len(layers) :].conj()
                column = R[..., -1]
            # The weaker streams come in along the root's own column.
            variance = noise_var / amplitude**2 + weaker * (abs(column) ** 2).sum(axis=-1)
            variances.append(np.maximum(variance, LEAST_VARIANCE)[:, None, None])
            places = [part.start + antennas.index(n) for n in layers]
            cost = None
            if kind.augmented or prior is not None or link.orders:
                ridge = noise_var / link.powers[i] if kind.augmented else None
                priors = (
                    None
                    if prior is None
                    else variances[-1][..., None] * prior_costs(prior[:, :, places], qam)
                )
                cost = _costs(link, nulled.shape, layers, places, ridge, priors)
            runs.append((nulled, R, cost))

        if kind.every_root:
            winners = punctured.ssd(runs, qam) if kind.punctured else triangular.lord(runs, qam)
            found = _joint(winners, on_grid[..., antennas], scaled, link) if kind.joint else roots_of(winners)
            if soft:
                llr[:, :, part] = max_log(winners, qam) / np.stack(variances, axis=2)
        elif kind.punctured:
            found = (punctured.pcd(*runs[0], qam) if kind.search else punctured.pnc(*runs[0], qam)).labels  # type: ignore[call-arg]
            if soft:
                llr[:, :, part] = (
                    punctured.pnc_llr(nulled, R, cost, found[..., -1], qam) / variances[0][..., None]
                )
        else:
            search: Callable[..., Candidate | Chased] = triangular.cd if kind.search else triangular.nc
            found = search(*runs[0], qam).labels
        labels[..., part] = found
        y = y - amplitude * qam.grid[found] @ H[..., antennas].mT
    return labels, llr if prior is None else llr - prior


def _costs(
    link: Link,
    shape: tuple[int, ...],
    layers: Sequence[int],
    places: list[int],
    ridge: np.ndarray | None,
    priors: np.ndarray | None,
) -> np.ndarray:
    """(*shape, order) What each point adds to a distance, on these `layers`, whose symbols have these `places`.

    That is the cost of the `priors`, less ``ridge·|x|²``. A point that a layer of a lower order lacks is ruled out.
    """
    qam = link.constellation
    cost = np.zeros((*shape, qam.order))
    if ridge is not None:
        cost -= ridge[:, None, None, None] * abs(link.stretch[layers, None] * qam.grid) ** 2
    if priors is not None:
        cost += priors
    if link.orders:
        cost += outer_costs(qam, link.skip[places])
    return cost


def _column(R: Punctured) -> np.ndarray:
    """The root's column of R̊."""
    return np.concatenate([R.b, R.d[:, -1:]], axis=-1)


def _joint(winners: list[Chased], H: np.ndarray, y: np.ndarray, link: Link) -> np.ndarray:
    """Of each root's winner and the vector of their roots, the one with the least ‖y − Hx‖²."""
    vectors = [
        *(np.roll(winner.labels, run + 1, axis=-1) for run, winner in enumerate(winners)),
        roots_of(winners),
    ]
    return nearest(
        Candidate(x, metric(y - link.constellation.grid[x] @ H.mT, x, None)) for x in vectors
    ).labels
