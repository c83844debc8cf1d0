"""The scale of a slot's coefficients, from a few logs."""

from dataclasses import dataclass

from thzdet_golden.common.chip.scaling import ABSENT, energy_logs, margins

from ...formats import Formats
from ...library import (
    Staged,
    clamp,
    constant,
    lookup,
    maximum,
    minimum,
    mux,
    reduce_tree,
    register,
    step,
    wire,
)
from .arithmetic import LOG, log_constant
from .inversion import Inverse


def log_energy(formats: Formats, skip: Staged) -> Staged:
    """The log of Es, the mean energy of the grid of a layer that skips these bits."""
    return wire(lookup(skip, energy_logs(formats.qam), LOG.frac))


def least_log(logs: list[Staged], used: list[Staged]) -> Staged:
    """The least of the logs that are `used`, or `ABSENT` if none is."""
    absent = log_constant(ABSENT)
    counted = register([mux(flag, each, absent) for each, flag in zip(logs, used, strict=True)], LOG)
    return reduce_tree(minimum, counted, name="least") if counted else constant(absent, LOG)


@dataclass(frozen=True, eq=False)
class Scale:
    """As the model's `Scale`."""

    llr_boost: Staged
    log_gain: Staged


@step
def choose_scale(
    formats: Formats, inverse: Inverse, log_energies: list[Staged], log_weakest: Staged, headroom: int
) -> Scale:
    """From the log of each antenna's Es, and that of the weakest d² on its grid. R is to keep `headroom` bits free."""
    r, ybar, span, resolution = map(log_constant, margins(formats.words, formats.tx, headroom))
    log_column = register(inverse.log_peak - least_log(log_energies, inverse.used), LOG)
    word_floor = register(maximum(log_column + r, inverse.log_peak + ybar), LOG)
    span_floor = register(minimum(log_column + span, log_weakest + resolution), LOG)

    # Double the noise until it reaches the floor, so that no candidate's metric saturates.
    shortfall = register(maximum(word_floor, span_floor) - inverse.log_noise, LOG)
    llr_boost = register(clamp(shortfall, 0).ceil())
    log_gain = register(-inverse.log_noise - llr_boost, LOG, held=True)
    return Scale(llr_boost, log_gain)


def row_exponent(formats: Formats, log_largest: Staged) -> Staged:
    """The least exponent for a row of the equaliser, if no entry's power has more than this log."""
    f = formats.f.part
    whole_bits = f.width - 1 - f.frac  # of a mantissa
    needed = (log_largest.scaled(-1) - whole_bits).ceil()
    return register(clamp(needed, 0, formats.words.max_exponent), formats.exponent, held=True)
