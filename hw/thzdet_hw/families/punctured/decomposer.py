"""The twin of `thzdet_golden.chip.punctured`."""

import operator
from functools import partial

from amaranth.hdl import Cat, Const, Mux, Value, signed

from thzdet_golden.chip import punctured as model
from thzdet_golden.chip.arithmetic import AMPLITUDE, GUARD, MAX_SHIFT
from thzdet_golden.chip.punctured import K_LOGS, OWN_FRAC, RATIO_FRAC, SHARE_FRAC
from thzdet_golden.spec.link import rooted
from thzdet_golden.spec.words import LLR_GAIN_BITS, LLR_GAIN_FRAC

from ...decomposer.arithmetic import (
    LOG,
    antilog,
    greater,
    limited,
    log,
    over_root,
    product,
    reciprocal_root,
    times,
)
from ...decomposer.products import rows, scaled
from ...decomposer.scaling import boosted, energy_log, exponent_for, least
from ...decomposer.step import below
from ...decomposer.sweeps import Inverse, invert
from ...formats import Formats, array, complex_of
from ...library.arithmetic import lookup, round_shift
from ...library.circuit import Circuit
from ...library.pipeline import Complex
from ...library.stages import Operand, Staged, Stages
from .tables import Mode, stored_roots

Entries = dict[tuple[int, int], Staged]


def _equaliser(
    p: Stages,
    formats: Formats,
    channel: Staged,
    columns: Staged,
    inverse: Inverse,
    A: Entries,
    diagonal: list[Staged],
    energies: list[Staged],
) -> dict[str, Operand]:
    words, n, jobs, exponents = formats.words, formats.tx, [], []
    gains = (-model.from_unit(formats.qam, words)).tolist()
    for k in range(n):
        largest = p.step(
            f"largest{k}",
            lambda x, unit, energy: x - unit + energy,
            log(p, f"noise_log{k}", diagonal[k]),
            inverse.unit,
            energies[k],
            shape=LOG,
        )
        exponents.append(exponent_for(p, f"exponent{k}", formats, largest, words.z_frac))
        wanted = p.logic(
            f"wanted_shift{k}",
            lambda unit, e: unit.shift_right(5) + e - (words.z_frac + words.f_shift),
            inverse.unit,
            exponents[k],
        )
        shift = p.step(f"shift{k}", lambda x: limited(x, 1, MAX_SHIFT), wanted, held=True)
        gain = p.logic(f"gain{k}", partial(lookup, p, f"gains{k}", entries=gains), channel["skip"][k])
        jobs.append(([(A[max(k, j), min(k, j)], p.constant(j), j > k) for j in range(n)], gain, shift))
    return {
        "exponent": exponents,
        "f": rows(p, formats, columns, jobs, words.f_bits, words.p_bits + formats.qam.axis_bits, 1),
    }


def _puncture(
    formats: Formats,
    p: Stages,
    entry: Staged,
    flip: Staged,
    root: Staged,
    own: Staged,
    ridge: Staged,
    unit: Staged,
) -> dict[str, Operand]:
    """For a root t and a layer n: minus P_nt / P_tt, and the log of d squared."""
    words, bits = formats.words, formats.words.p_bits
    both = [
        entry["re"],
        p.step("imaginary", lambda x, flip: Mux(flip, -x, x), entry["im"], flip, shape=signed(bits)),
    ]
    k, r = reciprocal_root(p, formats, root)
    u = over_root(p, formats, "u", 1, both, k, r)
    share = p.step(
        "share",
        lambda x: round_shift(x[0] + x[1], GUARD),
        times(p, formats, "square", 1, [(x, x) for x in u]),
    )
    left = p.step("left", operator.sub, own, share)
    left = p.step(
        "floored",
        lambda left, ridge: greater(left, Const(1 << bits - 1) >> ridge.shift_left(1)),
        left,
        ridge,
        shape=bits - 1,
    )
    slope = over_root(
        p,
        formats,
        "a",
        1,
        [
            p.logic(f"low{i}", lambda x: x.shift_right(words.ridge_bits), x, shape=signed(bits))
            for i, x in enumerate(u)
        ],
        k,
        r,
    )
    return {
        "slope": p.logic("both", Complex, *slope),
        "square": p.step("d", operator.sub, unit, log(p, "left_log", left), shape=LOG),
    }


