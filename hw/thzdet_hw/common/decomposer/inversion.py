"""The MMSE inverse ``P = (HᴴH + λI)⁻¹``: the Gram matrix, its scale and its ridge, and what comes of the steps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from thzdet_golden.common.chip.inversion import SINGULAR_LOG, rounding_noise

from ...formats import Formats
from ...library import (
    Complex,
    Outputs,
    Ports,
    Staged,
    clamp,
    constant,
    fixed,
    maximum,
    mux,
    pack,
    pipeline,
    reduce_tree,
    register,
    retime,
    saturate,
    saturate_symmetric,
    step,
    ufixed,
    wire,
)
from ...library.shapes import ComplexLayout
from ...library.timeline import Timeline
from .arithmetic import LOG, leading_zeros, log2, log_constant, split_sum
from .multiply import fraction
from .pivoting import lower_places, pivot_steps, positive_fraction, state_layout
from .products import Dot, Term, dot_products, dot_with_column, part_width


@dataclass(frozen=True, eq=False)
class Inverse:
    """As the model's `Inverse`, with the outputs of every `pivot_step` in place of A."""

    steps: list[Outputs]
    gram_shift: Staged
    ridge_shift: Staged
    log_unit: Staged
    log_peak: Staged
    log_noise: Staged
    log_ridge: Staged
    singular: Staged
    used: list[Staged]
    """By antenna, whether it has a layer."""


@pipeline
def gram(io: Ports, formats: Formats, width: int) -> None:
    """One entry of the Gram matrix H^H H: the conjugate of a vector, which is one column of H, times another column."""
    io.output("entry", dot_with_column(io, formats, formats.weighted, width, conjugate=True).floor())


def matched_columns(formats: Formats, channel: Staged) -> Staged:
    """Those that the equaliser's rows are made of, for a `Formats.whitened`: G with whitening, and otherwise H."""
    return channel.weighted if formats.core.whitening else channel.columns


@step
def gram_matrix(formats: Formats, channel: Staged) -> list[Complex]:
    """``HᴴH``, or with whitening ``GᴴH``: its diagonal, and then its `lower_places`, one after another."""
    columns = matched_columns(formats, channel)
    assert columns.timeline
    n = formats.tx
    held = columns.at(columns.stage + 1, columns.timeline.interval)
    places = [*((k, k) for k in range(n)), *lower_places(n)]
    jobs = [Dot([*held[i]], j, {}) for i, j in places]
    return dot_products(gram(formats, part_width(formats, len(jobs))), channel.columns, jobs)


@pipeline
def normalise(io: Ports, formats: Formats, bits: int) -> None:
    """fraction = entry / 2^shift, rounded down, for an entry of the Gram matrix."""
    io.name += formats.suffix
    word = fraction(formats)
    entry = io.input("entry", ComplexLayout(fixed(bits)))
    shift = io.input("shift", range(bits + 1))
    exact = entry.floor(word.frac) >> shift
    # Only the rounding of G can leave an entry larger than the diagonal is.
    scaled = register(exact.with_frac(word.frac)) if formats.core.whitening else register(exact, word)
    io.output("fraction", register(saturate_symmetric(scaled, word.width), name="limited"))


def _as_fractions(formats: Formats, entries: list[Complex], shift: Staged) -> list[Complex]:
    """Entries of `gram_matrix` over ``2^shift``. All come on one signal, so one delay line and one block serve them."""
    first = entries[0].re.stage
    timeline = shift.timeline
    assert timeline
    every_cycle = Timeline(timeline.m)
    held = shift.at(shift.stage, entries[-1].re.stage - first + 1)
    found = normalise(formats, entries[0].re.width)(
        **retime({"entry": entries[0], "shift": held}, every_cycle)
    )
    return [retime(found.fraction, timeline, each.re.stage - first) for each in entries]


@step
def _is_singular(
    formats: Formats, diagonal: Staged, used: list[Staged], log_noise: Staged, log_unit: Staged
) -> Staged:
    """Whether any layer's mean square error, which is the noise times its P_tt, reaches `SINGULAR_LOG`."""
    sizes = [mux(is_used & (each < 0), -each, 0) for each, is_used in zip(diagonal, used, strict=True)]
    log_noisiest = log2(reduce_tree(maximum, register(sizes, positive_fraction(formats)), name="noisiest"))
    return register(log_noise + log_noisiest - log_unit >= log_constant(SINGULAR_LOG), name="is_singular")


