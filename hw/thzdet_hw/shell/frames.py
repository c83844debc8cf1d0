"""What a core with `tracking` or `tones` makes of OFDM symbols, beat for beat, by the readable model."""

import numpy as np

from thzdet_golden.common.band import Tones, Turns
from thzdet_golden.common.chip.estimates import Estimates
from thzdet_golden.common.fixed_model import SATURATIONS
from thzdet_golden.common.tracking import LOOP_GAIN, Tracker
from thzdet_golden.families import Loaded, band_family_of
from thzdet_golden.receiver.loading import decompose
from thzdet_golden.spec.orders import narrowed

from ..formats import Mark
from .family import CoreFormats
from .host import equalised_bytes, expected_beats
from .regmap import LOCKED, UNIT_SCALE, Flag


def held_by(formats: CoreFormats, channels: Loaded | Estimates) -> Tones:
    """What the core holds once it has been sent these coefficients, or with slots these estimates."""
    if isinstance(channels, Estimates):
        slot = decompose(formats.design, formats.design.kind, channels, compiled=False)
        return Tones(slot.coefficients, slot, channels.skip, channels.used)
    every = np.ones((len(channels.y_gain), formats.tx), bool)
    return Tones(channels, None, np.zeros(every.shape, np.int64), every)


def _moved(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each tone's values (K, N, …), its `places` (K) further up. Those that pass either end are lost."""
    source = np.arange(values.shape[1]) - places[:, None]
    found = values[np.arange(len(values))[:, None], source % values.shape[1]]
    found[(source < 0) | (source >= values.shape[1])] = 0
    return found


class FrameModel:
    """A core from its reset on. `gains` and `llr_scale` stand for its registers, and may be changed."""

    def __init__(self, formats: CoreFormats) -> None:
        self.formats = formats
        self.gains = (LOOP_GAIN, LOOP_GAIN)
        self.llr_scale = UNIT_SCALE
        self.saturations = np.zeros(len(SATURATIONS), np.int64)
        self._core = formats.detector
        self._family = band_family_of(self._core.kind)
        self.restart()

    def restart(self) -> None:
        """The next OFDM symbol starts the loops anew."""
        core = self._core
        sizes = core.link.rx, core.link.tx, core.words.phase_bits
        self.tracker = Tracker(1, *sizes, core.delays(), doubts=core.DOUBTS_PILOTS)

    def _track(self, held: Tones, y: np.ndarray, pilots: np.ndarray) -> tuple[Turns, bool]:
        tracker = self.tracker
        turns = Turns(tracker.layers.angles, tracker.antennas.angles, tracker.doubt)
        locked = bool(tracker.locked[0])
        by_antenna = _moved(pilots, (~held.used).sum(axis=1))
        seen = self._family.observe(self._core, held, y[None], by_antenna[None], turns)
        tracker.update(seen, self.gains[0], self.gains[1] * self.formats.core.tracks_antennas)
        return Turns((turns.layers + seen.common[:, None])[:, None], turns.antennas[:, None]), locked

    def symbol(self, held: Tones, y: np.ndarray, pilots: np.ndarray) -> np.ndarray:
        """The output beats for one OFDM symbol of K tones: input words (K, M, 2), and pilots' codes (K, N) by layer."""
        formats = self.formats
        core = formats.core
        turns, locked = self._track(held, y, pilots) if core.tracks else (None, False)
        output, equalised = self._family.band_model(self._core, held, y[:, None], turns, core.soft)
        self.saturations += output.saturated.sum(axis=(0, 1))

        first = -(~held.used).sum(axis=1)
        own = narrowed(formats.qam, held.skip, output.labels, output.llr)
        labels, llr = (_moved(each[:, 0], first) for each in own)
        fields = [expected_beats(formats, formats.design.link, labels, llr, self.llr_scale)]
        fields.append(
            equalised_bytes(
                formats, _moved(equalised.symbols[:, 0], first), _moved(equalised.variance, first)
            )
        )
        flags = np.full(len(fields[0]), LOCKED * locked)
        if held.slot:
            flags |= Flag.SINGULAR * held.slot.singular
        if core.reports and held.slot and (reports := held.slot.reports):
            marks = Mark.CLIPPED * output.saturated[..., 0] + Mark.MISFIT * reports.misfit(output.distances)
            fields += [_moved(reports.sinr, first), marks]
        fields += [flags[:, None]] * (formats.output["flags"].width > 0)
        return np.hstack(fields).astype(np.uint8)
