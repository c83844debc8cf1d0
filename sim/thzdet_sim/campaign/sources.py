"""What receivers hear: one user's streams, or the two users of a NOMA pair.

A source makes independent *draws*, each a channel, a frame or a pair of users. The same draws, symbols and noise
serve every SNR, detector and model, so differences between curves are measured in pairs.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thzdet_golden import Link, ThzdetError
from thzdet_golden.channels import Impairments, Radios, Stored, Terahertz
from thzdet_golden.channels.fading import complex_normal
from thzdet_golden.channels.radios import antenna_powers
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.noma import Cell, Pairs, jdcp, reference_powers

from .channels import Channel, Padded, is_constant
from .uplink import CALM, Scene, Told, Uplink, covariance_owners, scaled


class Reception(NamedTuple):
    """What one receiver has to detect, for some draws at one SNR."""

    point: int  # the index of the SNR
    blocks: slice  # among the draws
    link: Link
    H: np.ndarray
    y: np.ndarray
    noise_var: float  # of the thermal noise
    slots: Sequence[tuple[int, int]]  # (stream, slot) for each stream that counts
    estimate: Noise | None = None  # of noise and interference, over `noise_var`
    mean_interference: float = 0  # over `noise_var`
    phases: np.ndarray | None = None  # (B, J, N) by which the layers were turned
    pilots: np.ndarray | None = None  # (B, J, N) of a frame, with 0 for data

    def noise(self, told: Told) -> Noise:
        """The noise with any interference, as a detector is `told` it."""
        if self.estimate and told.covariance:
            return scaled(self.estimate, self.noise_var)
        return Noise(np.full(len(self.H), self.noise_var * (1 + self.mean_interference)))


class FrameHeard(NamedTuple):
    """One frame at one SNR. Both receptions have the same hardware, symbols and noise."""

    real: Reception
    """Its H is the receiver's estimate."""
    ideal: Reception
    """With the true H, and perfect oscillators."""


