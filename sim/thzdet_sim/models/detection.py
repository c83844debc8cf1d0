"""`thzdet_golden.detect`, with the models that need a simulator or a board as well."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

import thzdet_golden
from thzdet_golden import Architecture, Design, Detection, Link, ThzdetError
from thzdet_golden.common.chip.estimates import estimates_of
from thzdet_golden.common.fixed_model import prior_words, quantise, true_llr
from thzdet_golden.common.turning import angles_of
from thzdet_golden.inputs.errors import one_of
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.api import Job
from thzdet_golden.receiver.dispatch import Fixed, prepare

if TYPE_CHECKING:
    from thzdet_hw.shell.family import CoreFormats


class Device(Protocol):
    """A core, simulated or real."""

    formats: "CoreFormats"

    def play(self, link: Link, detector: str, channels: Any, beats: list[np.ndarray]) -> np.ndarray:
        """The output beats for each channel's input beats. `channels` are coefficients, or with slots, estimates."""


class Stimulus(NamedTuple):
    """What a core is sent, for B channels."""

    link: Link
    """As the core is set to it."""
    channels: Any
    """Their coefficients; or for a core with slots, their estimates."""
    codes: np.ndarray
    """(B, J, M, 2) The input words."""
    priors: Any
    """For each channel, its a-priori LLR words, or None."""
    angles: Any
    """For each channel, its vectors' phases as the core takes them, or None."""
    llr_scale: np.ndarray

    def beats(self, formats: "CoreFormats") -> list[np.ndarray]:
        """Each channel's input beats."""
        from thzdet_hw.shell.host import to_beats

        inputs = zip(self.codes, self.priors, self.angles, strict=True)
        return [to_beats(formats, self.link, *each) for each in inputs]


def stimulus_for(
    link: Link,
    fixed: Fixed,
    detector: str,
    H: np.ndarray,
    y: np.ndarray,
    noise: Noise,
    prior: np.ndarray | None,
    phases: np.ndarray | None = None,
) -> Stimulus:
    """The host's part of a detection."""
    channels: Any
    if fixed.chip:
        assert fixed.y_gain is not None
        y = noise.whiten(H, y)[1] if fixed.whitens_first else y
        channels = estimates_of(fixed.chip.declared, link, *fixed.heard(H, noise), fixed.y_gain)
        llr_scale = np.ones((len(H), 1))
    else:
        channels = prepare(link, fixed, detector, H, noise)
        link = fixed.built(link)
        llr_scale = channels.llr_scale
    priors = [None] * len(H) if prior is None else prior_words(fixed.words, llr_scale, prior)
    angles = [None] * len(H) if phases is None else angles_of(fixed.words, phases)
    return Stimulus(link, channels, quantise(fixed.words, channels.y_gain, y), priors, angles, llr_scale)


def on_device(
    device: Device,
    link: Link,
    fixed: Fixed,
    detector: str,
    H: np.ndarray,
    y: np.ndarray,
    noise: Noise,
    prior: np.ndarray | None,
    phases: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels (B, J, ΣS_i) and LLRs, as the core gives them."""
    from thzdet_hw.shell.host import from_beats

    formats = device.formats
    words = formats.design.words
    sent = stimulus_for(link, fixed, detector, H, y, noise, prior, phases)
    link = sent.link
    found = from_beats(formats, link, device.play(link, detector, sent.channels, sent.beats(formats)))
    labels, llr = (
        each.reshape(len(H), len(each) // len(H), *each.shape[1:])[:, : y.shape[1]] for each in found
    )
    return labels, true_llr(words, sent.llr_scale, llr[..., : link.constellation.bits])


def detect(
    H: ArrayLike,
    y: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    model: str = "float",
    design: Design | str | Path | None = None,
    port: str | None = None,
    **options: Any,
) -> Detection:
    """As `thzdet_golden.detect`. `model` may also be "rtl", the simulated core, or "board", one on a serial `port`.

    The symbols and LLRs are then the core's alone, and the marks and warnings the fixed-point model's.
    """
    model = one_of("model", model, ["float", "fixed", "rtl", "board"])
    if (model == "board") != (port is not None):
        raise ThzdetError(
            "a port goes with the board model, and only with it; give --model board --port DEVICE"
        )
    if model in ("float", "fixed"):
        return thzdet_golden.detect(H, y, noise_var, model=model, design=design, **options)
    design = None if design is None else Design.of(design)
    from thzdet_hw.families import formats_of
    from thzdet_hw.shell.host import check_job

    from ..rtl.player import Player
    from .board import Board

    def play(job: Job) -> Table:
        assert job.fixed
        needs = {"soft": job.soft, "priors": job.prior is not None}
        formats = formats_of(
            job.fixed.design
            or Design(job.link, job.fixed.words, Architecture(detectors=[job.detector], **needs))
        )
        check_job(formats, job.link, job.detector, phases=job.batch.phases is not None, **needs)
        labels, llr = on_device(
            board or Player(formats),
            job.link,
            job.fixed,
            job.detector,
            *job.batch[:3],
            job.prior,
            job.batch.phases,
        )
        return {"labels": labels, **({"llr": llr} if job.soft else {})}

    with ExitStack() as stack:
        board = stack.enter_context(Board(port, design)) if port else None
        design = board.formats.design if board else design
        return thzdet_golden.detect(H, y, noise_var, model=play, design=design, **options)
