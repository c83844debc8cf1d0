"""What a bench is asked to do, and what it reports back."""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from cocotb.handle import LogicArrayObject

from thzdet_golden import Design
from thzdet_hw.families import formats_of

from .families import family_of


class Mismatch(AssertionError):
    """The hardware did something that the model or the protocol does not allow."""


def expect(what: str, got: object, wanted: object) -> None:
    """Fail the bench unless the two are equal. `what` starts the message."""
    if got != wanted:
        raise Mismatch(f"{what} is {got}, and should be {wanted}")


def read(signal: LogicArrayObject) -> int:
    """A signal's value, unsigned. An X or a Z in it fails the bench."""
    try:
        return int(signal.value)
    except ValueError:
        raise Mismatch(f"{signal._name} is unknown: {str(signal.value)[:64]}") from None


class Job:
    """One run of a bench, as job.json in the simulator's folder describes it, and its functional coverage."""

    def __init__(self) -> None:
        asked = json.loads(Path("job.json").read_text(encoding="utf-8"))
        self.formats = formats_of(Design.from_tables(asked["design"]), asked["target"])
        self.family = family_of(self.formats)
        self.block = asked["block"]
        self.wanted = asked["vectors"]
        self.seed = asked["seed"]
        self.rng = np.random.default_rng(self.seed)
        self.vectors = self.latency = 0
        self._bins: dict[str, set[Hashable]] = {}
        self.hit: dict[str, set[Hashable]] = defaultdict(set)

    def require(self, group: str, bins: Iterable[Hashable]) -> None:
        """Name the cases, or *bins*, that the run must meet to pass."""
        self._bins[group] = set(bins)

    def cover(self, group: str, *bins: Hashable) -> None:
        """Note that these bins have been met."""
        self.hit[group].update(bins)

    def holes(self) -> dict[str, set[Hashable]]:
        """The bins that are required and have not been met, by group."""
        return {group: bins - self.hit[group] for group, bins in self._bins.items() if bins - self.hit[group]}

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Writes the verdict. A hole in the coverage is a failure."""
        failure = None
        try:
            yield
            for group, missed in self.holes().items():
                raise Mismatch(f"coverage of {group} misses {sorted(map(str, missed))[:6]}")
        except Mismatch as error:
            failure = f"{error} (seed {self.seed})"
        coverage = {group: [len(bins & self.hit[group]), len(bins)] for group, bins in self._bins.items()}
        verdict = {"failure": failure, "vectors": self.vectors, "latency": self.latency, "coverage": coverage}
        Path("verdict.json").write_text(json.dumps(verdict), encoding="utf-8")
        if failure:
            raise Mismatch(failure)
