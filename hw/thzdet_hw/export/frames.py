"""OFDM frames for a core with `tracking` or `tones`: the script that plays them, and what must come out."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from thzdet_golden import Link, ThzdetError
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.common.chip.estimates import Estimates, common_gain, estimates_of
from thzdet_golden.common.fixed_model import quantise
from thzdet_golden.common.tracking import IS_PILOT, LOOP_GAIN, pilot_values
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver.loading import Fixed, prepare

from ..shell.family import CoreFormats
from ..shell.frames import FrameModel, held_by
from ..shell.host import channel_packets, register_writes, to_beats
from .lines import gain_writes, packet, writes

_SNR_DB = 8.0
"""Of trial frames, over the energy of the grid. One bit in a thousand is then wrong, on a channel that fits."""
_LAYER_WALK, _COMMON_WALK = 0.005, 0.04  # radians rms an OFDM symbol
_COMMON_OFFSET = 0.02  # and radians


class Frames(NamedTuple):
    """F frames of K tones and J OFDM symbols, as a core is sent them. Each starts its loops anew."""

    link: Link
    """As the core is set to it."""
    channels: Any
    """(F·K, …) Coefficients; or for a core with slots, estimates."""
    codes: np.ndarray
    """(F, K, J, M, 2) The input words."""
    pilots: np.ndarray
    """(F, K, J, layers) Their codes."""
    gains: tuple[int, int] = (LOOP_GAIN, LOOP_GAIN)

    def of_frame(self, frame: int) -> Any:
        """One frame's channels."""
        tones = self.codes.shape[1]
        some = slice(frame * tones, (frame + 1) * tones)
        return type(self.channels)(*(each[some] for each in self.channels))

    def beats(self, formats: CoreFormats, frame: int, symbol: int) -> np.ndarray:
        """The input beats of one OFDM symbol. The last symbol releases any paired slots."""
        beats = to_beats(
            formats, self.link, self.codes[frame, :, symbol], pilots=self.pilots[frame, :, symbol]
        )
        if formats.core.tracks:
            beats[0, formats.input["restart"].offset // 8] = symbol == 0
        if formats.core.paired:
            beats[:, -1] = symbol == self.codes.shape[2] - 1
        return beats

    def script(self, formats: CoreFormats) -> Iterator[str]:
        """For each frame its channels, and then a packet for each OFDM symbol. A tone's slot is its number."""
        frames, tones, symbols = self.codes.shape[:3]
        detector = formats.core.detectors[-1]
        if formats.core.slots and tones > formats.core.slots:
            raise ThzdetError(
                f"the core has {formats.core.slots} slots for {tones} tones; give the design more"
            )
        yield gain_writes(formats, self.gains)
        for frame in range(frames):
            channels = self.of_frame(frame)
            if isinstance(channels, Estimates):
                for slot, packets in enumerate(channel_packets(formats, detector, channels)):
                    yield from (packet(3, slot, each) for each in packets)
            else:
                addresses, data = register_writes(formats, self.link, detector, channels)
                yield writes(addresses, data[0])
            slots = range(tones) if formats.core.slots else 0
            yield from (packet(2, slots, self.beats(formats, frame, symbol)) for symbol in range(symbols))

    def response(self, formats: CoreFormats) -> np.ndarray:
        """The output beats for that script."""
        model = FrameModel(formats)
        model.gains = self.gains
        pilots = np.pad(self.pilots, [(0, 0)] * 3 + [(0, formats.tx - self.pilots.shape[3])])
        found = []
        for frame in range(len(self.codes)):
            held = held_by(formats, self.of_frame(frame))
            model.restart()
            symbols = zip(self.codes[frame].swapaxes(0, 1), pilots[frame].swapaxes(0, 1), strict=True)
            found += [model.symbol(held, y, codes) for y, codes in symbols]
        return np.concatenate(found)


def trial_frame(
    formats: CoreFormats,
    rng: np.random.Generator,
    tones: int,
    symbols: int,
    *,
    training: int = 0,
    phase_error: float = 0.0,
    link: Link | None = None,
    repeats: int = 1,
) -> Frames:
    """A frame whose oscillators wander, with pilots on its first tone and in its first `training` symbols.

    Each phase that the core tracks starts up to `phase_error` radians off. A `link` may have fewer layers, or orders.
    The frame has its `tones` channels so many `repeats` over.
    """
    design = formats.design
    link = link or design.link
    H = formats.declared.trial_band(rng, link, tones) / np.sqrt(link.powers[0])
    noise = Noise(np.full(tones, 10 ** (-_SNR_DB / 10) / link.constellation.energy))
    pilots = rng.integers(IS_PILOT, 2 * IS_PILOT, (repeats * tones, symbols, link.tx)) * formats.core.tracks
    pilots[1:, training:] = 0
    data = link.superpose(link.random_labels(rng, pilots.shape[:2]))
    sent = np.where(pilots > 0, pilot_values(pilots) * np.sqrt(link.powers[0]), data)

    def wandering(count: int, tracked: bool) -> np.ndarray:
        steps = _LAYER_WALK * rng.standard_normal((symbols, count))
        return (rng.uniform(-phase_error, phase_error, count) + steps.cumsum(axis=0)) * tracked

    common = (_COMMON_WALK * rng.standard_normal((symbols, 1)) + _COMMON_OFFSET).cumsum(
        axis=0
    ) * formats.core.tracks
    y = (sent * np.exp(1j * (wandering(link.tx, formats.core.tracks) + common))) @ np.tile(
        H, (repeats, 1, 1)
    ).mT
    y = y * np.exp(1j * wandering(link.rx, formats.core.tracks_antennas))
    y += np.sqrt(noise.variance[0]) * complex_normal(rng, y.shape)
    channels: Any
    if formats.core.slots:
        gain = np.full(tones, common_gain(link, formats.words, H, noise))
        channels = estimates_of(formats.declared, link, H, noise, gain)
    else:
        channels = prepare(link, Fixed.of(design), design.core.detectors[-1], H, noise, tones)
    return Frames(
        link, channels, quantise(formats.words, np.tile(channels.y_gain, repeats), y)[None], pilots[None]
    )
