"""From a channel to the equaliser F, and a punctured factor for each root.

It computes what the golden package's `families.punctured.chip` does. `blocks.factor` has the arithmetic of one entry.
"""

from typing import Any

from thzdet_golden.common.chip.arithmetic import LONGEST_SHIFT
from thzdet_golden.families.punctured import chip as model
from thzdet_golden.families.punctured.declaration import MODE_BITS, Mode
from thzdet_golden.spec.link import rooted
from thzdet_golden.spec.words import LLR_GAIN_FRAC

from ...common.decomposer.arithmetic import LOG, SHIFT, amplitude, log2
from ...common.decomposer.inversion import Inverse, mmse_inverse, terms_of_rows
from ...common.decomposer.multiply import fraction
from ...common.decomposer.pivoting import Place, lower_places, positive_fraction
from ...common.decomposer.products import Row, Weighing, equaliser_rows
from ...common.decomposer.scaling import Scale, choose_scale, least_log, log_energy, row_exponent
from ...library import (
    Complex,
    Outputs,
    Staged,
    adder_tree,
    any_of,
    cat,
    clamp,
    complex_of,
    constant,
    fixed,
    lookup,
    mux,
    register,
    saturate,
    step,
    ufixed,
    wire,
)
from ...library.sharing import share
from .blocks.factor import factor, puncture
from .formats import Formats

_ZERO = Complex(constant(0), constant(0))


def _mode(formats: Formats, asked: Staged) -> Staged:
    """The mode that was asked for, if the core has it, and otherwise its last."""
    modes = [Mode[name.upper()].value for name in formats.core.detectors]
    return wire(mux(any_of(asked == each for each in modes), asked[:MODE_BITS], modes[-1]).wrap(MODE_BITS))


@step
def _equaliser(
    formats: Formats,
    channel: Staged,
    inverse: Inverse,
    diagonal: list[Staged],
    log_energies: list[Staged],
) -> dict[str, Any]:
    """The tables of the MMSE equaliser ``F = √Es · P Hᴴ``. No entry of row n is over √(Es·P_nn)."""
    word = fraction(formats)
    f_bits = formats.words.f_bits
    gains = -model.grid_gains(formats.qam, formats.words)
    gain_shape = fixed(int(-gains.min()).bit_length() + 1, f_bits)
    rows, exponents = [], []
    for n, terms in enumerate(terms_of_rows(formats, inverse)):
        log_largest = register(log2(diagonal[n]) - inverse.log_unit + log_energies[n], LOG)
        exponent = row_exponent(formats, log_largest)
        wanted = inverse.log_unit.floor() + exponent + (word.frac - formats.f.part.frac)
        shift = register(clamp(wanted, 1, LONGEST_SHIFT), SHIFT, held=True)
        gain = wire(lookup(channel.skip[n], gains, f_bits))
        rows.append(Row(terms, gain, shift))
        exponents.append(exponent)
    how = Weighing(gain_shape, complex_of(word.width + formats.qam.axis_bits, word.frac), conjugate_all=False)
    return {"exponent": exponents, "f": equaliser_rows(formats, channel.columns, rows, how)}


@step
def _punctures(
    formats: Formats, inverse: Inverse, A: dict[Place, Complex], diagonal: list[Staged]
) -> dict[Place, Outputs]:
    """The outputs of `puncture`, by root and layer."""
    places = [(t, n) for t in range(formats.tx) for n in range(formats.tx)]
    jobs = [
        {
            "entry": _ZERO if t == n else A[max(t, n), min(t, n)],
            "conjugate": int(t > n),
            "root": diagonal[t],
            "own": diagonal[n],
        }
        for t, n in places
    ]
    found = share(
        puncture(formats), len(jobs), jobs, ridge_shift=inverse.ridge_shift, log_unit=inverse.log_unit
    )
    return dict(zip(places, found, strict=True))


def _scale(
    formats: Formats, inverse: Inverse, punctures: dict[Place, Outputs], log_energies: list[Staged]
) -> Scale:
    above = [(t, n) for t, n in punctures if t != n]
    log_squares = register([punctures[t, n].log_square - log_energies[n] for t, n in above])
    used = wire([inverse.used[t] & inverse.used[n] for t, n in above])
    return choose_scale(formats, inverse, log_energies, least_log(log_squares, used), model.HEADROOM_BITS)


def _alpha(
    formats: Formats, root_weights: list[Staged], log_ridge: Staged, augmented: Staged
) -> list[Staged]:
    """One root's curvature and weight, from each layer's part in the weight and the log of λ on the root's grid."""
    shape = ufixed(formats.alpha.width, model.bias_frac(formats.words))
    weight = register(saturate(adder_tree(root_weights), shape.width))
    ridge = amplitude(register(log_ridge, LOG, name="log_ridge").scaled(1), shape)
    curvature = register(mux(augmented, saturate(weight + ridge, shape.width), 0))
    return [each.with_frac(formats.alpha.frac) for each in (curvature, weight)]


@step
def _factors(
    formats: Formats, punctures: dict[Place, Outputs], skip: Staged, **common: Staged
) -> dict[int, list[Outputs]]:
    """The outputs of `factor` for each root that is stored, in the order of its layers."""
    places = [(t, n) for t in formats.declared.stored_roots for n in range(formats.tx)]
    jobs = [
        {**punctures[t, n], "skip": skip[n], "root_skip": skip[t], "above_root": int(t != n)}
        for t, n in places
    ]
    found = dict(zip(places, share(factor(formats), len(jobs), jobs, **common), strict=True))
    return {t: [found[t, n] for n in rooted(range(formats.tx), t)] for t in formats.declared.stored_roots}


def decompose(formats: Formats, channel: Staged) -> dict[str, Any]:
    """The words of each of a slot's tables, and the flag `singular`, for a `Formats.channel`."""
    mode = _mode(formats, channel.mode)
    augmented = wire(mode == Mode.ASSD)
    ridge_drop = wire(mux(augmented, 0, model.ridge_drop(formats.qam, formats.words)))
    inverse = mmse_inverse(formats, channel, ridge_drop, sorts=False)

    final = inverse.steps[-1].after
    A = dict(zip(lower_places(formats.tx), final.lower, strict=True))
    diagonal = register(
        [mux(x < 0, -x, x.lsb) for x in final.diagonal], positive_fraction(formats), held=True
    )
    log_energies = [log_energy(formats, each) for each in channel.skip]
    tables = _equaliser(formats, channel, inverse, diagonal, log_energies)

    punctures = _punctures(formats, inverse, A, diagonal)
    scale = _scale(formats, inverse, punctures, log_energies)
    logs = {"log_ridge": inverse.log_ridge, "log_gain": scale.log_gain}
    factors = _factors(formats, punctures, channel.skip, augmented=augmented, **logs)
    tables["d"] = [[each.d for each in layers] for layers in factors.values()]
    tables["b"] = [[each.b for each in layers[:-1]] for layers in factors.values()]
    if formats.augmented:
        tables["own"] = [[each.own for each in layers] for layers in factors.values()]
        tables["g"] = [[each.g for each in layers[:-1]] for layers in factors.values()]
        log_ridge = inverse.log_ridge + scale.log_gain
        tables["alpha"] = [
            _alpha(formats, [each.root_weight for each in layers], log_ridge - log_energies[root], augmented)
            for root, layers in factors.items()
        ]
    return tables | {
        "mode": mode,
        "antennas": [cat(inverse.used)],
        "llr_gain": [register(lookup(scale.llr_boost, model.llr_gains(), LLR_GAIN_FRAC), name="gain")],
        "skip": channel.skip,
        "singular": inverse.singular,
    }
