# amaranth: UnusedElaboratable=no
"""The inverse and the order: the matrix that goes into the steps, and the levels that come of them."""

from typing import NamedTuple

from amaranth.hdl import Cat, Const, Mux, signed

from thzdet_golden.chip.arithmetic import POWER
from thzdet_golden.chip.sweeps import SINGULAR_LOG

from ..formats import Formats, complex_of
from ..library.circuit import Circuit
from ..library.pipeline import Complex, parts
from ..library.stages import Staged, Stages
from .arithmetic import LOG, clipped, greater, leading_zeros, log, long_sum
from .products import dots
from .step import below, state_of, sweep


class Inverse(NamedTuple):
    """As `thzdet_golden.chip.sweeps.Inverse`, with the outputs of every step in place of A."""

    steps: list[dict[str, Staged]]
    ridge: Staged
    size: Staged
    peak: Staged
    noise: Staged
    weight: Staged
    unit: Staged
    singular: Staged
    used: list[Staged]


def _gram(
    p: Stages, formats: Formats, columns: Staged, stated: Staged
) -> tuple[list[Staged], Staged, Staged, Staged]:
    """HᴴH as fractions, diagonal first; the noise on that scale; and `peak` and `size`."""
    n, bits = formats.tx, formats.words.p_bits
    held = p.given("columns", p.at(columns, 1, p.interval), 1)
    vectors = [[held[i][m] for m in range(formats.rx)] for i in range(n)]
    pairs = [*((i, i) for i in range(n)), *below(n)]
    G = dots(p, formats, "gram", columns, [(vectors[i], p.constant(j), {}) for i, j in pairs], -1)
    wide = len(G[0].value.re)
    noise = long_sum(p, "noise", stated, p.constant(n // 6 + 1), len(stated.value) + 1)
    strongest = p.reduce("strongest", greater, [each["re"] for each in G[:n]])
    peak = long_sum(p, "peak", strongest, noise, wide)
    size = p.step("size", lambda peak: wide - leading_zeros(peak), peak, shape=range(wide + 1), held=True)

    def normalise(p: Stages, entry: Staged, size: Staged) -> dict[str, Staged]:
        """An entry over 2^size, as a fraction."""
        low = p.step(
            "low",
            lambda x, size: Complex(*(each.shift_left(bits - 1) >> size for each in parts(x))),
            entry,
            size,
            shape=signed(bits),
        )
        return {
            "fraction": p.step(
                "near",
                lambda x: Complex(*(clipped(p, f"near{k}", each, bits) for k, each in enumerate(x))),
                low,
            )
        }

    # The entries come one by one from a single block, so a short delay line can take them all.
    wait, inputs = size.stage - G[0].stage, {"entry": complex_of(wide), "size": size.value.shape()}
    unit = p.add(
        "normalise",
        Circuit("normalise", normalise, inputs),
        entry=p.delay("gram_late", G[0].value, wait),
        size=p.at(size, size.stage, G[-1].stage - G[0].stage + 1),
    )
    found = [
        p.given(f"fraction{k}", unit.fraction, x.stage + wait + unit.latency, 1) for k, x in enumerate(G)
    ]
    noise = p.step(
        "noise_fraction", lambda noise, size: noise.shift_left(bits - 1) >> size, noise, size, shape=bits - 1
    )
    return found, noise, peak, size


def invert(
    p: Stages, formats: Formats, channel: Staged, columns: Staged, less: Staged, backward: bool
) -> Inverse:
    n, bits, least = (
        formats.tx,
        formats.words.p_bits,
        1 << formats.words.p_bits - 1 - 2 * formats.words.ridge_bits,
    )
    G, noise, peak, size = _gram(p, formats, columns, channel["noise"])
    noise = p.step("noise_floored", lambda noise: greater(noise, Const(least)), noise)
    weight = p.step(
        "weight",
        lambda noise, less: greater(p.wire("lessened", noise >> less), Const(least)),
        noise,
        less,
        held=True,
    )
    ridge = p.step(
        "ridge",
        lambda weight: (leading_zeros(weight) + 2)[1:],
        weight,
        shape=range(formats.words.ridge_bits + 1),
        held=True,
    )
    sums = [long_sum(p, f"ridged{k}", G[k]["re"], weight, bits) for k in range(n)]
    diagonal = [
        p.step(f"diagonal{k}", lambda x: Cat(x[:-1] | x[-1].replicate(bits - 1), 0).as_signed(), x)
        for k, x in enumerate(sums)
    ]
    layout = state_of(formats, backward)
    antennas = [p.constant(Const(k, range(n))) for k in range(n * backward)]
    steps = sweep(p, formats, p.logic("fresh", Cat, diagonal, G[n:], antennas, ridge, shape=layout), backward)

    layers, to_log = channel["layers"], POWER.bit_length() - 1
    used = [p.logic(f"used{k}", lambda layers, k=k: layers >= n - k, layers) for k in range(n)]
    unit = p.step(
        "unit", lambda size, ridge: (size + (bits - 1) - 2 * ridge).shift_left(to_log), size, ridge, shape=LOG
    )
    noise, weight = (
        p.step(
            f"{x.name}_level",
            lambda x, size: x + (size - (bits - 1)).shift_left(to_log),
            log(p, f"{x.name}_log", x),
            size,
            shape=LOG,
        )
        for x in (noise, weight)
    )
    inverse = steps[n - 1]["after"]["diagonal"]
    noises = [
        p.step(f"noise{k}", lambda x, used: Mux(used & x[-1], -x, 0), inverse[k], used[k], shape=bits - 1)
        for k in range(n)
    ]
    noisiest = log(p, "noisiest_log", p.reduce("noisiest", greater, noises))
    singular = p.step("singular", lambda a, b, unit: a + b - unit >= SINGULAR_LOG, noise, noisiest, unit)
    return Inverse(steps, ridge, size, log(p, "peak_log", peak), noise, weight, unit, singular, used)
