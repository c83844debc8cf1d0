"""`dft`. `Family`, `BandFamily` and `ToneFamily` in `families` explain each name.

Where no band is stated, each channel is a band of one tone. The models are vectorised, and have no kernels.
"""

from functools import partial

import numpy as np

from ...common.band import Equalised, Tones, Turns
from ...common.fixed_model import Output
from ...common.host import channel_by_channel, no_doubt
from ...inputs.noise import Noise
from ...spec.kinds import Kind
from ...spec.link import Link
from ...spec.options import Options
from ...spec.words import WordLengths
from . import declaration, fit, host, signals, tracking
from . import float_model as floats
from .coefficients import DftCoefficients
from .fixed_model import detect_integers

Declared = declaration.Dft
trace = signals.trace
ranges = signals.ranges
limited = no_doubt
float_model = floats.detect
float_kernel = floats.detect
linear_receiver = floats.linear_receiver
prepare_band = host.prepare
aligned = fit.aligned
explain_fit = fit.explain
observe = tracking.observe


def host_model(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, noise: Noise, y_gain: np.ndarray | None
) -> DftCoefficients:
    return host.prepare(Declared(link, words, Options(), kind), H, noise, y_gain, 1)


def host_kernel(
    link: Link, words: WordLengths, kind: Kind, H: np.ndarray, sigma: np.ndarray, y_gain: np.ndarray
) -> DftCoefficients:
    return channel_by_channel(partial(host_model, link, words, kind), H, sigma, y_gain)


def fixed_model(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: DftCoefficients,
    y: np.ndarray,
    soft: bool = False,
    prior: np.ndarray | None = None,
    skip: np.ndarray | None = None,
) -> Output:
    return detect_integers(Declared(link, words, Options(), kind), loaded, y, None, soft)[0]


def fixed_kernel(
    link: Link,
    words: WordLengths,
    kind: Kind,
    loaded: DftCoefficients,
    y: np.ndarray,
    soft: bool,
    prior: np.ndarray,
    skip: np.ndarray,
) -> None:
    return None


def band_model(
    core: declaration.Dft, held: Tones, y: np.ndarray, turns: Turns | None, soft: bool
) -> tuple[Output, Equalised]:
    return detect_integers(core, held.loaded, y, turns, soft)
