"""The fixed-point datapath's signals as fxpmath objects: their formats, and their values for one vector."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..common.arithmetic import square
from ..common.batch import as_batch
from ..common.demapper import EstimateWord
from ..common.fixed_model import equalise, quantise, stream_constants
from ..families import family_of, unused_words
from ..families.lattice import fixed_model as lattice
from ..families.lattice.coefficients import LatticeCoefficients, offset_bits
from ..families.linear.coefficients import LinearCoefficients
from ..families.punctured import fixed_model as punctured
from ..families.punctured import nulling
from ..families.punctured.coefficients import Coefficients
from ..families.superposed.coefficients import SuperposedCoefficients
from ..families.superposed.fixed_model import shortened
from ..families.tree import float_model as tree
from ..families.tree.coefficients import AnyTree, split
from ..families.tree.fixed_model import coarse_residuals, linear_estimate
from ..inputs.errors import ThzdetError
from ..spec.design import Design, detector_for
from ..spec.kinds import DETECTORS, Kind, family_for
from ..spec.link import rooted
from .api import link_for, prepare

if TYPE_CHECKING:
    from fxpmath import Fxp

Signals = dict[str, tuple[str, np.ndarray]]
"""By name: the format of a signal, and its integers."""
_ROUNDING = {
    "total": "nearest_posinf",
    "z": "nearest_posinf",
    "estimate": "nearest_posinf",
    "short_y": "nearest_posinf",
    "ybar": "floor",
    "residual": "floor",
    "llr": "nearest_away",
}
"""In fxpmath's words. The host rounds the others to the nearest, with a half to even; or they are exact."""


def used_words(design: Design) -> dict[str, str]:
    """The meaning of each word length that this core has a use for."""
    core = design.core
    several = len(design.link.streams) > 1
    squares = core.detectors != ("pnc",) or core.soft
    augmented = "assd" in core.detectors
    rows = [
        ("y_bits", "A sample.", True),
        (
            "pass_bits",
            "What is left of it, as it is shifted down for one stream's search.",
            design.words.pass_bits,
        ),
        ("crest_db", "Full scale of y over its rms, at most, in dB.", design.words.crest_db),
        ("f_bits", "An entry of the equaliser's matrix.", True),
        ("exponent_bits", "The left shift that a row of that matrix shares.", True),
        ("z_bits", "An equalised sample.", True),
        ("z_frac", "Its bits below one unit of the grid.", True),
        ("power_bits", "The bits that it has in addition while it holds several streams.", several),
        ("gain_bits", "The fraction bits of a stream's gain.", several),
        ("r_bits", "An entry of the tables D and B.", True),
        ("r_frac", "Their bits below sigma.", True),
        ("ybar_bits", "A nulled sample, in the steps of D and B.", True),
        (
            "residual_bits",
            "What is left of a sample after its symbol, as it is squared. It has no sign.",
            squares,
        ),
        ("residual_frac", "Its bits below sigma.", squares),
        ("llr_bits", "An LLR.", core.soft),
        ("llr_frac", "Its bits below 1.", core.soft),
        ("precision_frac", "A linear estimate's fraction bits, beyond two for each bit of an axis.", True),
        ("inverse_bits", "An entry of the tables INVERSE_D and INVERSE_B.", True),
        ("basis_bits", "An entry of the table BASIS.", True),
        ("bias_bits", "An entry of the table G.", augmented),
        ("bias_frac", "Its bits below sigma squared.", augmented),
        ("p_bits", "An entry of the matrix that the core inverts.", core.slots),
        (
            "ridge_bits",
            "The core counts the noise as at least its strongest column's energy over 4^this.",
            core.slots,
        ),
    ]
    unused = unused_words(core.kind)
    return {name: meaning for name, meaning, used in rows if used and name not in unused}


