"""How much of its range each fixed-point signal uses."""

from dataclasses import replace
from typing import Any

import numpy as np

from thzdet_golden import (
    Design,
)
from thzdet_golden.common.arithmetic import magnitude
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.families import family_of
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.dispatch import Fixed, prepare
from thzdet_golden.spec.constellation import LABEL

from ..campaign.scenario import Scenario


def signal_ranges(scenario: Scenario, design: Design, snr_db: float) -> list[Table]:
    """The residual is that of the symbols that were sent. Phases change no magnitude, and are left out."""
    source = scenario.source
    words = design.words
    rng = np.random.default_rng([scenario.run.seed, 3])
    blocks = max((1 << 18) // (design.link.rx * design.link.tx), 16) if not hasattr(source, "cell") else 1
    tones = max(len(source.frequencies), 1)
    drawn: Any = source.draw(rng, max(blocks // tones, 1))
    blocks = len(drawn)
    labels = rng.integers(
        source.link.qam, size=(blocks, max(4096 // blocks, 4), source.link.symbols), dtype=LABEL
    )
    scene = source.scene(rng, blocks, 1)._replace(step=None)
    heard = next(source.hear(rng, drawn, labels, {0: snr_db}, scene=scene))
    fixed = Fixed.of(replace(design, link=heard.link))
    detector = scenario.run.detectors[0]
    link = heard.link
    loaded = prepare(
        link,
        fixed,
        detector,
        heard.H,
        heard.noise(scenario.told(detector)),
        tones if design.core.tones else 1,
    )
    y = quantise(words, loaded.y_gain, heard.y)
    signals = [("y", y, words.y_bits - 1)]
    if (matrix := getattr(loaded, "f", None)) is not None:
        signals.append(("F mantissa", matrix, words.f_bits - 1))
    signals += family_of(fixed.kind(link, detector)).ranges(link, words, loaded, y, labels)
    found = []
    for name, values, bits in signals:
        sizes = np.minimum(magnitude(values), (1 << bits) - 1)
        top = (1 << bits) - 1
        rms = float(np.sqrt(np.mean(np.square(sizes, dtype=float))))
        found.append(
            {
                "signal": name,
                "limit": top,
                "peak": int(sizes.max()),
                "rms": rms,
                "saturated": float(np.mean(sizes == top)),
            }
        )
    return found
