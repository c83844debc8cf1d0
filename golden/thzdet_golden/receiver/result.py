"""What a detector finds for a batch, gathered piece by piece."""

from typing import NamedTuple

import numpy as np

from ..common.band import Tones
from ..common.chip.linear import SINR_STEP_DB
from ..common.fixed_model import SATURATIONS, Output, true_llr
from ..common.piece import Found
from ..spec.constellation import LABEL
from ..spec.link import Link
from ..spec.orders import narrowed
from .loading import Fixed

MARKS = "singular", "regularised", "limited"
_NONE = np.zeros((0, 0, 0))


class Result(NamedTuple):
    """For B channels with J vectors each. `api.Detection` explains the fields. Those that do not apply are empty."""

    labels: np.ndarray  # (B, J, ΣS_i)
    llr: np.ndarray  # (B, J, ΣS_i, bits), or 0 bits unless soft
    singular: np.ndarray  # (B)
    regularised: np.ndarray  # (B)
    limited: np.ndarray  # (B)
    unfinished: np.ndarray  # (B, J)
    saturations: np.ndarray  # how many vectors overflowed in each of `SATURATIONS`
    sinr_db: np.ndarray  # (B, N) from a core with `reports`, as are the next two
    clipped: np.ndarray  # (B, J)
    misfit: np.ndarray  # (B, J)
    rescaled: np.ndarray  # (B) where LLRs were brought to their true scale outside the core
    equalised: np.ndarray = _NONE  # (B, J, N)
    variance: np.ndarray = _NONE  # (B, N)
    fit_loss_db: np.ndarray = _NONE  # (B)
    locked: np.ndarray = _NONE  # (F, J) for F frames, whose tones are the B channels
    layer_phases: np.ndarray = _NONE  # (F, J, N)
    antenna_phases: np.ndarray = _NONE  # (F, J, M)

    @classmethod
    def empty(cls, link: Link, blocks: int, length: int, *, soft: bool, reports: bool) -> "Result":
        """With room for a batch, and no mark."""
        shape = blocks, length, link.symbols
        reporting = blocks * reports
        return cls(
            labels=np.empty(shape, LABEL),
            llr=np.empty((*shape, link.constellation.bits * soft)),
            singular=np.zeros(blocks, bool),
            regularised=np.zeros(blocks, bool),
            limited=np.zeros(blocks, bool),
            unfinished=np.zeros((blocks, length), bool),
            saturations=np.zeros(len(SATURATIONS), np.int64),
            sinr_db=np.zeros((reporting, link.tx)),
            clipped=np.zeros((reporting, length), bool),
            misfit=np.zeros((reporting, length), bool),
            rescaled=np.zeros(blocks, bool),
        )

    def take_floats(self, some: slice, span: slice, found: Found) -> None:
        """Put in what a floating-point detector found for `some` channels, and a `span` of their vectors."""
        self.labels[some, span] = found.labels
        self.llr[some, span] = found.llr
        self.singular[some] = found.singular
        self.unfinished[some, span] = found.unfinished

    def take_integers(
        self, some: slice, span: slice, link: Link, fixed: Fixed, output: Output, held: Tones
    ) -> None:
        """The same for the `output` of a core, which may have more antennas and a higher order than the link."""
        loaded = held.loaded
        ours = slice(-link.symbols, None)
        qam = fixed.built(link).constellation
        labels, llr = narrowed(qam, held.skip[:, ours], output.labels[..., ours], output.llr[:, :, ours])
        self.labels[some, span] = labels
        for name in MARKS:
            getattr(self, name)[some] = getattr(loaded, name)
        if self.llr.size:
            self.llr[some, span] = true_llr(
                fixed.words, loaded.llr_scale, llr[..., : link.constellation.bits]
            )
            self.rescaled[some] = (loaded.llr_scale != 1).any(axis=1)
        if self.sinr_db.size and held.slot and (reports := held.slot.reports):
            self.sinr_db[some] = reports.sinr[:, -link.tx :] * SINR_STEP_DB
            self.clipped[some, span] = output.saturated[..., SATURATIONS.index("y")]
            self.misfit[some, span] = reports.misfit(output.distances)
        if output.saturated.any():
            self.saturations[:] += output.saturated.sum(axis=(0, 1), dtype=np.int64)