@dataclass(frozen=True)
class SingleUser:
    """One transmitter and one receiver. With `transmit_snr`, an SNR is that before the path loss."""

    link: Link
    channel: Channel
    transmit_snr: bool
    impairments: Impairments = field(default_factory=Impairments)
    uplink: Uplink = field(default_factory=Uplink)
    radios: Radios | None = None
    """With these, a draw is a frame."""

    @property
    def slots(self) -> list[tuple[str, int]]:
        """The name of each thing whose errors are counted, and its symbols a vector."""
        return [(f"stream {i}", size) for i, size in enumerate(self.link.streams, 1)]

    @property
    def bits(self) -> list[int]:
        """Each slot's bits a vector."""
        return [self.link.bits_of(stream) for stream in range(len(self.link.streams))]

    @property
    def axis(self) -> str:
        """What an SNR means here, as the label of a plot's axis."""
        if self.transmit_snr:
            return "transmit SNR of stream 1, path loss included (dB)"
        return "received SNR of stream 1, per antenna (dB)"

    @property
    def constant(self) -> bool:
        """Whether each vector is a draw of its own."""
        varies = self.impairments.doppler or self.uplink.interferers or self.uplink.frequency_offset
        return is_constant(self.channel) and not self.frequencies.size and not varies

    @property
    def frequencies(self) -> np.ndarray:
        """Of the tones, if there are any."""
        wide = isinstance(self.channel, Terahertz) and self.channel.bandwidth
        return self.channel.frequencies if wide else np.zeros(0)  # type: ignore[union-attr]

    @property
    def data_tones(self) -> np.ndarray:
        """The numbers of the tones that carry data."""
        return np.delete(
            np.arange(len(self.frequencies)), list(self.radios.pilot_tones if self.radios else ())
        )

    @property
    def stored(self) -> int:
        """How many channels there are to draw from, if they are several of a file; otherwise 0."""
        return len(self.channel.H) if isinstance(self.channel, Stored) and len(self.channel.H) > 1 else 0

    def origins(self, rng: np.random.Generator, blocks: int) -> np.ndarray:
        """Which of the `stored` channels the next `draw` will take. The generator stays as it is."""
        return deepcopy(rng).integers(self.stored, size=blocks)

    @cached_property
    def sample(self) -> np.ndarray:
        """Up to 256 channels or tones, always the same, that stand for all."""
        rng = np.random.default_rng(0)
        tones = len(self.frequencies)
        if not tones:
            return self.draw(rng, 256)
        kept = np.unique(np.linspace(0, tones - 1, 32).astype(int))
        draws = 1 if is_constant(self.channel) and not self.radios else 256 // len(kept)
        return np.concatenate([self.draw(rng, 1)[kept] for _ in range(draws)])

    @property
    def _connected(self) -> np.ndarray:
        """(M) The receive antennas that hear anything."""
        antennas = self.channel.connected if isinstance(self.channel, Padded) else self.link.rx
        return np.arange(self.link.rx) < antennas

    @cached_property
    def _sample_noise(self) -> Noise:
        if not self.uplink.interferers:
            return Noise(np.ones(len(self.sample)))
        return self.uplink.exact_noise(np.random.default_rng(1), len(self.sample), self._connected)

    def sample_noise(self, noise_var: float, *, coloured: bool = True) -> Noise:
        """That of the `sample`, with any interferers. Unless it is `coloured`, their mean power counts as noise."""
        if coloured:
            return scaled(self._sample_noise, noise_var)
        return Noise(np.full(len(self.sample), noise_var * (1 + self.uplink.mean_interference)))

    def scene(self, rng: np.random.Generator, draws: int, channels: int, tone_group: int = 1) -> Scene:
        """The interferers and the offsets of independent draws, each of so many `channels` or tones."""
        owners = covariance_owners(channels, tone_group)
        return self.uplink.draw(rng, draws, owners, self._connected, self.link.tx)

    def noise_var(self, snr_db: float) -> float:
        """The variance of a complex sample's thermal noise that gives this SNR on `axis`."""
        gain = 1 if self.transmit_snr else self.channel.mean_energy / int(self._connected.sum())
        if self.radios and not self.transmit_snr:
            gain *= self.radios.mean_gain
        return self.link.powers[0] * gain * 10 ** (-snr_db / 10)

    def draw(self, rng: np.random.Generator, blocks: int) -> np.ndarray:
        """Tones follow each other as channels. The receiver's timing has taken out the delay that they all share."""
        if self.radios and isinstance(self.channel, Terahertz):
            return np.concatenate([self.radios.draw(rng, self.channel) for _ in range(blocks)])
        H = self.channel.draw(rng, blocks)
        if isinstance(self.channel, Terahertz) and self.channel.bandwidth:
            H *= self.channel.timing
        return H.reshape(-1, *H.shape[-2:])

    def hear(
        self,
        rng: np.random.Generator,
        H: np.ndarray,
        labels: np.ndarray,
        snrs: dict[int, float],
        band: int = 1,
        scene: Scene = CALM,
    ) -> Iterator[Reception]:
        """Each run of `band` channels is the tones of one band, and shares its converters."""
        link = self.link
        impaired = self.impairments
        sent = impaired.sent(rng, link.superpose(labels), antenna_powers(link))
        phases = scene.phases(labels.shape[1])
        if phases is not None:
            sent = sent * np.exp(1j * phases)
        clean = impaired.turned(rng, sent @ H.mT)
        noise = complex_normal(rng, clean.shape)
        noise_power: np.ndarray | float = 1.0  # with the interference, at the converters of each band
        if scene.steering is not None:
            noise += scene.interference(rng, labels.shape[1])
            by_antenna = (abs(scene.steering) ** 2).sum(axis=2).reshape(-1, band * link.rx)
            noise_power = 1 + by_antenna.mean(axis=1)[:, None, None, None]
        known = scene.estimate, self.uplink.mean_interference, phases
        for point, snr_db in snrs.items():
            noise_var = self.noise_var(snr_db)
            y = noise * np.sqrt(noise_var)
            y += clean
            y = self._converted(y, H, band, noise_var * noise_power)
            yield Reception(point, slice(None), link, H, y, noise_var, self._counted, *known)

    def frame_labels(self, rng: np.random.Generator, data_symbols: int) -> np.ndarray:
        """(tones, OFDM symbols, ΣS_i) Random ones for a whole frame. Pilots will take the places of some."""
        assert self.radios
        return self.link.random_labels(rng, (len(self.frequencies), self.radios.training + data_symbols))

    def hear_frame(
        self, rng: np.random.Generator, labels: np.ndarray, snrs: dict[int, float], error_db: float | None
    ) -> Iterator[FrameHeard]:
        """A new frame with these labels, whose estimate of H has an error of `error_db`."""
        assert self.radios and isinstance(self.channel, Terahertz)
        link = self.link
        frame = self.radios.frame(
            rng, self.channel, link, labels, error_db=error_db, impairments=self.impairments
        )
        noise = complex_normal(rng, frame.y.shape)
        for point, snr_db in snrs.items():
            noise_var = self.noise_var(snr_db)
            y, steady = (
                self._converted(clean + np.sqrt(noise_var) * noise, frame.H, len(frame.H), noise_var)
                for clean in (frame.y, frame.steady)
            )
            ideal = Reception(point, slice(None), link, frame.H, steady, noise_var, self._counted)
            yield FrameHeard(ideal._replace(H=frame.estimate, y=y, pilots=frame.pilots), ideal)

    @property
    def _counted(self) -> list[tuple[int, int]]:
        """As `Reception.slots`."""
        return [(stream, stream) for stream in range(len(self.link.streams))]

    def _converted(
        self, y: np.ndarray, H: np.ndarray, band: int, noise_power: np.ndarray | float
    ) -> np.ndarray:
        """The samples after any ADCs, which see the sum in time of each `band` of tones."""
        if not self.impairments.adc_bits:
            return y
        by_antenna = abs(H) ** 2 @ antenna_powers(self.link)
        signal_power = by_antenna.reshape(-1, band * self.link.rx).mean(axis=1)[:, None, None, None]
        in_time = np.fft.ifft(y.reshape(-1, band, *y.shape[1:]), axis=1, norm="ortho")
        converted = self.impairments.converted(in_time, signal_power + noise_power)
        return np.fft.fft(converted, axis=1, norm="ortho").reshape(y.shape)


