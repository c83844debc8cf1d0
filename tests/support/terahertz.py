"""A terahertz link for the tests of its parts."""

from thzdet_golden.channels import (
    Terahertz,
)


def terahertz(**changes):
    return Terahertz(**{"array": (4, 4), "frequency": 300e9, "distance": 5.0, **changes})
