"""What a driver does: turns coefficients into register writes, samples into beats, and beats into labels."""

import numpy as np

from thzdet_golden import Link, ThzdetError
from thzdet_golden.errors import one_of
from thzdet_golden.families import FAMILIES, Loaded
from thzdet_golden.fixed.output import Output
from thzdet_golden.kinds import DETECTORS

from ..bits import pack, unpack
from ..families import family_of
from ..formats import Formats, whole_bytes
from .regmap import Commit, register_map


def check_job(
    formats: Formats, link: Link, detector: str, *, soft: bool = False, priors: bool = False
) -> None:
    """Refuse what this core cannot be set to."""
    one_of("detector for this core", detector, formats.core.detectors)
    if len(link.streams) > formats.streams:
        raise ThzdetError(
            f"the core is built for {formats.streams} streams, not {len(link.streams)}; use a design with more"
        )
    for option, wanted in [("soft", soft), ("priors", priors)]:
        if wanted and not getattr(formats.core, option):
            raise ThzdetError(
                f"the core is built without {option}; set {option} = true in the design's [core]"
            )
    formats.words.check(link)


def bank_values(formats: Formats, link: Link, detector: str, coefficients: Loaded) -> dict[str, np.ndarray]:
    """The contents of each banked register, as (B, …)."""
    check_job(formats, link, detector)
    return family_of(formats).values(formats, link, detector, coefficients)


def register_writes(
    formats: Formats, link: Link, detector: str, coefficients: Loaded
) -> tuple[np.ndarray, np.ndarray]:
    """Addresses (W) and, for each channel, data (B, W). The last write commits the channel to the next beat."""
    values, registers = bank_values(formats, link, detector, coefficients), register_map(formats)
    values["commit"] = np.full(len(coefficients.f), Commit.NEXT_BEAT)
    written = [registers[name] for name in values if name in registers]
    addresses = np.array([address for register in written for address in register.addresses])
    data = np.concatenate(
        [values[register.name].reshape(len(coefficients.f), register.count) for register in written], axis=1
    )
    return addresses, data.astype(np.uint32)


def _places(link: Link) -> np.ndarray:
    """Where each of a vector's symbols is, among the streams and antennas of the core."""
    return np.array([i * link.tx + n for i, antennas in enumerate(link.antennas) for n in antennas])


def _placed(link: Link, values: np.ndarray, size: int, lanes: int) -> np.ndarray:
    placed = np.zeros((-(-len(values) // lanes) * lanes, size, *values.shape[2:]), np.int64)
    placed[: len(values), _places(link)] = values
    return placed.reshape(len(placed) // lanes, -1)


def to_beats(formats: Formats, link: Link, y: np.ndarray, prior: np.ndarray | None = None) -> np.ndarray:
    """Input words (J, M, 2) and LLR words (J, S, bits) as TDATA bytes (⌈J/lanes⌉, …). Spare lanes are zero."""
    lanes = formats.core.lanes
    padded = np.pad(y, [(0, -len(y) % lanes), (0, 0), (0, 0)])
    beats = pack(padded.reshape(len(padded) // lanes, -1), whole_bytes(formats.words.y_bits))
    if prior is None:
        return np.pad(beats, [(0, 0), (0, formats.input["priors"].width // 8)])
    return np.hstack([beats, pack(_placed(link, prior, link.tx, lanes), whole_bytes(formats.words.llr_bits))])


def from_beats(formats: Formats, link: Link, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Output TDATA bytes as labels (beats·lanes, ΣS_i) and LLR words (…, bits), of which there may be none."""
    shape, bits = (
        (len(beats) * formats.core.lanes, formats.streams * formats.tx),
        formats.qam.bits * formats.core.soft,
    )
    count = formats.core.lanes * shape[1]
    labels = unpack(beats, formats.qam.bits, count).reshape(shape)
    llrs = unpack(
        beats[:, formats.output["llrs"].offset // 8 :],
        whole_bytes(formats.words.llr_bits),
        count * bits,
        signed=True,
    )
    return labels[:, _places(link)].astype(np.uint8), llrs.reshape(*shape, bits)[:, _places(link)]


def expected_beats(formats: Formats, link: Link, labels: np.ndarray, llr: np.ndarray) -> np.ndarray:
    """The inverse of `from_beats`."""
    size, lanes = formats.streams * formats.tx, formats.core.lanes
    beats = pack(_placed(link, labels, size, lanes), formats.qam.bits)
    if not formats.core.soft:
        return beats
    return np.hstack([beats, pack(_placed(link, llr, size, lanes), whole_bytes(formats.words.llr_bits))])


def model(
    formats: Formats,
    link: Link,
    detector: str,
    coefficients: Loaded,
    y: np.ndarray,
    prior: np.ndarray | None,
) -> Output:
    """What the core makes of one channel's input words (J, M, 2), by the readable fixed-point model."""
    kind = DETECTORS[detector]
    used = prior[None] if prior is not None and kind.soft else None
    found = FAMILIES[kind.family].fixed_model(
        link, formats.words, kind, coefficients, y[None], formats.core.soft, used
    )
    return Output(*(values[0] for values in found))
