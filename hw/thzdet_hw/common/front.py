"""The equaliser, scheduled over folds and lanes."""

from typing import Any

from ..formats import Formats
from ..library import (
    Ports,
    Staged,
    any_of,
    array,
    choose,
    chunks,
    count_phases,
    gather,
    pipeline,
    register,
    wire,
)
from .equaliser import column_folds, equaliser
from .slicing import magnitude
from .tables import group_layout


def front_phases(formats: Formats) -> int:
    """The cycles that the equaliser spends on one beat."""
    return formats.core.root_folds * column_folds(formats)


def flags_of(formats: Formats, **raised: Staged) -> dict[str, Any]:
    """One vector's `Formats.flags`, in which all but these are clear."""
    return dict.fromkeys(formats.saturations, 0) | raised


def at_full_scale(samples: Staged) -> Staged:
    """Whether any part of a vector's samples is the largest or the most negative."""
    return any_of(magnitude(part).all() for sample in samples for part in sample)


@pipeline
def front(io: Ports, formats: Formats) -> None:
    """Equalises a beat. A folded core takes several phases: shares of F's rows, and within those of its columns.

    In:   y      by lane, the samples
          bank   the exponents and the mantissas of F
    Out:  z      by lane, the equalised samples
          flags  by lane: whether a sample was at full scale, and whether a result saturated
    """
    lanes = formats.core.lanes
    row_folds = formats.core.root_folds
    folds = column_folds(formats)
    row_phase, column_phase = count_phases(io, row_folds, folds)
    y = io.input("y", array(formats.y, lanes, formats.rx))
    bank = io.input("bank", group_layout(formats, "equaliser"))

    rows = choose(row_phase, chunks(bank.f, row_folds))
    inputs = {
        "y": [choose(column_phase, chunks(samples, folds)) for samples in y],
        "f": [choose(column_phase, chunks(each, folds)) for each in rows],
        "exponent": choose(row_phase, chunks(bank.exponent, row_folds)),
    }
    if io.phases > 1:
        inputs = register(inputs, name="chosen")
    found = equaliser(formats)(first=column_phase == 0, **inputs)

    summed = wire(column_phase == folds - 1)
    z, flags = [], []
    for lane, samples in enumerate(y):
        z.append(gather([*found.z[lane]], summed, row_folds) if row_folds > 1 else found.z[lane])
        overflowed = any_of(gather([found.saturated[lane]], summed, row_folds))
        flags.append(flags_of(formats, y=at_full_scale(samples), **{formats.declared.EQUALISED: overflowed}))
    io.output("z", z, array(formats.sum, lanes, formats.tx))
    io.output("flags", flags, array(formats.flags, lanes))