def signal_formats(design: Design | str | Path) -> dict[str, "Fxp"]:
    """Each signal's sign, width and fraction bits, as an `Fxp` of 0 that rounds and saturates as the model does.

    y and f count their own steps, z grid units, `distance` σ², and `llr` ln(P1/P0). The others count σ, or more
    where the noise is under the host's floor. The model clips `f`, `b` and `llr` evenly, so it never has their most
    negative value, which an `Fxp` does.
    """
    from fxpmath import Fxp

    design = Design.of(design)
    w = design.words
    formats = {
        "y": (True, w.y_bits, 0),
        "f": (True, w.f_bits, 0),
        "exponent": (False, w.exponent_bits, 0),
        **(
            {}
            if design.core.kind.family == "tree"
            else {"total": (True, w.sum_bits, w.z_frac), "z": (True, w.z_bits, w.z_frac)}
        ),
        "d": (False, w.r_bits - 1, w.r_frac),
        "b": (True, w.r_bits, w.r_frac),
        "ybar": (True, w.ybar_bits, w.r_frac),
        "residual": (False, w.residual_bits, w.residual_frac),
        "distance": (
            False,
            (
                2 * design.link.tx * w.largest_square
                + (2 << w.bias_range) * ("assd" in design.core.detectors)
            ).bit_length(),
            w.distance_frac,
        ),
        "label": (False, design.link.constellation.bits, 0),
        "llr": (True, w.llr_bits, w.llr_frac),
    }
    if w.pass_bits:
        formats |= {"short_y": (True, w.pass_bits, 0), "h": (True, w.y_bits, 0)}
    if design.core.kind.demaps:
        word = EstimateWord.of(design.link.constellation, w)
        formats |= {"precision": (False, word.precision_bits, word.frac), "estimate": (True, *word)}
    if design.core.kind.reduced:
        formats |= {
            "centre": (True, w.sum_bits - w.z_frac, 0),
            "offset": (True, offset_bits(design.link.constellation, w), w.z_frac),
            "basis": (True, w.basis_bits, 0),
        }
    if design.core.kind.linear:
        kept = ("y", "f", "exponent", "precision", "estimate", "label", "llr")
        formats = {name: formats[name] for name in kept}
    rounded = {"ybar": _ROUNDING["total"], "estimate": "floor"} if design.core.survivors else {}
    rounding = _ROUNDING | rounded
    return {name: Fxp(0, *each, rounding=rounding.get(name, "around")) for name, each in formats.items()}


def _punctured(design: Design, kind: Kind, loaded: Coefficients, y: np.ndarray) -> Signals:
    link = design.link
    words = design.words
    qam = design.link.constellation
    total = equalise(y, loaded.f, loaded.exponent, words)[0]
    z = nulling.rescale(total, stream_constants(link, words)[0][-1], words)[0]
    antennas = link.antennas[-1]
    found: Signals = {"total": ("total", total[0, 0]), "z": ("z", z[0, 0])}
    for root in antennas if kind.every_root else antennas[-1:]:
        layers = rooted(antennas, root)
        R = nulling.coarsen(loaded.of(layers), loaded.shift[:, -1])
        extra = loaded.augmentation(layers)
        ybar = nulling.null(z[:, :, layers], R._replace(d=extra.own) if extra else R, words)[0]
        run = punctured.Run(ybar, R, nulling.bias(z[:, :, layers], extra, qam, words) if extra else None)
        distances = (
            punctured.pcd(run, qam, words).distances
            if kind.search
            else punctured.pnc(run, qam, words).distance
        )
        mine = {"d": R.d[0], "b": R.b[0], "ybar": ybar[0, 0], "distance": distances[0, 0]}
        found |= {f"root{root}.{name}": (name, values) for name, values in mine.items()}
    return found


def _linear(design: Design, kind: Kind, loaded: LinearCoefficients, y: np.ndarray) -> Signals:
    bits = EstimateWord.of(design.link.constellation, design.words).bits
    estimate = equalise(y, loaded.f, loaded.exponent, design.words, bits)[0]
    return {"precision": ("precision", loaded.precision[0]), "estimate": ("estimate", estimate[0, 0])}


