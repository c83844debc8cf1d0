"""What a floating-point detector is given, and what it returns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kinds import Kind
from ..link import Link


class Piece(NamedTuple):
    link: Link
    kind: Kind
    H: np.ndarray  # (B, M, N)
    y: np.ndarray  # (B, J, M)
    noise_var: np.ndarray  # (B)
    soft: bool
    prior: np.ndarray | None


class Found(NamedTuple):
    labels: np.ndarray  # (B, J, ΣS_i)
    llr: np.ndarray  # (B, J, ΣS_i, bits), or 0 bits unless soft
    singular: np.ndarray  # (B)
    unfinished: np.ndarray | bool = False  # (B, J)

    @staticmethod
    def of_streams(streams: Sequence["Found"]) -> "Found":
        if len(streams) == 1:
            return streams[0]
        labels, llr, singular, unfinished = zip(*streams, strict=True)
        return Found(
            np.concatenate(labels, axis=2),
            np.concatenate(llr, axis=2),
            np.any(singular, axis=0),
            np.any(unfinished, axis=0),
        )
