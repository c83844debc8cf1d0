"""What a floating-point detector is given, and what it returns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..matrices import largest_part
from ..spec.kinds import Kind
from ..spec.link import Link


class Piece(NamedTuple):
    """As much of a batch as stays in cache: B channels with white noise, and J vectors of each."""

    link: Link
    kind: Kind
    H: np.ndarray  # (B, M, N)
    y: np.ndarray  # (B, J, M)
    noise_var: np.ndarray  # (B)
    soft: bool
    prior: np.ndarray | None

    def scaled(self) -> "Piece":
        """With each channel's largest part at 1."""
        peak = largest_part(self.H, (1, 2))
        peak[peak == 0] = 1
        H, y = self.H / peak[:, None, None], self.y / peak[:, None, None]
        return self._replace(H=H, y=y, noise_var=(np.sqrt(self.noise_var) / peak) ** 2)


class Found(NamedTuple):
    """Labels and LLRs are of the link's highest order, as are the `prior` LLRs of a `Piece`."""

    labels: np.ndarray  # (B, J, ΣS_i)
    llr: np.ndarray  # (B, J, ΣS_i, bits), or 0 bits unless soft
    singular: np.ndarray  # (B)
    unfinished: np.ndarray | bool = False  # (B, J)

    @staticmethod
    def of_streams(streams: Sequence["Found"]) -> "Found":
        """The results of single streams, weakest first, as one."""
        if len(streams) == 1:
            return streams[0]
        labels, llr, singular, unfinished = zip(*streams, strict=True)
        return Found(
            np.concatenate(labels, axis=2),
            np.concatenate(llr, axis=2),
            np.any(singular, axis=0),
            np.any(unfinished, axis=0),
        )
