"""From equalised samples to the nulled ones that a punctured search starts from: ``ȳ = R̊ z``."""

from ....common.products import SUM_LEVELS, sum_of_products
from ....library import (
    Complex,
    Ports,
    Staged,
    any_of,
    array,
    maximum,
    mux,
    overflows,
    pipeline,
    reduce_tree,
    register,
    saturate,
    times_constant,
    wire,
)
from ..formats import Formats

_Z_HEADROOM = 2  # bits of z above an axis's own: its sign, and room for noise


def _level_terms(gamma: Staged, curves: dict[int, Staged], skip: Staged, formats: Formats) -> list[Staged]:
    """``2 l γ − α l²`` for each level l of one axis. A level that the root does not use copies that of +1."""
    qam = formats.qam
    terms = {}
    for level in qam.levels.tolist():
        slope = times_constant(gamma, 2 * abs(level))
        term = (slope if level > 0 else -slope) - curves[abs(level)]
        terms[level] = register(term.floor(formats.words.distance_frac), name="term")
    return [
        mux(skip > qam.axis_bits - abs(level).bit_length(), terms[1], term) for level, term in terms.items()
    ]


@pipeline
def bias(io: Ports, formats: Formats) -> None:
    """What assd adds to the distance for each level l of the root's axes: 2 l gamma - alpha[0] l^2.

    It is counted down from the level that has the most, which gets the top of the word, and it stops at 0.

    In:   z      by layer, the equalised samples
          g      their weights above the root: gamma = sum(g z) + alpha[1] z_root
          alpha  the curvature, and the root's weight
          skip   the bits that the root skips
    Out:  bias   by axis and level
    """
    words = formats.words
    qam = formats.qam
    z = io.input("z", array(formats.z, formats.tx))
    g = io.input("g", array(formats.g, formats.tx - 1))
    curvature, root_weight = io.input("alpha", array(formats.alpha, 2))
    skip = io.input("skip", formats.skip)

    bits = qam.axis_bits + _Z_HEADROOM + words.bias_z_frac
    *above, root = wire([saturate(each.floor(words.bias_z_frac), bits) for each in z], name="coarse")
    own = register(register(root, name="root") * register(root_weight, name="weight"))
    gamma = register(own + sum_of_products(g, above) if above else own)
    curvature = curvature.at(gamma.re.stage - 1)
    curves = {
        size: register(times_constant(curvature, size**2), name="curve") for size in range(1, qam.side, 2)
    }

    top = ((1 << words.bias_range) - 1) * 2.0**-words.distance_frac
    biases = []
    for part in [*gamma][: qam.axes]:
        terms = wire(_level_terms(part, curves, skip, formats))
        peak = reduce_tree(maximum, terms, levels=SUM_LEVELS, name="peak")
        drops = [peak - term for term in terms]
        biases.append([mux(drop[words.bias_range :].any(), 0, top - drop) for drop in drops])
    io.output("bias", register(biases, formats.bias.elem_shape.elem_shape, name="counted_down"), formats.bias)


@pipeline
def nulling(io: Ports, formats: Formats) -> None:
    """ybar = R z for one root, which is the last layer: ybar_n = d_n z_n + b_n z_root, rounded down and saturated.

    In:   z, d            by layer: the equalised sample, and the diagonal of R
          b               the last column of R, above the root
          g, alpha, skip  for assd, as the bias block's
    Out:  y               by layer, the nulled sample
          bias            for assd
          saturated       whether any nulled sample did not fit
    """
    n = formats.tx
    augmented = formats.augmented
    ybar = formats.ybar.part
    z = io.input("z", array(formats.z, n))
    d = io.input("d", array(formats.d, n))
    b = io.input("b", array(formats.b, n - 1))
    g = io.input("g", array(formats.g, n - 1 if augmented else 0))
    alpha = io.input("alpha", array(formats.alpha, 2 if augmented else 0))
    skip = io.input("skip", formats.skip if augmented else 0)

    totals: list[Complex] = []
    for layer in range(n):
        total = register(register(z[layer], name="sample") * register(d[layer], name="diagonal"), name="own")
        if layer < n - 1:
            total += sum_of_products([b[layer]], [z[-1]])
        totals.append(register(total.floor(ybar.frac), name="total"))

    io.output(
        "y", register([saturate(each, ybar.width) for each in totals], name="nulled"), array(formats.ybar, n)
    )
    io.output("saturated", any_of(overflows(each, ybar.width) for each in totals), 1)
    io.output("bias", bias(formats)(z=z, g=g, alpha=alpha, skip=skip).bias if augmented else [], formats.bias)
    io.mark_results()
