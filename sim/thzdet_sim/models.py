"""`thzdet_golden.detect`, with the models that need a simulator or a board as well."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

import thzdet_golden
from thzdet_golden import Architecture, Design, Detection, Link, ThzdetError
from thzdet_golden.api import as_detection, link_for, words_for
from thzdet_golden.batch import as_batch, as_prior
from thzdet_golden.design import detector_for
from thzdet_golden.errors import one_of
from thzdet_golden.families import Loaded
from thzdet_golden.fixed.coefficients import prior_words, quantise, true_llr
from thzdet_golden.kinds import check_detector
from thzdet_golden.noise import Noise
from thzdet_golden.receiver import prepare, receive

if TYPE_CHECKING:
    from thzdet_hw.formats import Formats


class Device(Protocol):
    """A core, simulated or real."""

    formats: "Formats"

    def play(
        self, link: Link, detector: str, coefficients: Loaded, beats: list[np.ndarray]
    ) -> np.ndarray: ...


def on_device(
    device: Device,
    link: Link,
    detector: str,
    H: np.ndarray,
    y: np.ndarray,
    noise: Noise,
    prior: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels (B, J, ΣS_i) and LLRs, as the core gives them."""
    from thzdet_hw.core.host import from_beats, to_beats

    formats, words = device.formats, device.formats.words
    loaded = prepare(link, words, detector, H, noise)
    priors = [None] * len(H) if prior is None else prior_words(words, loaded.llr_scale, prior)
    beats = [
        to_beats(formats, link, *each) for each in zip(quantise(words, loaded.y_gain, y), priors, strict=True)
    ]
    found = from_beats(formats, link, device.play(link, detector, loaded, beats))
    labels, llr = (
        each.reshape(len(H), len(each) // len(H), *each.shape[1:])[:, : y.shape[1]] for each in found
    )
    return labels, true_llr(words, loaded.llr_scale, llr)


def detect(
    H: ArrayLike,
    y: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    noise_cov: ArrayLike | None = None,
    detector: str | None = None,
    model: str = "float",
    design: Design | None = None,
    soft: bool = False,
    prior: ArrayLike | None = None,
    port: str | None = None,
    **signal: Any,
) -> Detection:
    """As `thzdet_golden.detect`. `model` may also be "rtl", the simulated core, or "board", one on a serial `port`."""
    model = one_of("model", model, ["float", "fixed", "rtl", "board"])
    if (model == "board") != (port is not None):
        raise ThzdetError(
            "a port goes with the board model, and only with it; give --model board --port DEVICE"
        )
    if model in ("float", "fixed"):
        return thzdet_golden.detect(
            H,
            y,
            noise_var,
            noise_cov=noise_cov,
            detector=detector,
            model=model,
            design=design,
            soft=soft,
            prior=prior,
            **signal,
        )
    from thzdet_hw.core.host import check_job
    from thzdet_hw.formats import Formats

    from .board import Board
    from .rtl.player import Player

    batch = as_batch(H, y, noise_var, noise_cov)
    with ExitStack() as stack:
        board = stack.enter_context(Board(port, design)) if port else None
        design = board.formats.design if board else design
        link = link_for(batch.H, design, **signal)
        options = {"soft": soft or prior is not None, "priors": prior is not None}
        detector = check_detector(link, detector_for(design, detector), True, **options)
        words = words_for(batch, link, design)
        formats = Formats(design or Design(link, words, Architecture(detectors=[detector], **options)))
        check_job(formats, link, detector, **options)
        arrays = batch.H, batch.y, batch.noise
        labels, llr = on_device(
            board or Player(formats), link, detector, *arrays, as_prior(prior, batch, link)
        )
    # The warnings about channels and saturation come from the model; symbols and LLRs from the core alone.
    result = receive(link, words, detector, *arrays)
    return as_detection(
        link,
        words,
        design is not None,
        detector,
        batch,
        result._replace(labels=labels, llr=llr if options["soft"] else result.llr),
    )
