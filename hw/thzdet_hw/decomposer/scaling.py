"""The scale of a slot's coefficients."""

from amaranth.hdl import Mux

from thzdet_golden.chip.arithmetic import AMPLITUDE, energy_logs
from thzdet_golden.chip.scaling import NONE, margins

from ..formats import Formats
from ..library.arithmetic import lesser, lookup
from ..library.stages import Staged, Stages
from .arithmetic import LOG, greater, limited
from .sweeps import Inverse


def energy_log(p: Stages, name: str, formats: Formats, skip: Staged) -> Staged:
    return p.logic(
        name, lambda skip: lookup(p, f"{name}_table", skip, energy_logs(formats.qam).tolist()), skip
    )


def least(p: Stages, name: str, logs: list[tuple[Staged, Staged]]) -> Staged:
    """Of the logs whose flag is set, or `NONE`."""
    counted = [
        p.step(f"{name}_of{k}", lambda x, used: Mux(used, x, NONE), *each, shape=LOG)
        for k, each in enumerate(logs)
    ]
    return p.reduce(name, lesser, counted) if counted else p.constant(NONE, LOG)


def boosted(
    p: Stages, formats: Formats, inverse: Inverse, energies: list[Staged], weakest: Staged, headroom: int
) -> tuple[Staged, Staged]:
    """`energies` are by antenna."""
    fit, spread, span, steps = margins(formats.words, formats.tx, headroom)
    coarsest = least(p, "coarsest", list(zip(energies, inverse.used, strict=True)))
    column = p.step("column", lambda peak, energy: peak - energy, inverse.peak, coarsest, shape=LOG)
    full = p.step(
        "full", lambda column, peak: greater(column + fit, peak + spread), column, inverse.peak, shape=LOG
    )
    wide = p.step(
        "wide", lambda column, weakest: lesser(column + span, weakest + steps), column, weakest, shape=LOG
    )
    short = p.step(
        "short",
        lambda full, wide, noise: greater(full, wide) - noise + 31,
        full,
        wide,
        inverse.noise,
        shape=LOG,
    )
    boost = p.step("boost", lambda short: Mux(short[-1], 0, short[5:-1]), short)
    top = AMPLITUDE * formats.words.r_frac
    return boost, p.step(
        "scale",
        lambda noise, boost: top - noise - boost.shift_left(5),
        inverse.noise,
        boost,
        shape=LOG,
        held=True,
    )


def exponent_for(p: Stages, name: str, formats: Formats, largest: Staged, frac: int) -> Staged:
    """For a row whose entries have at most this log, and whose results have this many fraction bits."""
    words = formats.words
    offset = AMPLITUDE * (frac + words.f_shift - words.f_bits + 2) - 1
    return p.step(
        name,
        lambda x: limited(p.wire(f"{name}_wanted", (x + offset).shift_right(6)), 0, words.max_exponent),
        largest,
        shape=formats.exponent,
        held=True,
    )