def _factor(
    formats: Formats,
    p: Stages,
    slope: Staged,
    square: Staged,
    skips: Staged,
    other: Staged,
    augmented: Staged,
    weight: Staged,
    scale: Staged,
) -> dict[str, Operand]:
    """A layer's row of a punctured factor, and its part in the term that `assd` adds. `skips` has the root's too."""
    words, top, drop = formats.words, len(K_LOGS) - 1, model.weight_shift(formats.words)
    over = p.logic("over", operator.sub, square, weight)
    short = p.step(
        "short",
        lambda x, *both: Mux(Cat(both).all(), limited(x, 1, 2 * top + 1), 2 * top + 1),
        over,
        other,
        augmented,
    )
    share = antilog(
        p,
        "share",
        p.logic("share_log", lambda x: AMPLITUDE * SHARE_FRAC - 2 * x, short, shape=LOG),
        SHARE_FRAC,
    )
    k = p.step("k", lambda x: lookup(p, "k_table", x, K_LOGS.tolist()), short)
    level = p.step(
        "level",
        lambda square, energy, k, scale: square - energy + k + scale,
        square,
        energy_log(p, "energy", formats, skips[0]),
        k,
        scale,
        shape=LOG,
    )
    own = p.logic("whole", lambda x: x | (x == 0), antilog(p, "rough", level, words.r_bits - 1))
    less = p.step("less", lambda own, share: round_shift(own * share, SHARE_FRAC), own, share)
    d = p.step(
        "rest",
        lambda own, less: greater(p.wire("lessened", own - less), Const(1)),
        own,
        less,
        shape=formats.d,
    )
    ratios = model.ratios(formats.qam)[
        [min(t, formats.qam.axis_bits - 1) for t in range(1 << formats.skip.width)]
    ]
    ratios = (
        ratios[:, [min(n, formats.qam.axis_bits - 1) for n in range(1 << formats.skip.width)]]
        .ravel()
        .tolist()
    )
    ratio = p.step("ratio", lambda skips: lookup(p, "ratios", Value.cast(skips), ratios), skips)
    steps = p.step(
        "steps", lambda x: round_shift(x, RATIO_FRAC - OWN_FRAC), product(p, formats, "fine", own, ratio)
    )
    b = scaled(
        p, formats, "column", slope, steps, words.p_bits - 1 - words.ridge_bits + OWN_FRAC, words.r_bits
    )
    if not formats.augmented:
        return {"d": d, "b": b}
    shared = p.step("shared", lambda b, share: Complex(b.re * share, b.im * share), b, share)
    g = p.step(
        "conjugate",
        lambda g: Complex(g.re, -g.im),
        scaled(p, formats, "weight", shared, own, drop, words.bias_bits),
        shape=signed(words.bias_bits),
    )
    squares = [
        product(
            p,
            formats,
            f"curve{k}",
            p.logic(f"x{k}", operator.itemgetter(k), shared),
            p.logic(f"y{k}", operator.itemgetter(k), b),
        )
        for k in (0, 1)
    ]
    part = p.step("curve", lambda x: round_shift(x[0] + x[1], drop).as_unsigned(), squares)
    return {"d": d, "b": b, "own": own, "g": g, "part": part}


