"""A user's own channels and samples, as the files that a bench plays into a core and checks it against."""

from dataclasses import replace
from typing import Any

import numpy as np

from thzdet_golden import detect
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.receiver.api import Job
from thzdet_golden.receiver.band import Band
from thzdet_hw.export.bench import in_columns, script
from thzdet_hw.library.bits import to_hex
from thzdet_hw.shell.family import CoreFormats
from thzdet_hw.shell.host import check_job, expected_beats, model, slot_model

from ..models.detection import Stimulus, stimulus_for
from ..models.frames import Layout

STIMULUS, RESPONSE, GAINS = "stimulus.hex", "response.hex", "y_gain.txt"


def _in_whole_beats(formats: CoreFormats, values: np.ndarray | None) -> Any:
    """One channel's values (J, …), with zeros for the lanes that its last beat has to spare."""
    if values is None:
        return None
    return np.pad(values, [(0, -len(values) % formats.core.lanes), *[(0, 0)] * (values.ndim - 1)])


def _response(formats: CoreFormats, detector: str, sent: Stimulus, block: int) -> np.ndarray:
    """The output beats for one channel, by the readable model."""
    channel = type(sent.channels)(*(each[block : block + 1] for each in sent.channels))
    codes = _in_whole_beats(formats, sent.codes[block])
    if formats.core.slots:
        return slot_model(
            formats, detector, channel, codes, angles=_in_whole_beats(formats, sent.angles[block])
        )[0]
    found = model(formats, sent.link, detector, channel, codes, _in_whole_beats(formats, sent.priors[block]))
    link = sent.link
    if found.labels.shape[1] > link.symbols:  # this core has a label for every antenna, in use or not
        link = replace(link, streams=(), antennas=())
    return expected_beats(formats, link, found.labels, found.llr)


def vector_files(formats: CoreFormats, **given: Any) -> dict[str, str]:
    """The text of `STIMULUS`, `RESPONSE` and `GAINS`, for the arguments of `detect`, with its checks and warnings."""
    files: dict[str, str] = {}

    def record(job: Job) -> Table:
        assert job.fixed
        phases = job.batch.phases
        check_job(formats, job.link, job.detector, priors=job.prior is not None, phases=phases is not None)
        sent = stimulus_for(job.link, job.fixed, job.detector, *job.batch[:3], job.prior, phases, job.band)
        if formats.core.tracks or formats.core.tones:
            band = job.band or Band()
            layout = Layout.of(formats, band, *sent.codes.shape[:2])
            frames = layout.frames(sent.link, band, sent.channels, sent.codes)
            lines, wanted = frames.script(formats), frames.response(formats)
        else:
            lines = script(formats, sent.link, job.detector, sent.channels, sent.beats(formats))
            wanted = np.concatenate(
                [_response(formats, job.detector, sent, k) for k in range(len(sent.codes))]
            )
        files[STIMULUS] = in_columns(formats, lines)
        files[RESPONSE] = "\n".join(to_hex(wanted)) + "\n"
        files[GAINS] = "".join(f"{gain!r}\n" for gain in sent.channels.y_gain.tolist())
        return {}

    detect(**given, design=formats.design, model=record)
    return files
