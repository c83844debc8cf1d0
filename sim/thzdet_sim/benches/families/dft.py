"""What the benches need to know of `dft`."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from thzdet_golden import DftCoefficients
from thzdet_golden.common.band import GROUP
from thzdet_golden.common.fixed_model import at_full_scale
from thzdet_golden.families.dft import fixed_model
from thzdet_golden.families.dft.declaration import Dft as Declared
from thzdet_hw.export.frames import trial_frame

from .. import stimulus
from ..stimulus import Arrays, Shapes
from .base import Family


class Dft(Family):
    """It has no search, so nothing ties. Its core has the bench of `frames`."""

    def _tables(self) -> Shapes:
        """As one tone has them."""
        return {
            each.name: (each.word.bits * (1 if each.word.signed else -1), each.shape["tone" in each.axes :])
            for each in self.formats.declared.tables()
        }

    def shapes(self) -> Shapes:
        layers = self.formats.tx
        angles = -self.words.phase_bits, (layers,)
        return self._tables() | {"y": (self.words.z_bits, (layers, 2)), "phases": angles}

    def realistic(self, rng: np.random.Generator, count: int) -> Arrays:
        frame = trial_frame(self.formats, rng, -(-count // GROUP) * GROUP, 1)
        samples = frame.codes[0]
        w = fixed_model.front(self.words, frame.channels, samples, 0).w[:, 0]
        tables = {name: getattr(frame.channels, name) for name in self._tables()}
        return tables | {"samples": samples[:, 0], "y": w, "phases": np.zeros(w.shape[:2], np.int64)}

    def on_boundaries(self, rng: np.random.Generator, values: Arrays) -> None:
        """Samples next to 0, where a turn's roundings decide the sign."""
        values["y"] = rng.integers(-2, 2, values["y"].shape)

    def cases(self, rng: np.random.Generator, count: int) -> Iterator[tuple[str, Arrays]]:
        """Arbitrary angles are spread over the whole turn, and not crowded near 0 as other arbitrary words are."""
        for name, values in super().cases(rng, count):
            if name == "saturating and arbitrary":
                for table in ("antenna_angle", "layer_angle", "phases"):
                    values[table] = rng.integers(1 << self.words.phase_bits, size=values[table].shape)
            yield name, values

    def model(self, block: str, values: Arrays) -> tuple[Arrays, Arrays]:
        return self._front(values) if block == "dft_front" else self._back(values)

    def _front(self, values: Arrays) -> tuple[Arrays, Arrays]:
        words = self.words
        y = values["samples"][:, None]
        loaded = DftCoefficients(*(values.get(name, np.zeros(0)) for name in DftCoefficients._fields))
        found = fixed_model.front(
            words, loaded, y, values["phases"][:, None] * self.formats.core.tracks_antennas
        )
        inputs = {name: values[name] for name in ("antenna_gain", "antenna_angle", "line", "rest", "phases")}
        flags = np.hstack([at_full_scale(y, words), found.saturated])
        return inputs | {"y": y}, {"w": found.w, "flags": flags}

    def _back(self, values: Arrays) -> tuple[Arrays, Arrays]:
        formats = self.formats
        words = self.words
        core = cast(Declared, formats.detector)
        scaled = fixed_model.scale_layers(words, values["y"], values["layer_gain"])
        z = fixed_model.turn_layers(
            words, scaled, values["layer_angle"] + values["phases"] * formats.core.tracks
        )
        precision = values.get("precision", values["layer_gain"])
        labels, llrs, _ = fixed_model.decide(core, z[:, None], precision)
        places = formats.qam.bits + words.llr_bits * np.arange(formats.qam.bits * formats.core.soft)
        llr_words = llrs[..., : len(places)].astype(object) % (1 << words.llr_bits) << places
        inputs = {"w": values["y"], "gain": values["layer_gain"], "angle": values["layer_angle"]}
        inputs |= {"loop_angle": values["phases"], "precision": precision}
        decisions = (labels + llr_words.sum(axis=-1)).astype(np.int64)
        return inputs, {"decision": decisions, "symbol": fixed_model.symbols_of(core, z)}

    def hostile(self, rng: np.random.Generator, loaded: DftCoefficients) -> DftCoefficients:
        tones = len(loaded.y_gain)
        tables = stimulus.any_tables(rng, self._tables(), tones)
        for name in ("line", "rest"):
            tables[name] = tables[name][::GROUP].repeat(GROUP, axis=0)
        return loaded._replace(**tables)

    def reachable(self) -> dict[str, bool]:
        return {}