def _tree(design: Design, kind: Kind, coefficients: AnyTree, y: np.ndarray) -> Signals:
    loaded, linear = split(coefficients)
    words = design.words
    qam = design.link.constellation
    ybar = equalise(y, loaded.f, loaded.exponent, words, words.ybar_bits)[0]
    found: Signals = {"d": ("d", loaded.d[0]), "b": ("b", loaded.b[0]), "ybar": ("ybar", ybar[0, 0])}
    squared = partial(square, shift=words.residual_shift, bits=words.residual_bits)
    for level, paths in enumerate(tree.levels(ybar, loaded.triangle, kind.survivors, qam, squared)):
        mine = {"label": qam.label(paths.positions[0, 0]), "distance": paths.distances[0, 0]}
        found |= {f"level{level}.{name}": (name, values) for name, values in mine.items()}
    if linear:
        left = coarse_residuals(tree.residuals(ybar, loaded.triangle, paths, qam), words)
        estimate = linear_estimate(linear, qam.point(paths.positions[:, :, 0]), left, qam, words)
        found |= {"precision": ("precision", linear.precision[0]), "estimate": ("estimate", estimate[0, 0])}
    return found


def _lattice(design: Design, kind: Kind, loaded: LatticeCoefficients, y: np.ndarray) -> Signals:
    words = design.words
    qam = design.link.constellation
    z, lost = equalise(y, loaded.f, loaded.exponent, words)
    found = lattice.search(loaded, z, lost, kind.survivors, qam, words)
    values = {
        "d": loaded.d[0],
        "b": loaded.b[0],
        "basis": loaded.basis[0],
        "z": z[0, 0],
        "centre": found.given.centres[0, 0],
        "offset": found.given.offsets[0, 0],
        "ybar": found.given.samples[0, 0],
        "distance": found.paths.distances[0, 0],
        "precision": loaded.precision[0],
        "estimate": lattice.linear_estimate(loaded, found.given, qam, words)[0, 0],
    }
    return {name: (name, each) for name, each in values.items()}


def _superposed(design: Design, kind: Kind, loaded: SuperposedCoefficients, y: np.ndarray) -> Signals:
    strongest = loaded.of_stream(-1)
    short = shortened(y, loaded.y_shift[:, -1], design.words)
    found: Signals = {
        "f": ("f", strongest.f[0]),
        "exponent": ("exponent", strongest.exponent[0]),
        "h": ("h", loaded.h[0, -1]),
        "short_y": ("short_y", short[0, 0]),
    }
    return found | _tree(design.one_pass, kind, strongest, short)


_SIGNALS: dict[str, Callable[..., Signals]] = {
    "punctured": _punctured,
    "tree": _tree,
    "linear": _linear,
    "lattice": _lattice,
    "superposed": _superposed,
}


def trace(
    design: Design | str | Path, H: ArrayLike, y: ArrayLike, noise_var: float, *, detector: str | None = None
) -> dict[str, "Fxp"]:
    """What the fixed-point model holds at each step, for one channel H (M, N) and one vector y (M).

    `.val` has the integers of a waveform, with real and imaginary parts on the last axis. Names like `root2.ybar`
    and `level1.distance` belong to one root's search or one level of a tree.
    Of several streams, it follows the strongest.
    """
    design = Design.of(design)
    batch = as_batch(H, y, noise_var)
    name = detector_for(design, detector)
    if batch.y.shape[:2] != (1, 1) or link_for(batch.H, design) != design.link:
        raise ThzdetError(
            f"a trace takes one channel {design.link.rx, design.link.tx} and one vector; pick one of each"
        )
    loaded = prepare(design, batch.H, noise_var, detector=name)
    words = design.words
    kind = DETECTORS[name]
    codes = quantise(words, loaded.y_gain, batch.y)
    found: Signals = {
        "y": ("y", codes[0, 0]),
        "f": ("f", loaded.f[0]),
        "exponent": ("exponent", loaded.exponent[0]),
    }
    found |= _SIGNALS[family_for(design.link, words, kind)](design, kind, loaded, codes)
    soft = kind.soft and design.core.soft
    output = family_of(design.link, words, kind).fixed_model(
        design.link, words, kind, loaded, codes, soft, None
    )
    found |= {"label": ("label", output.labels[0, 0]), **({"llr": ("llr", output.llr[0, 0])} if soft else {})}
    formats = signal_formats(design)
    return {
        key: formats[like].deepcopy().set_val(np.asarray(values, np.int64), raw=True)
        for key, (like, values) in found.items()
    }
