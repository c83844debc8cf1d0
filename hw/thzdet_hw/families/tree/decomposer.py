"""The twin of `thzdet_golden.chip.tree`."""

from amaranth.hdl import Cat, Mux, Value

from thzdet_golden.chip.arithmetic import AMPLITUDE, EXP_FRAC, MAX_SHIFT, POWER
from thzdet_golden.chip.tree import to_grid, weight_frac
from thzdet_golden.spec.words import LLR_BOOST_BITS

from ...decomposer.arithmetic import LOG, antilog, limited, log, mantissa
from ...decomposer.products import dots, rounded, rows, scaled
from ...decomposer.scaling import boosted, energy_log, exponent_for, least
from ...decomposer.step import below
from ...decomposer.sweeps import invert
from ...formats import Formats, complex_of
from ...library.arithmetic import lookup
from ...library.pipeline import choose
from ...library.stages import Operand, Staged, Stages


def decompose(formats: Formats, p: Stages, channel: Staged) -> dict[str, Operand]:
    """From a channel to the nulling matrix W, the triangle of W H, and the V-BLAST order."""
    words, n, bits, columns = formats.words, formats.tx, formats.words.p_bits, channel["columns"]
    inverse = invert(p, formats, channel, columns, p.constant(0), True)
    backward, final = inverse.steps[n:], inverse.steps[-1]["after"]
    order = [final["antennas"][(k + 1) % n] for k in range(n)]
    last = p.step("last_pivot", lambda x: Mux(x[-1], -x, 0), final["diagonal"][0], shape=bits - 1)
    pivots = [log(p, f"pivot_log{k}", x) for k, x in enumerate([*(each["taken"] for each in backward), last])]
    root = antilog(
        p, "last_root", p.step("last_log", lambda x: x + POWER * (bits - 1), pivots[-1], shape=LOG), bits - 1
    )
    terms = [
        [(each["u"][j], each["after"]["antennas"][j], False) for j in [*range(n - 1 - k), n - 1]]
        for k, each in enumerate(backward)
    ]
    terms.append(
        [(p.step("last_u", lambda root: (-root)[:bits], root, shape=complex_of(bits)), order[-1], False)]
    )

    skips, layers = channel["skip"], channel["layers"]
    skip = [
        p.step(f"skip{k}", lambda n, skips: choose(n, list(skips)), each, skips, held=True)
        for k, each in enumerate(order)
    ]
    squares = [
        (
            p.step(
                f"square{k}",
                lambda unit, x, energy: unit - x - energy,
                inverse.unit,
                pivots[k],
                energy_log(p, f"energy_at{k}", formats, skip[k]),
            ),
            p.logic(f"counts{k}", lambda antenna, layers: antenna + layers >= n, order[k], layers),
        )
        for k in range(n)
    ]
    energies = [energy_log(p, f"energy{k}", formats, skips[k]) for k in range(n)]
    boost, scale = boosted(p, formats, inverse, energies, least(p, "weakest", squares), 0)

    exponent, whole = exponent_for(p, "exponent", formats, scale, 0), words.f_shift - weight_frac(words)
    gain = p.step(
        "gain",
        lambda scale, e, ridge, size: scale + AMPLITUDE * (ridge - e + whole) - POWER * size,
        scale,
        exponent,
        inverse.ridge,
        inverse.size,
        shape=LOG,
    )
    negative = p.step("negative", lambda m: -m, mantissa(p, "mantissa", gain), held=True)
    shift = p.step(
        "shift",
        lambda gain: limited(p.wire("wanted_shift", -gain.shift_right(6)), 1, MAX_SHIFT),
        gain,
        held=True,
    )
    drop = EXP_FRAC + bits - 1 - weight_frac(words)
    # The last row first: it has the fewest terms and the most entries of the triangle, which then need not wait.
    jobs_of_rows = [(each, negative, shift) for each in reversed(terms)]
    f = rows(p, formats, columns, jobs_of_rows, drop, weight_frac(words) + 2, -1)[::-1]

    factors, frac = to_grid(formats.qam, words)

    def to_word(p: Stages, total: Staged, exponent: Staged, skip: Staged) -> Staged:
        unit = rounded(
            p,
            "unit",
            total,
            p.logic("shift", lambda e: words.f_shift - e, exponent, shape=range(words.f_shift + 1)),
            frac + 1,
        )
        return scaled(
            p,
            formats,
            "on_grid",
            unit,
            p.step("factor", lambda skip: lookup(p, "factors", skip, factors.tolist()), skip),
            frac,
            words.r_bits,
        )

    pairs = [(k, j) for k in reversed(range(n)) for j in range(k + 1)]
    jobs = [(f[k], order[j], dict[str, Operand](exponent=exponent, skip=skip[j])) for k, j in pairs]
    found = dots(
        p,
        formats,
        "triangle",
        columns,
        jobs,
        1,
        to_word,
        {"exponent": formats.exponent, "skip": formats.skip},
    )
    R = dict(zip(pairs, found, strict=True))

    def level_of(antenna: int, order: list[Value]) -> Value:
        return Cat(
            Cat(each == antenna for k, each in enumerate(order) if k >> bit & 1).any()
            for bit in range(formats.level.width)
        )

    return {
        "llr_boost": p.step(
            "llr_boost",
            lambda boost: limited(boost, 0, (1 << LLR_BOOST_BITS) - 1),
            boost,
            shape=formats.llr_boost,
        ),
        "exponent": [exponent] * n,
        "f": f,
        "d": [p.logic(f"d{k}", lambda x: Mux(x[-1], 0, x), R[k, k]["re"], shape=formats.d) for k in range(n)],
        "b": [R[pair] for pair in below(n)],
        "level": [p.step(f"level{k}", lambda order, k=k: level_of(k, order), order) for k in range(n)],
        "skip": skip,
        "singular": inverse.singular,
    }