class Pair(NamedTuple):
    """One draw of a cell: the powers of two users, and the channels to them."""

    powers: tuple[float, float]  # from JDCP
    near: np.ndarray
    far: np.ndarray  # the first is the one in use; all of them stand for its ergodic capacity


@dataclass(frozen=True)
class NomaCell:
    """A tuned user has Δopt for its own distance; any other has the spacing that `channel` has."""

    link: Link
    channel: Terahertz
    cell: Cell
    schemes: tuple[str, ...]
    tuned: tuple[bool, bool]  # near, far

    axis = "mean transmit SNR of a pair, (p1 + p2) / noise, path loss included (dB)"
    constant = False
    stored = 0
    frequencies = np.zeros(0)
    data_tones = np.zeros(0, int)
    radios = None
    impairments = Impairments()
    uplink = Uplink()

    @property
    def slots(self) -> list[tuple[str, int]]:
        """As `SingleUser.slots`: the near and the far user, under each scheme of power control."""
        return [
            (f"{user} user, {scheme}", self.link.tx) for scheme in self.schemes for user in ("near", "far")
        ]

    @property
    def bits(self) -> list[int]:
        """Each slot's bits a vector."""
        return [self.link.bits_of(0)] * len(self.slots)

    def _one_pair(self, rng: np.random.Generator) -> tuple[float, float, Pairs]:
        """A pair picked evenly from those of all cells: its own cell has a Poisson number of others."""
        near, far = self.cell.draw(rng, 1 + rng.poisson(self.cell.mean_pairs))
        pair = Pairs._make(np.array(jdcp(self.cell, near, far), object)[:, rng.integers(len(near))])
        return near[pair.near], far[pair.far], pair

    @cached_property
    def census(self) -> tuple[float, float]:
        """JDCP's mean power a feasible pair, and the share of pairs that are not feasible."""
        rng = np.random.default_rng(0)
        counts = 1 + rng.poisson(self.cell.mean_pairs, int(1e5 / (1 + self.cell.mean_pairs)) + 1)
        cells = [jdcp(self.cell, *self.cell.draw(rng, count)) for count in counts]
        weights = np.repeat(1 / counts, counts)
        totals, feasible = (
            np.concatenate(each) for each in zip(*((c.p1 + c.p2, c.feasible) for c in cells), strict=True)
        )
        if weights[feasible].sum() < 0.01 * weights.sum():
            raise ThzdetError(
                "JDCP finds almost no feasible pair; raise max_power or mu, or lower the sensitivity"
            )
        return float(np.average(totals, weights=weights * feasible)), float(
            np.average(~feasible, weights=weights)
        )

    def draw(self, rng: np.random.Generator, blocks: int) -> list[Pair]:
        """This many pairs, of those that JDCP finds feasible."""
        pairs: list[Pair] = []
        while len(pairs) < blocks:
            *distances, pair = self._one_pair(rng)
            if pair.feasible:
                near, far = (
                    replace(
                        self.channel,
                        distance=distance,
                        tuning=1,
                        spacing=None if tuned else self.channel.spacings[1],
                    )
                    for distance, tuned in zip(distances, self.tuned, strict=True)
                )
                powers = float(pair.p1), float(pair.p2)
                pairs.append(Pair(powers, near.draw(rng, 1), far.draw(rng, 1 if is_constant(far) else 32)))
        return pairs

    def scene(self, rng: np.random.Generator, draws: int, channels: int, tone_group: int = 1) -> Scene:
        """A cell has no interferers and no offsets."""
        return CALM

    def hear(
        self,
        rng: np.random.Generator,
        pairs: list[Pair],
        labels: np.ndarray,
        snrs: dict[int, float],
        band: int = 1,
        scene: Scene = CALM,
    ) -> Iterator[Reception]:
        """What each user of each pair receives, at every SNR and under every scheme, with the same noise."""
        for block, pair in enumerate(pairs):
            noise = complex_normal(rng, (2, 1, labels.shape[1], self.link.rx))
            for point, snr_db in snrs.items():
                for index, scheme in enumerate(self.schemes):
                    noise_var = (self.census[0] if scheme == "jdcp" else self.cell.max_power) * 10 ** (
                        -snr_db / 10
                    )
                    powers = (
                        pair.powers
                        if scheme == "jdcp"
                        else reference_powers(pair.far, noise_var, self.cell.max_power)
                    )
                    link = replace(self.link, powers=powers)
                    sent = link.superpose(labels[block : block + 1])
                    for user, H in enumerate([pair.near, pair.far[:1]]):
                        y = sent @ H.mT + np.sqrt(noise_var) * noise[user]
                        yield Reception(
                            point, slice(block, block + 1), link, H, y, noise_var, [(user, 2 * index + user)]
                        )
