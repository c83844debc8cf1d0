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

    @classmethod
    def of(cls, kind: Kind) -> "Variant":
        """The flags of this detector."""
        return cls(
            punctured=kind.basis is not Basis.TRIANGULAR,
            search=kind.compares,
            every_root=kind.every_root,
            augmented=kind.augmented,
            joint=kind.search is Search.JOINT,
        )
