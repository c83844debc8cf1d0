"""`thzdet_golden.detect`, with the models that need a simulator or a board as well."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

import thzdet_golden
from thzdet_golden import Architecture, Design, Detection, Link, ThzdetError
from thzdet_golden.common.batch import Batch
from thzdet_golden.common.chip.estimates import estimates_of
from thzdet_golden.common.fixed_model import prior_words, quantise, true_llr
from thzdet_golden.common.turning import angles_of
from thzdet_golden.inputs.errors import one_of
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.api import Job
from thzdet_golden.receiver.band import Band, from_words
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
    band: Band | None = None,
) -> Stimulus:
    """The host's part of a detection."""
    channels: Any
    if fixed.chip:
        assert fixed.y_gain is not None
        y = noise.whiten(H, y)[1] if fixed.whitens_first else y
        channels = estimates_of(fixed.chip.declared, link, *fixed.heard(H, noise), fixed.y_gain)
        llr_scale = np.ones((len(H), 1))
    else:
        channels = prepare(link, fixed, detector, H, noise, band.tones if band else 1)
        link = fixed.built(link)
        llr_scale = channels.llr_scale
    priors = [None] * len(H) if prior is None else prior_words(fixed.words, llr_scale, prior)
    angles = [None] * len(H) if phases is None else angles_of(fixed.words, phases)
    return Stimulus(link, channels, quantise(fixed.words, channels.y_gain, y), priors, angles, llr_scale)


def _by_vector(formats: "CoreFormats", link: Link, beats: np.ndarray) -> Table:
    from thzdet_hw.shell.host import from_beats, further_results

    labels, llr = from_beats(formats, link, beats)
    return {"labels": labels, "llr": llr, **further_results(formats, beats)}


def _played(device: Device, detector: str, sent: Stimulus, band: Band | None) -> Table:
    """The core's words, as (B, J, …)."""
    from .frames import Layout, takes_frames

    formats = device.formats
    blocks, length = sent.codes.shape[:2]
    if not takes_frames(formats, band):
        found = _by_vector(
            formats, sent.link, device.play(sent.link, detector, sent.channels, sent.beats(formats))
        )
        return {
            name: each.reshape(blocks, len(each) // blocks, *each.shape[1:])[:, :length]
            for name, each in found.items()
        }
    if not hasattr(device, "run"):
        raise ThzdetError("a board takes no OFDM frames; use the rtl model for a core with tracking or tones")
    layout = Layout.of(formats, band or Band(), blocks, length)
    frames = layout.frames(sent.link, band or Band(), sent.channels, sent.codes)
    return layout.gathered(_by_vector(formats, sent.link, device.run(frames.script(formats))), blocks, length)


def results_on(device: Device, job: Job) -> Table:
    """Those fields of a `Result` that the core gives for a `job` in fixed point."""
    link, fixed, detector, batch, _, prior, band = job
    assert fixed
    sent = stimulus_for(link, fixed, detector, *batch[:3], prior, batch.phases, band)
    words = _played(device, detector, sent, band)
    llr = true_llr(device.formats.design.words, sent.llr_scale, words["llr"][..., : link.constellation.bits])
    found = {"labels": words["labels"], "llr": llr}
    if band and band.equalised:
        ours = words["symbols"][:, :, : link.tx], words["variances"][:, 0, : link.tx]
        found["equalised"], found["variance"] = from_words(link, *ours)
    if band and band.tracking != "off":
        found["locked"] = words["locked"][:: band.tones]
    return found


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
    band: Band | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels (B, J, ΣS_i) and LLRs, as the core gives them."""
    batch = Batch(H, y, noise, y.shape[:2], (len(H),), phases)
    found = results_on(device, Job(link, fixed, detector, batch, True, prior, band))
    return found["labels"], found["llr"]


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

    The symbols, LLRs and lock are then the core's alone, and the marks, phases and warnings the fixed-point model's.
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
        needs: Table = {"soft": job.soft, "priors": job.prior is not None}
        needs["equalised"] = bool(job.band and job.band.equalised)
        tracked: Table = {"tracking": job.band.tracking, "tones": job.band.tones} if job.band else {}
        tracked = tracked if tracked.get("tracking", "off") != "off" else {}
        formats = formats_of(
            job.fixed.design
            or Design(job.link, job.fixed.words, Architecture(detectors=[job.detector], **needs, **tracked))
        )
        check_job(formats, job.link, job.detector, phases=job.batch.phases is not None, **needs)
        found = results_on(board or Player(formats), job)
        return {name: each for name, each in found.items() if job.soft or name != "llr"}

    with ExitStack() as stack:
        board = stack.enter_context(Board(port, design)) if port else None
        design = board.formats.design if board else design
        return thzdet_golden.detect(H, y, noise_var, model=play, design=design, **options)
