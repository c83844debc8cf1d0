"""From a channel to the MMSE equaliser and each layer's precision, as the golden package's `families.linear.chip`."""

from typing import Any

from thzdet_golden.common.chip.arithmetic import LONGEST_SHIFT, grid_factors
from thzdet_golden.families.linear.chip import GRID_FACTOR_BITS, LOG_LEAST_MISFIT, LOG_MISFIT
from thzdet_golden.families.linear.declaration import LEAST_UNBIAS, MOST_UNBIAS, probe_bits

from ...common.decomposer.arithmetic import LOG, SHIFT, amplitude, log_constant, mantissa
from ...common.decomposer.inversion import matched_columns, mmse_inverse, terms_of_rows
from ...common.decomposer.linear import qualities, reported, unbiasing
from ...common.decomposer.multiply import fraction, product
from ...common.decomposer.products import Row, Weighing, equaliser_rows
from ...common.decomposer.scaling import log_energy, row_exponent
from ...formats import Formats
from ...library import Ports, Staged, clamp, complex_of, lookup, maximum, pipeline, register, saturate
from ...library.sharing import share

_LEAST_DOUBLINGS, _MOST_DOUBLINGS = -16, 15
"""Of a row's gain. It is under 16·√Es, and a layer's precision is at least 1/Es but for rounding."""


def _precision(formats: Formats, size: Staged, doublings: Staged, skip: Staged) -> Staged:
    """``gain/√Es``, from the mantissa of a row's gain, which is its `size`, and its exponent."""
    word = formats.precision
    factors, frac = grid_factors(formats.qam, GRID_FACTOR_BITS)
    exact = product(formats, size, register(lookup(skip, factors, frac), name="factor"))
    shift = register(clamp(_MOST_DOUBLINGS - doublings, 0, _MOST_DOUBLINGS - _LEAST_DOUBLINGS))
    halves = register(exact.scaled(_MOST_DOUBLINGS).floor(word.frac + 1) >> shift)
    return register(saturate(halves.round(word.frac), word.width), word, name="rounded")


@pipeline
def row_scale(io: Ports, formats: Formats) -> None:
    """What one layer's row of P H^H is multiplied by, so that it gives the estimate times its precision.

    In:   ratio, log_precision  the layer's, from layer_quality
          skip                  the bits of an axis that it leaves out
          log_unit, log_noise   as layer_quality takes them
    Out:  gain, shift           a factor on the row, which is negated as A is, and a right shift after the sum
          exponent, precision   the words of those tables
          misfit_limit          and of that one, for reports
          unbias, unbias_shift  and of those, for equalised symbols
    """
    ratio = io.input("ratio", LOG)
    log_precision = io.input("log_precision", LOG)
    skip = io.input("skip", formats.skip)
    log_unit = io.input("log_unit", LOG)
    log_noise = io.input("log_noise", LOG)

    log_gain = register((log_precision << 1) + log_energy(formats, skip), LOG)
    exponent = row_exponent(formats, register(log_gain - ratio - log_noise, LOG, name="log_largest"))
    doublings = log_gain.scaled(-1).floor()
    spare = fraction(formats).frac - formats.f.part.frac
    wanted = register(log_unit.floor() - doublings + exponent + spare)
    size = mantissa(log_gain)
    io.output("gain", register(-size, name="negated"))
    io.output("shift", register(clamp(wanted, 1, LONGEST_SHIFT), name="places"), SHIFT)
    io.output("exponent", exponent)
    io.output("precision", _precision(formats, size, doublings, skip))
    if formats.core.reports:
        log_noisy = register(log_constant(LOG_MISFIT) - ratio + log_energy(formats, skip), LOG)
        log_limit = register((log_precision << 1) + maximum(log_noisy, log_constant(LOG_LEAST_MISFIT)), LOG)
        io.output("misfit_limit", amplitude(log_limit, formats.precision))
    if formats.core.equalised:
        log_factor = register((unbiasing(ratio) << 1) - log_gain, LOG)
        places = clamp(MOST_UNBIAS - log_factor.scaled(-1).floor(), 0, MOST_UNBIAS - LEAST_UNBIAS)
        io.output("unbias", mantissa(log_factor))
        io.output("unbias_shift", register(places))


def decompose(formats: Formats, channel: Staged) -> dict[str, Any]:
    """The words of each of a slot's tables, and the flag `singular`, for a `Formats.channel`."""
    inverse = mmse_inverse(formats, channel, ridge_drop=0, sorts=False)
    layers = qualities(formats, inverse, channel.skip)
    jobs = [
        {"ratio": each.ratio, "log_precision": each.log_precision, "skip": channel.skip[n]}
        for n, each in enumerate(layers)
    ]
    scales = share(
        row_scale(formats), len(jobs), jobs, log_unit=inverse.log_unit, log_noise=inverse.log_noise
    )

    word = fraction(formats)
    rows = [
        Row(terms, register(each.gain, held=True, name="gain"), register(each.shift, held=True, name="shift"))
        for terms, each in zip(terms_of_rows(formats, inverse), scales, strict=True)
    ]
    how = Weighing(rows[0].gain.shape, complex_of(word.width + 1, word.frac), conjugate_all=False)
    further: dict[str, Any] = {}
    if formats.core.equalised:
        further["variance"] = [-each.sinr for each in layers]
    if formats.core.tracks_antennas:
        drop = formats.words.y_bits - probe_bits(formats.words)
        further["h"] = [[column[m] >> drop for column in channel.columns] for m in range(formats.rx)]
    return {
        **further,
        **{name: [each[name] for each in scales] for name in scales[0].keys() - {"gain", "shift"}},
        **reported(formats, layers),
        "f": equaliser_rows(formats, matched_columns(formats, channel), rows, how),
        "skip": channel.skip,
        "singular": inverse.singular,
    }
