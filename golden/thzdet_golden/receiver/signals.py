"""The fixed-point datapath's signals as fxpmath objects: their formats, and their values for one vector."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..common.batch import as_batch
from ..common.declaration import Word
from ..common.fixed_model import quantise
from ..design import Design, detector_for
from ..families import check_detector, family_of
from ..inputs.errors import ThzdetError
from .api import link_for, prepare

if TYPE_CHECKING:
    from fxpmath import Fxp


def _fxp(word: Word) -> "Fxp":
    from fxpmath import Fxp

    return Fxp(0, word.signed, word.bits, word.frac, rounding=word.rounding)


def signal_formats(design: Design | str | Path) -> dict[str, "Fxp"]:
    """Each signal's sign, width and fraction bits, as an `Fxp` of 0 that rounds and saturates as the model does.

    y and f count their own steps, z grid units, `distance` σ², and `llr` ln(P1/P0). The others count σ, or more
    where the noise is under the host's floor. The model clips `f`, `b` and `llr` evenly, so it never has their most
    negative value, which an `Fxp` does.
    """
    return {name: _fxp(word) for name, word in Design.of(design).declared.signals().items()}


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
    name = check_detector(design.link, detector_for(design, detector), True)
    if batch.y.shape[:2] != (1, 1) or link_for(batch.H, design) != design.link:
        raise ThzdetError(
            f"a trace takes one channel {design.link.rx, design.link.tx} and one vector; pick one of each"
        )
    loaded = prepare(design, batch.H, noise_var, detector=name)
    link = design.link
    words = design.words
    declared = design.declared_for(name)
    kind = declared.kind
    codes = quantise(words, loaded.y_gain, batch.y)
    formats = declared.signals()
    found = {"y": codes[0, 0]} | {
        name: getattr(loaded, name)[0] for name in ("f", "exponent") if name in formats
    }
    found |= family_of(kind).trace(link, words, kind, loaded, codes)
    soft = kind.soft and design.core.soft
    output = family_of(kind).fixed_model(link, words, kind, loaded, codes, soft, None)
    found |= {"label": output.labels[0, 0], **({"llr": output.llr[0, 0]} if soft else {})}
    return {
        key: _fxp(formats[key.rpartition(".")[2]]).set_val(np.asarray(values, np.int64), raw=True)
        for key, values in found.items()
    }