class Inverted(NamedTuple):
    """What `invert` leaves. The noise and the ridge are fractions, on the matrix's scale."""

    steps: list[Outputs]
    gram_shift: Staged
    ridge_shift: Staged
    noise: Staged
    ridge: Staged
    peak: Staged
    """The largest entry of the matrix, with the noise."""
    strongest: Staged
    """The same without."""


def invert(
    formats: Formats,
    exact: list[Complex],
    noise_var: Staged,
    as_fractions: Callable[[list[Complex], Staged], list[Complex]],
    ridge_drop: Staged | int = 0,
    *,
    sorts: bool = False,
) -> Inverted:
    """Scale a Hermitian matrix, add its ridge, and take it through the pivot steps.

    `exact` is its diagonal and then its `lower_places`. `as_fractions` divides those by two to the power of a shift.
    """
    n = formats.tx
    word = fraction(formats)
    positive = positive_fraction(formats)

    def on_diagonal(entry: Complex) -> Staged:
        """The rounding of G may have left it negative."""
        return clamp(entry.re, 0) if formats.core.whitening else entry.re

    bits = exact[0].re.width
    stated = split_sum(noise_var, rounding_noise(n), ufixed(noise_var.width + 1))
    strongest = reduce_tree(maximum, [on_diagonal(each) for each in exact[:n]], name="strongest")
    peak = split_sum(strongest, stated, ufixed(bits))
    gram_shift = register(bits - leading_zeros(peak), range(bits + 1), held=True)
    scaled = as_fractions(exact, gram_shift)

    least_ridge = 4.0**-formats.words.ridge_bits
    noise = register(
        maximum(register(stated.floor(word.frac) >> gram_shift, positive, name="share"), least_ridge)
    )
    ridge = register(maximum(noise >> ridge_drop, least_ridge), positive, held=True)
    layout = state_layout(formats, sorts)
    ridge_shift = register((leading_zeros(ridge) >> 1) + 1, layout["ridge_shift"].shape, held=True)
    loaded = [split_sum(on_diagonal(each), ridge, ufixed(word.width, word.frac)) for each in scaled[:n]]
    diagonal = register([saturate(each, positive.width) for each in loaded])
    state = {"diagonal": diagonal, "lower": scaled[n:], "antennas": [*range(n)], "ridge_shift": ridge_shift}
    steps = pivot_steps(formats, wire(pack(layout, state), name="fresh"), sorts)
    return Inverted(steps, gram_shift, ridge_shift, noise, ridge, peak, strongest)


@step
def mmse_inverse(formats: Formats, channel: Staged, ridge_drop: Staged | int, *, sorts: bool) -> Inverse:
    """Invert ``HᴴH + λI`` for a `Formats.whitened`, where λ is its noise over ``2^ridge_drop``.

    If it `sorts`, backward steps follow, which find the V-BLAST order.
    """
    n = formats.tx
    exact = gram_matrix(formats, channel)
    found = invert(formats, exact, channel.noise, partial(_as_fractions, formats), ridge_drop, sorts=sorts)
    steps, gram_shift, ridge_shift, noise, ridge, peak, _ = found

    used = wire([channel.layers >= n - k for k in range(n)])
    log_unit = register(gram_shift - (ridge_shift << 1), LOG)
    log_noise = register(log2(noise) + gram_shift, LOG)
    log_ridge = register(log2(ridge) + gram_shift, LOG)
    singular = _is_singular(formats, steps[n - 1].after.diagonal, used, log_noise, log_unit)
    return Inverse(steps, gram_shift, ridge_shift, log_unit, log2(peak), log_noise, log_ridge, singular, used)


def terms_of_rows(formats: Formats, inverse: Inverse) -> list[list[Term]]:
    """For each n, the terms of row n of ``A Hᴴ``, after the forward steps. Only A's lower triangle is stored."""
    final = inverse.steps[formats.tx - 1].after
    A = dict(zip(lower_places(formats.tx), final.lower, strict=True))
    A |= {(k, k): Complex(each, constant(0)) for k, each in enumerate(final.diagonal)}
    antennas = range(formats.tx)
    return [[Term(A[max(n, j), min(n, j)], j, conjugate=j > n) for j in antennas] for n in antennas]
