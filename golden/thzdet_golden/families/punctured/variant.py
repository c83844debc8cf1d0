"""A detector of this family as plain flags, which is how its kernels take it."""

from typing import NamedTuple

from ...spec.kinds import Basis, Kind, Search


class Variant(NamedTuple):
    """`Kind` explains the terms."""

    punctured: bool
    search: bool
    """Whether it tries every candidate for the root."""
    every_root: bool
    augmented: bool
    joint: bool
    linear: bool

    @classmethod
    def of(cls, kind: Kind) -> "Variant":
        """A linear detector counts as SSD with no layer but the root."""
        return cls(
            punctured=kind.basis is not Basis.TRIANGULAR,
            search=kind.compares or kind.linear,
            every_root=kind.every_root or kind.linear,
            augmented=kind.augmented,
            joint=kind.search is Search.JOINT,
            linear=kind.linear,
        )
