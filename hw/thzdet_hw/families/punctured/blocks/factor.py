"""The decomposer's two blocks that make one layer's row of one root's punctured factor.

They compute what the golden package's `families.punctured.chip` does in `puncture`, `factors` and `bias_weights`.
"""

import numpy as np

from thzdet_golden.families.punctured import chip as model

from ....common.decomposer.arithmetic import (
    LOG,
    amplitude,
    divide_by_sqrt,
    log2,
    log_constant,
    reciprocal_sqrt,
)
from ....common.decomposer.multiply import fraction, fraction_products, product
from ....common.decomposer.pivoting import positive_fraction, ridge_root
from ....common.decomposer.products import scale_to
from ....common.decomposer.scaling import log_energy
from ....library import (
    Complex,
    Ports,
    Staged,
    cat,
    clamp,
    complex_of,
    lookup,
    maximum,
    mux,
    pipeline,
    register,
    ufixed,
    wire,
)
from ....library.shapes import ComplexLayout
from ..formats import Formats


def _slope_shape(formats: Formats) -> ComplexLayout:
    """Of b/d, which is under 2^ridge_bits."""
    word = fraction(formats)
    return complex_of(word.width, word.frac - formats.words.ridge_bits)


@pipeline
def puncture(io: Ports, formats: Formats) -> None:
    """For a root t and a layer n, from entries of A = -s^2 P.

    In:   entry, conjugate  A_nt; or A_tn, and a flag to conjugate it
          root, own         -A_tt and -A_nn
          ridge_shift       s is 2^-ridge_shift
          log_unit          P is -A / 2^log_unit
    Out:  slope             b/d = -P_nt / P_tt
          log_square        the log of d^2 = 1 / (P_nn - |P_nt|^2 / P_tt)
    """
    word = fraction(formats)
    ridge_bits = formats.words.ridge_bits
    entry = io.input("entry", ComplexLayout(word))
    conjugate = io.input("conjugate", 1)
    root = reciprocal_sqrt(formats, io.input("root", positive_fraction(formats)))
    own = io.input("own", positive_fraction(formats))
    ridge_shift = io.input("ridge_shift", range(ridge_bits + 1))
    log_unit = io.input("log_unit", LOG)

    imaginary = register(mux(conjugate, -entry.im, entry.im), word)
    u = divide_by_sqrt(formats, [entry.re, imaginary], root)
    squares = fraction_products(formats, [(part, part) for part in u])
    explained = register((squares[0] + squares[1]).round(word.frac))
    difference = register(own - explained)
    rest = register(maximum(difference, ridge_root(formats, ridge_shift, 2)), positive_fraction(formats))
    slope = divide_by_sqrt(formats, wire([part >> ridge_bits for part in u], name="lowered"), root)

    io.output("slope", Complex(*(part.scaled(ridge_bits) for part in slope)), _slope_shape(formats))
    io.output("log_square", register(log_unit - log2(rest), LOG, name="log_d"))


def _step_ratio(formats: Formats, skip: Staged, root_skip: Staged) -> Staged:
    """The root's grid step over the layer's."""
    skips = np.minimum(np.arange(1 << formats.skip.width), formats.qam.axis_bits - 1)
    table = model.step_ratios(formats.qam)[np.ix_(skips, skips)].ravel()
    return register(lookup(cat(skip, root_skip), table, model.RATIO_FRAC))


def _bias_weights(io: Ports, formats: Formats, b: Complex, own: Staged, share: Staged) -> None:
    """The outputs that `assd` adds."""
    frac = model.bias_frac(formats.words)
    shared = register(b * share)
    weight = scale_to(formats, shared, own, complex_of(formats.g.part.width, frac))
    g = register(Complex(weight.re, -weight.im).with_frac(formats.g.part.frac), formats.g, name="conjugated")
    squares = product(formats, shared.re, b.re) + product(formats, shared.im, b.im)
    rounded = squares.round(frac)
    io.output("own", own, formats.d)
    io.output("g", g, formats.g)
    io.output("root_weight", register(rounded, ufixed(rounded.width, frac), name="curve"))


@pipeline
def factor(io: Ports, formats: Formats) -> None:
    """The words of one layer's row of a punctured factor. assd gives the layer a share, lambda / d^2, of the ridge.

    In:   slope, log_square  from the puncture block
          skip, root_skip    the bits that the layer and the root skip
          above_root         clear for the root's own row
          augmented          set for assd
          log_ridge          the log of lambda
          log_gain           the log of the coefficients' scale
    Out:  d, b               for the search
          own                for assd, what takes d's place in nulling
          g, root_weight     and the layer's parts in the root's bias: share * own * conj(b), and share * |b|^2
    """
    slope = io.input("slope", _slope_shape(formats))
    log_square = io.input("log_square", LOG)
    skip = io.input("skip", formats.skip)
    root_skip = io.input("root_skip", formats.skip)
    has_share = io.input("above_root", 1) & io.input("augmented", 1)
    log_ridge = io.input("log_ridge", LOG)
    log_gain = io.input("log_gain", LOG)

    no_share = log_constant(model.NO_SHARE)
    log_inverse_share = register(
        mux(has_share, clamp(log_square - log_ridge, log_constant(1), no_share), no_share)
    )
    share = amplitude(-log_inverse_share.scaled(1), ufixed(model.SHARE_FRAC, model.SHARE_FRAC))
    log_k = register(lookup(log_inverse_share, model.UNBIASING_LOGS, LOG.frac))
    log_own = register(log_square - log_energy(formats, skip) + log_k + log_gain, LOG)
    rough = amplitude(log_own, formats.d)
    own = wire(rough | (rough == 0))  # at least one step
    less = register((own * share).round(own.frac))
    d = register(maximum(own - less, own.lsb), formats.d, name="diagonal")

    on_roots_grid = product(formats, own, _step_ratio(formats, skip, root_skip))
    b = scale_to(
        formats,
        slope,
        register(on_roots_grid.round(own.frac + model.STEP_EXTRA_FRAC), name="step"),
        formats.b,
    )
    io.output("d", d)
    io.output("b", b, formats.b)
    if formats.augmented:
        _bias_weights(io, formats, b, own, share)
