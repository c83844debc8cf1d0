"""From linear estimates to decisions, bit for bit as the golden package's `fixed_model.decide`."""

import math

from thzdet_golden.families.linear.declaration import MOST_UNBIAS

from ...common.decomposer.arithmetic import round_to
from ...common.decomposer.multiply import product
from ...common.demapper import demap
from ...common.tables import group_layout
from ...formats import Formats
from ...library import Ports, any_of, array, mux, pipeline, register, ufixed
from ...library.sharing import share


@pipeline
def demapper(io: Ports, formats: Formats) -> None:
    """Each layer's label and LLRs. In a folded core, several layers take turns. Inputs hold for the interval.

    In:   estimates     by antenna, the linear estimate times its precision
          layers        their tables
    Out:  labels, llrs  by antenna
          misfit        for reports, whether any estimate lies beyond its limit from the nearest point
          near          for tracking, by antenna, whether it lies within half of the way to a boundary
    """
    n = formats.tx
    llr = formats.llr
    io.every(formats.core.folds)
    estimates = io.input("estimates", array(formats.estimate, n))
    layers = io.input("layers", group_layout(formats, "search"))

    jobs = [
        {
            "estimate": each,
            "precision": layers.precision[k],
            "skip": layers.skip[k] if formats.skip.width else 0,
        }
        for k, each in enumerate(estimates)
    ]
    found = share(demap(formats, ufixed(llr.width - 1, llr.frac)), math.gcd(n, formats.core.folds), jobs)
    io.output("labels", [each.label for each in found], array(formats.label, n))
    if formats.core.soft:
        llrs = [
            [mux(one, size, -size) for one, size in zip([*each.label][::-1], each.sizes, strict=True)]
            for each in found
        ]
        io.output("llrs", register(llrs, llr, name="llr"), array(formats.llrs, n))
    if formats.core.reports:
        beyond = register(
            [each.residual > limit for each, limit in zip(found, layers.misfit_limit, strict=True)]
        )
        io.output("misfit", any_of(beyond), 1)
    if formats.core.tracks:
        near = [
            each.residual < precision >> 1 for each, precision in zip(found, layers.precision, strict=True)
        ]
        io.output("near", near, array(1, n))
    io.mark_results()


@pipeline
def unbias(io: Ports, formats: Formats) -> None:
    """One layer's equalised symbol: its estimate times a mantissa and the largest power of two, shifted down."""
    tables = group_layout(formats, "equalised")
    estimate = io.input("estimate", formats.estimate)
    mantissa = io.input("mantissa", tables["unbias"].shape.elem_shape)
    exact = estimate.each(lambda part: product(formats, part, mantissa).scaled(MOST_UNBIAS))
    shift = io.input("shift", tables["unbias_shift"].shape.elem_shape)
    io.output(
        "symbol", round_to(register(exact.floor(formats.symbol.part.frac + 1) >> shift), formats.symbol)
    )