def decompose(formats: Formats, p: Stages, channel: Staged) -> dict[str, Operand]:
    """From a channel to the equaliser F, and a punctured factor for each root."""
    words, n, bits, columns, skips = (
        formats.words,
        formats.tx,
        formats.words.p_bits,
        channel["columns"],
        channel["skip"],
    )
    modes = [Mode[name.upper()] for name in formats.core.detectors]
    mode = p.logic(
        "mode",
        lambda x: Mux(Cat(x == each for each in modes).any(), x[:2], modes[-1]),
        channel["mode"],
        shape=2,
    )
    augmented = p.logic("augmented", lambda mode: mode == Mode.ASSD, mode)
    less = p.logic("less", lambda augmented: Mux(augmented, 0, model.lessened(formats.qam, words)), augmented)
    inverse = invert(p, formats, channel, columns, less, False)
    final = inverse.steps[-1]["after"]
    A: Entries = {pair: final["below"][k] for pair, k in below(n).items()}
    A |= {
        (k, k): p.logic(f"real{k}", lambda x: x.as_unsigned(), final["diagonal"][k], shape=complex_of(bits))
        for k in range(n)
    }
    diagonal = [
        p.step(f"noise_of{k}", lambda x: Mux(x[-1], -x, 1), final["diagonal"][k], shape=bits - 1, held=True)
        for k in range(n)
    ]
    energies = [energy_log(p, f"energy{k}", formats, skips[k]) for k in range(n)]
    tables = _equaliser(p, formats, channel, columns, inverse, A, diagonal, energies)

    pairs, zero = [(t, k) for t in range(n) for k in range(n)], p.constant(Const(0, 2 * bits))
    jobs = [
        {
            "entry": A[max(t, k), min(t, k)] if t != k else zero,
            "flip": p.constant(int(t > k)),
            "root": diagonal[t],
            "own": diagonal[k],
        }
        for t, k in pairs
    ]
    shapes = {
        "entry": complex_of(bits),
        "flip": 1,
        "root": bits - 1,
        "own": bits - 1,
        "ridge": inverse.ridge.value.shape(),
        "unit": LOG,
    }
    make = partial(Circuit, "puncture", partial(_puncture, formats), shapes)
    found = dict(
        zip(
            pairs,
            p.share("puncture", make, len(jobs), jobs, ridge=inverse.ridge, unit=inverse.unit),
            strict=True,
        )
    )
    squares = [
        (
            p.step(f"square{t}_{k}", operator.sub, found[t, k]["square"], energies[k]),
            p.logic(f"both{t}_{k}", operator.and_, inverse.used[t], inverse.used[k]),
        )
        for t, k in pairs
        if t != k
    ]
    boost, scale = boosted(p, formats, inverse, energies, least(p, "weakest", squares), 1)

    roots, own_skips = {t: rooted(range(n), t) for t in stored_roots(formats)}, [skips[k] for k in range(n)]
    pairs = [(t, k) for t in roots for k in range(n)]
    turns = [
        dict[str, Operand](found[t, k], skips=[own_skips[k], own_skips[t]], other=p.constant(int(t != k)))
        for t, k in pairs
    ]
    shapes = {
        "slope": complex_of(bits),
        "square": LOG,
        "skips": array(formats.skip, 2),
        "other": 1,
        "augmented": 1,
        "weight": LOG,
        "scale": LOG,
    }
    make = partial(Circuit, "factor", partial(_factor, formats), shapes)
    made = p.share("factor", make, len(turns), turns, augmented=augmented, weight=inverse.weight, scale=scale)
    found = dict(zip(pairs, made, strict=True))
    for name in ["d", "b", *["own", "g"] * formats.augmented]:
        tables[name] = [
            [found[t, k][name] for k in layers[: n - (name in "bg")]] for t, layers in roots.items()
        ]
    if formats.augmented:
        tables["alpha"] = [
            _alpha(
                p,
                formats,
                t,
                [found[t, k]["part"] for k in range(n)],
                augmented,
                inverse.weight,
                scale,
                energies[t],
            )
            for t in roots
        ]
    gains = [
        min(1 << LLR_GAIN_FRAC + k, (1 << LLR_GAIN_BITS) - 1)
        for k in range(LLR_GAIN_BITS - LLR_GAIN_FRAC + 1)
    ]
    return tables | {
        "mode": mode,
        "antennas": p.logic("antennas", Cat, inverse.used),
        "llr_gain": p.step("llr_gain", partial(lookup, p, "llr_gains", entries=gains), boost),
        "skip": own_skips,
        "singular": inverse.singular,
    }


def _alpha(
    p: Stages, formats: Formats, t: int, parts: list[Staged], augmented: Staged, *logs: Staged
) -> list[Staged]:
    top, offset = (1 << formats.alpha.width) - 1, AMPLITUDE * (SHARE_FRAC - model.weight_shift(formats.words))
    sums = p.step(f"sums{t}", lambda x: limited(x, 0, top), p.reduce(f"sum{t}_", operator.add, parts))
    level = p.step(
        f"ridge_log{t}",
        lambda weight, scale, energy: 2 * (weight + scale - energy) + offset,
        *logs,
        shape=LOG,
    )
    ridge = antilog(p, f"ridge{t}", level, formats.alpha.width)
    curve = p.step(
        f"curve{t}",
        lambda a, b, on: Mux(on, limited(p.wire(f"total{t}", a + b), 0, top), 0),
        sums,
        ridge,
        augmented,
    )
    return [curve, sums]
