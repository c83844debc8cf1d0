"""A 5G NR uplink in Sionna, with interferers and frequency offsets, and `8x4-uplink` as its detector.

Four users each send one transport block a slot on the PUSCH, to eight antennas, over 3GPP's urban microcell channel
(UMi). They stand still, but each has a frequency offset. Two more terminals interfere. The receiver is told nothing:
it estimates the channels, the offsets and the covariance of interference and noise from the pilots (DMRS).

The core gets what it can take at its full rate: a channel for each tone for the whole slot, a covariance for each
resource block, and a phase for each user and OFDM symbol. The reference is Sionna's LMMSE detector in floating point,
with the same covariance (LMMSE-IRC) and a channel for each OFDM symbol. It needs the `sionna` extra.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure
from sionna import phy

from thzdet_golden import ThzdetWarning
from thzdet_sim import SionnaDetector
from thzdet_sim.campaign import statistics

DESIGN = "8x4-uplink"
USERS = 4
ANTENNAS = 8
INTERFERERS = 2
INTERFERER_DB = 15  # of each, over the noise at an antenna
LARGEST_OFFSET_HZ = 200
CARRIER_HZ = 3.5e9
SPACING_KHZ = 30
RESOURCE_BLOCKS = 4
BLOCK_TONES = 12
TONES = RESOURCE_BLOCKS * BLOCK_TONES
SYMBOLS = 14  # OFDM symbols in a slot
PILOT_SYMBOLS = [2, 11]
DATA_SYMBOLS = [each for each in range(SYMBOLS) if each not in PILOT_SYMBOLS]
BATCH = 100  # slots that are simulated at once
SNRS_DB = [10, 13, 16, 19, 22, 26, 30, 35, 40]
TARGET = 0.1  # the share of wrong transport blocks at which SNRs are compared

OFFSET_ROUNDS = 5
"""The offsets and the covariance are estimated in turn, each with the help of the other, this many times."""
RESIDUAL_GAIN = 3
"""The disturbance on the data, over that in the residuals. Fitting the channel takes half of the noise out of the
residuals, and the error of that fit adds half as much again to the data."""

OURS = DESIGN
REFERENCE = "LMMSE-IRC"
PLAIN = "without whitening and phases"


class Slots(NamedTuple):
    """A batch of slots. The grids are (slot, OFDM symbol, tone, antenna)."""

    bits: torch.Tensor
    """(slot, user, bit) The transport blocks."""
    offsets_hz: torch.Tensor
    """(slot, user)"""
    signal: torch.Tensor
    """Each user has a mean power of 1 at an antenna."""
    disturbance: torch.Tensor
    """Noise of variance 1, and the interference."""

    def received(self, snr_db: float) -> torch.Tensor:
        """The SNR is that of all users together over the noise alone, at one antenna."""
        return self.signal + (USERS * 10 ** (-snr_db / 10)) ** 0.5 * self.disturbance


class Estimates(NamedTuple):
    """What the receiver learns from the pilots. Each starts with the axes (slot, OFDM symbol, tone), or 1 for them."""

    channel: torch.Tensor
    """(slot, 1, tone, antenna, user) As it is midway between the pilots."""
    phases: torch.Tensor
    """(slot, OFDM symbol, 1, user) The radians by which a user's offset has turned its channel since then."""
    covariance: torch.Tensor
    """(slot, 1, tone, antenna, antenna) The same on the tones of a resource block."""


def turned(channel: torch.Tensor, phases: torch.Tensor) -> torch.Tensor:
    """A channel for each OFDM symbol, in which each user's column is turned by its phase."""
    return channel * torch.exp(1j * phases)[..., None, :]


