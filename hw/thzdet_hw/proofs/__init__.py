"""Unbounded proofs by ABC's PDR engine.

All inputs but reset are free, so the claims hold for any traffic, stalls and register accesses. A checker follows
one beat, which the prover picks; what holds for any one holds for all. The instances are tiny: a large core's
control logic differs from theirs in its constants alone.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from amaranth.back import rtlil

from ..synthesis.tools import yosys
from .banks import BankSwap, Handshake
from .checker import Checker
from .pairing import PairedOrder
from .slots import SlotOrder


class Outcome(NamedTuple):
    """Whether one claim was proved."""

    claim: str
    holds: bool | None  # None if the prover gave up


SUBJECTS: dict[str, Callable[[], Checker]] = {
    "the handshake, at a beat a clock": lambda: Handshake(1, 1),
    "the handshake, at a beat in three clocks": lambda: Handshake(7, 3),
    "the swap, in a core of one stream": lambda: BankSwap({}, {"detectors": "pnc"}),
    "the swap, in a folded core of two streams": lambda: BankSwap(
        {"streams": [1, 1], "powers": [1, 9]}, {"detectors": "pcd", "candidate_folds": 2}
    ),
    "the slots, at a vector a clock": lambda: SlotOrder(2, 5, 1),
    "the slots, at a vector in two clocks": lambda: SlotOrder(3, 6, 2),
    "the handshake, with the queue that a macro can replace": lambda: Handshake(2, 1, in_ram=True),
    "paired slots, at a vector a clock": lambda: PairedOrder(3, 5, 1),
    "paired slots, at a vector in two clocks": lambda: PairedOrder(3, 4, 2),
    "the swap, in a folded tree core": lambda: BankSwap({}, {"detectors": "tree2", "candidate_folds": 2}),
}


def prove(subject: str, folder: Path, *, seconds: int = 300) -> Iterator[Outcome]:
    """Try each claim about one of the `SUBJECTS`, for at most `seconds`, with the prover's files in `folder`."""
    checker = SUBJECTS[subject]()
    (folder / "checker.il").write_text(
        rtlil.convert(checker, ports=[*checker.free, *checker.bad.values()], emit_src=False), encoding="utf-8"
    )
    script = [
        "read_rtlil checker.il",
        "proc",
        "flatten",
        "opt_clean -purge",
        "memory_collect",
        "memory_map",
        "delete -port top/rst",
        "setundef -undriven -zero",
    ]
    script += ["techmap", "dffunmap", "design -save all"]
    for name in checker.bad:
        script += [
            "design -load all",
            f"delete -output top/o:* top/bad_{name} %d",
            "opt_clean",
            "aigmap",
            f"write_aiger -zinit {name}.aig",
        ]
    # YoWASP has no ABC program of its own, but Yosys's mapping pass runs any script.
    commands = [
        f"read_aiger {name}.aig; strash; dc2; pdr -T {seconds}; write_status {name}.status"
        for name in checker.bad
    ]
    (folder / "prove.abc").write_text(
        "\n".join(["backup", *commands, "restore", "strash", "map"]) + "\n", encoding="utf-8"
    )
    yosys(folder, [*script, "abc -script prove.abc"])
    for name in checker.bad:
        said = (folder / f"{name}.status").read_text(encoding="utf-8").split()[0]
        safe = {"snl_UNSAT": True, "snl_SAT": False}.get(said)
        yield Outcome(checker.claims[name], not safe if name == "witness" and safe is not None else safe)