class Uplink:
    """Sionna's transmitters, channel, least-squares estimator and decoder, for an index in 3GPP's MCS table 1."""

    def __init__(self, mcs: int) -> None:
        users = [phy.nr.PUSCHConfig() for _ in range(USERS)]
        for port, user in enumerate(users):
            user.carrier.subcarrier_spacing = SPACING_KHZ
            user.carrier.n_size_grid = RESOURCE_BLOCKS
            user.dmrs.additional_position = 1
            user.dmrs.dmrs_port_set = [port]
            user.tb.mcs_index = mcs
            user.n_rnti = port + 1
        self.bits_per_symbol = int(users[0].tb.num_bits_per_symbol)
        self.code_rate = float(users[0].tb.target_coderate)
        self.transmitter = phy.nr.PUSCHTransmitter(users)
        self.grid = self.transmitter.resource_grid
        self.decoder = phy.nr.TBDecoder(self.transmitter._tb_encoder)

        dmrs = users[0].dmrs
        self.least_squares = phy.nr.PUSCHLSChannelEstimator(
            self.grid, dmrs.length, dmrs.additional_position, dmrs.num_cdm_groups_without_data, "lin"
        )
        pilots = self.grid.pilot_pattern.pilots.reshape(USERS, len(PILOT_SYMBOLS), TONES)
        self.pilots = pilots.permute(1, 2, 0)  # (pilot symbol, tone, user)

        models = phy.channel.tr38901
        handset = models.AntennaArray(1, 1, "single", "V", "omni", CARRIER_HZ)
        station = models.AntennaArray(1, ANTENNAS // 2, "dual", "cross", "38.901", CARRIER_HZ)
        self.umi = models.UMi(
            CARRIER_HZ, "low", handset, station, "uplink", enable_pathloss=False, enable_shadow_fading=False
        )

    def draw(self, count: int) -> Slots:
        """Independent slots. Each has its terminals in new places, and power control makes them equally strong."""
        self.umi.reset_topology()
        self.umi.set_topology(*phy.channel.gen_single_sector_topology(count, USERS + INTERFERERS, "umi"))
        frequencies = phy.channel.subcarrier_frequencies(TONES, self.grid.subcarrier_spacing)
        paths = self.umi(num_time_samples=1, sampling_frequency=1.0)
        channel = phy.channel.cir_to_ofdm_channel(frequencies, *paths, normalize=True)[:, 0, :, :, 0, 0]

        def heard(terminals: slice, sent: torch.Tensor) -> torch.Tensor:
            return torch.einsum("baut,bust->bsta", channel[:, :, terminals], sent)

        sent, bits = self.transmitter(count)
        offsets_hz = LARGEST_OFFSET_HZ * (2 * torch.rand(count, USERS, generator=phy.config.torch_rng()) - 1)
        signal = heard(slice(USERS), self.shifted(sent[:, :, 0], offsets_hz))
        interfering = 10 ** (INTERFERER_DB / 20) * phy.utils.complex_normal(
            [count, INTERFERERS, SYMBOLS, TONES]
        )
        noise = phy.utils.complex_normal(signal.shape)
        return Slots(bits, offsets_hz, signal, heard(slice(USERS, None), interfering) + noise)

    def shifted(self, sent: torch.Tensor, offsets_hz: torch.Tensor) -> torch.Tensor:
        """Grids (slot, user, OFDM symbol, tone) with offsets that act on their samples in time, so that tones leak."""
        starts = torch.arange(SYMBOLS)[:, None] * self.grid.ofdm_symbol_duration
        seconds = starts + torch.arange(TONES) / self.grid.bandwidth
        oscillators = torch.exp(2j * torch.pi * offsets_hz[..., None, None] * seconds)
        return torch.fft.fft(torch.fft.ifft(sent) * oscillators)

    def estimate(self, y: torch.Tensor) -> Estimates:
        """From the pilots of y (slot, OFDM symbol, tone, antenna) alone."""
        unused_noise = torch.tensor(1.0)  # it sets only the variance that Sionna reports with an estimate
        by_symbol, _ = self.least_squares(y.permute(0, 3, 1, 2)[:, None], unused_noise)
        at_pilots = by_symbol[:, 0, :, :, 0, PILOT_SYMBOLS].permute(0, 3, 4, 1, 2)
        early, late = at_pilots.split(1, dim=1)

        estimates = self.fit(y, at_pilots, turn=torch.zeros(len(y), 1, USERS))
        for _ in range(OFFSET_ROUNDS):
            # Weighting by the inverse covariance keeps the interferers out of the users' offsets.
            correlation = early.conj() * (torch.linalg.inv(estimates.covariance) @ late)
            estimates = self.fit(y, at_pilots, turn=correlation.sum(dim=(2, 3)).angle())
        return estimates

    def fit(self, y: torch.Tensor, at_pilots: torch.Tensor, turn: torch.Tensor) -> Estimates:
        """The estimates, if each user's phase grows by `turn` (slot, 1, user) from one pilot symbol to the other.

        `at_pilots` holds the least-squares channels, (slot, pilot symbol, tone, antenna, user).
        """
        first, last = PILOT_SYMBOLS
        elapsed = (torch.arange(SYMBOLS) - (first + last) / 2) / (last - first)
        phases = turn[:, :, None] * elapsed[:, None, None]
        channel = turned(at_pilots, -phases[:, PILOT_SYMBOLS]).mean(dim=1, keepdim=True)
        expected = turned(channel, phases[:, PILOT_SYMBOLS]) @ self.pilots[..., None]
        return Estimates(channel, phases, covariance_of(y[:, PILOT_SYMBOLS] - expected[..., 0]))

    def wrong_blocks(self, llr: torch.Tensor, bits: torch.Tensor) -> np.ndarray:
        """How many users of each slot are decoded wrongly, from LLRs (slot, data symbol, tone, user, bit)."""
        codewords = llr.permute(0, 3, 1, 2, 4).flatten(2)
        decoded = torch.cat([self.decoder(slot)[0] for slot in codewords.split(1)])  # so it stays in cache
        return (decoded != bits).any(dim=2).sum(dim=1).numpy()


def covariance_of(residuals: torch.Tensor) -> torch.Tensor:
    """As in `Estimates`, from the received pilots less the expected ones, (slot, pilot symbol, tone, antenna)."""
    by_block = residuals.unflatten(2, (RESOURCE_BLOCKS, BLOCK_TONES)).transpose(1, 2).flatten(2, 3)
    sample = RESIDUAL_GAIN * by_block.mT @ by_block.conj() / by_block.shape[2]
    # So few samples make some directions look far too quiet, so the noise is added to the diagonal. Most directions
    # have no interferer, which makes the slot's median eigenvalue an estimate of that noise.
    noise = torch.linalg.eigvalsh(sample).flatten(1).median(dim=1).values
    loaded = sample + noise[:, None, None, None] * torch.eye(ANTENNAS)
    return loaded.repeat_interleave(BLOCK_TONES, dim=1)[:, None]


class Detectors:
    """The three that are compared. With the model "rtl", it also checks the Verilog against the bit-accurate model."""

    def __init__(self, bits_per_symbol: int, model: str) -> None:
        self.lmmse = phy.mimo.LinearDetector("lmmse", "bit", "app", "qam", bits_per_symbol)
        self.fixed = SionnaDetector("bit", bits_per_symbol, design=DESIGN)
        self.plain = SionnaDetector("bit", bits_per_symbol, design=DESIGN)
        self.verilog = (
            SionnaDetector("bit", bits_per_symbol, design=DESIGN, model="rtl") if model == "rtl" else None
        )
        self.compared = 0
        self.differing = 0

    def __call__(self, y: torch.Tensor, estimates: Estimates) -> dict[str, torch.Tensor]:
        """Each one's LLRs (slot, data symbol, tone, user, bit)."""
        channel, phases, covariance = estimates
        y = y[:, DATA_SYMBOLS]
        phases = phases[:, DATA_SYMBOLS]
        ours = self.fixed(y, channel, covariance, phases=phases)
        if self.verilog is not None:
            modelled = ours
            ours = self.verilog(y, channel, covariance, phases=phases)
            self.compared += ours.numel()
            self.differing += int((ours != modelled).sum())
        variance = covariance.diagonal(dim1=-2, dim2=-1).real.mean(dim=(2, 3))  # (slot, 1)
        white = variance[..., None, None, None] * torch.eye(ANTENNAS, dtype=y.dtype)
        with warnings.catch_warnings(
            action="ignore", category=ThzdetWarning
        ):  # that this noise does not fit y
            plain = self.plain(y, channel, white)
        return {OURS: ours, REFERENCE: self.lmmse(y, turned(channel, phases), covariance), PLAIN: plain}


def simulate(uplink: Uplink, detectors: Detectors, snrs: list[float], count: int) -> dict[str, np.ndarray]:
    """For each detector, (SNR, slot): the wrong transport blocks. All detectors and SNRs get the same slots."""
    wrong = {name: np.zeros((len(snrs), count), int) for name in (OURS, REFERENCE, PLAIN)}
    for first in range(0, count, BATCH):
        slots = uplink.draw(min(BATCH, count - first))
        for point, snr_db in enumerate(snrs):
            y = slots.received(snr_db)
            for name, llr in detectors(y, uplink.estimate(y)).items():
                wrong[name][point, first : first + BATCH] = uplink.wrong_blocks(llr, slots.bits)
    return wrong


def error_rate(by_slot: np.ndarray) -> statistics.Estimate:
    """With a 95% interval. A slot's users share a channel and fail together, so the sample is the slot."""
    return statistics.rate(by_slot.sum(), (by_slot**2).sum(), by_slot.max(), len(by_slot), USERS)


def report(snrs: list[float], wrong: dict[str, np.ndarray]) -> None:
    """Prints the counts, ours less the reference's slot by slot, and the SNRs for the target; with 95% intervals."""
    count = wrong[OURS].shape[1]
    print(f"Wrong transport blocks of {count * USERS}")
    print("SNR in dB", *(f"{name:>12}" for name in wrong), f"  ours less {REFERENCE}", sep="  ")
    for point, snr_db in enumerate(snrs):
        cells = (f"{by_slot[point].sum():{max(len(name), 12)}}" for name, by_slot in wrong.items())
        excess = wrong[OURS][point] - wrong[REFERENCE][point]
        margin = 1.96 * excess.std() * np.sqrt(count)
        print(f"{snr_db:9g}", *cells, f"{excess.sum():+10} ± {margin:.0f}", sep="  ")

    print(f"SNR for {TARGET:.0%} of wrong blocks")
    sent = np.full((len(snrs), count), USERS)
    for name, by_slot in wrong.items():
        found = statistics.crossing(snrs, by_slot, sent, TARGET)
        if isinstance(found, str):
            print(f"  {name}: {found}")
        else:
            snr = statistics.jackknife(found)
            print(f"  {name}: {snr.value:.1f} ± {snr.high - snr.value:.1f} dB")


def plot(snrs: list[float], wrong: dict[str, np.ndarray], uplink: Uplink, model: str) -> Figure:
    """The block error rates with their intervals. Where no block was wrong, a triangle marks the upper end."""
    labels = {
        OURS: f"{DESIGN}, {'Verilog' if model == 'rtl' else 'bit-accurate model'}",
        REFERENCE: f"{REFERENCE}, floating point, a channel a symbol",
        PLAIN: f"{DESIGN} {PLAIN}, bit-accurate model",
    }
    figure = Figure(figsize=(6.4, 4.8), dpi=130, layout="constrained")
    axes = figure.subplots()
    for (name, by_slot), style, size in zip(wrong.items(), ["o-", "s--", "d:"], [9, 6, 4], strict=True):
        rate, low, high = np.array([error_rate(each) for each in by_slot]).T
        seen = np.where(rate > 0, rate, np.nan)
        bars = axes.errorbar(
            snrs, seen, (rate - low, high - rate), fmt=style, ms=4, capsize=2, label=labels[name]
        )
        colour = bars.lines[0].get_color()
        axes.plot(snrs, np.where(rate > 0, np.nan, high), "v", color=colour, ms=size, fillstyle="none")
    axes.set(yscale="log", xlabel="received SNR per antenna, without the interference (dB)")
    axes.set_ylabel("block error rate")
    axes.set_title(
        f"NR PUSCH, {USERS} users on {ANTENNAS} antennas, UMi, {1 << uplink.bits_per_symbol}-QAM at rate "
        f"{uplink.code_rate:.2f}, all estimated from the DMRS\n"
        f"{INTERFERERS} interferers {INTERFERER_DB} dB over the noise, offsets up to {LARGEST_OFFSET_HZ} Hz\n"
        f"{wrong[OURS].shape[1]} slots a point; 95% intervals; ▽ is the upper end where no block was wrong",
        fontsize=9,
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", fontsize=8, frameon=False)
    return figure


def main() -> None:
    """Simulates, prints the table and draws the plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=["fixed", "rtl"], default="fixed", help="rtl runs the Verilog")
    parser.add_argument("--slots", type=int, default=20, help="at each SNR")
    parser.add_argument("--snr", type=float, nargs="+", default=SNRS_DB, help="in dB")
    parser.add_argument(
        "--mcs", type=int, choices=range(29), default=14, metavar="0..28", help="14 is 16-QAM"
    )
    options = parser.parse_args()
    if options.slots < 2:
        parser.error("an interval needs at least two slots; raise --slots")

    phy.config.seed = 1
    snrs = sorted(set(options.snr))
    uplink = Uplink(options.mcs)
    detectors = Detectors(uplink.bits_per_symbol, options.model)
    with torch.no_grad():
        wrong = simulate(uplink, detectors, snrs, options.slots)
    report(snrs, wrong)
    if detectors.compared:
        print(f"{detectors.differing:,} of the Verilog's {detectors.compared:,} LLRs differ from the model's")
    path = Path("build/examples/nr_uplink.png")
    path.parent.mkdir(parents=True, exist_ok=True)
    plot(snrs, wrong, uplink, options.model).savefig(path)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
