"""A whole OFDM uplink in Sionna, with the Verilog of `4x4-coded` as its detector. It needs the `sionna` extra.

Four layers cross a 3GPP CDL-C channel, at 16-QAM and then at 256-QAM. Each has its own rate-1/2 LDPC codeword in a
frame of 14 symbols by 48 tones. The receiver estimates the channel from two pilot symbols, and every detector gets
the same frames.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from sionna import phy

import thzdet_golden
import thzdet_sim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--frames", type=int, default=100, help="at each SNR")
parser.add_argument("--qam", type=int, choices=[16, 256], help="run only this order")
parser.add_argument("--quick", action="store_true", help="run the bit-accurate model, and build no Verilog")
options = parser.parse_args()

FRAMES, BATCH = options.frames, 20
SNRS = {16: range(8, 25, 4), 256: range(20, 37, 4)}
MODEL, NAME = ("fixed", "4x4-coded, model") if options.quick else ("rtl", "4x4-coded, Verilog")
LAYERS, CARRIER = 4, 28e9
DESIGN = thzdet_golden.Design.load("4x4-coded")
phy.config.seed = 1
warnings.simplefilter("ignore", thzdet_golden.ThzdetWarning)  # some tones fade too deeply to detect

grid = phy.ofdm.ResourceGrid(
    14, 48, 120e3, num_streams_per_tx=LAYERS, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[2, 11]
)
routes = phy.mimo.StreamManagement(np.ones((1, 1), int), LAYERS)
array = phy.channel.tr38901.AntennaArray(1, 2, "dual", "cross", "omni", CARRIER, horizontal_spacing=2.0)
paths = phy.channel.tr38901.CDL("C", 30e-9, CARRIER, array, array, "uplink")
channel = phy.channel.OFDMChannel(paths, grid, normalize_channel=True)
estimator = phy.ofdm.LSChannelEstimator(grid, interpolation_type="lin_time_avg")
placer = phy.ofdm.ResourceGridMapper(grid)


def ours(qam: int, y: torch.Tensor, h: torch.Tensor, s: torch.Tensor) -> torch.Tensor:
    """Sionna's axes are (frame, receiver, symbol, tone, …). The core gets a tone's estimate, then its 14 vectors."""
    found = thzdet_sim.detect(
        h[:, 0, 0].numpy(),
        y[:, 0].transpose(1, 2).numpy(),
        s[:, 0, 0].real.diagonal(dim1=-2, dim2=-1).mean(-1, keepdim=True).numpy()[..., 0],
        model=MODEL,
        design=DESIGN,
        qam=qam,
        soft=True,
    )
    return torch.from_numpy(found.llr).float().transpose(1, 2)[:, None]


def wrong_codewords(qam: int) -> dict[str, np.ndarray]:
    """For each detector, (SNR, frame): how many of a frame's codewords were decoded wrongly."""
    bits = qam.bit_length() - 1
    length = int(grid.num_data_symbols) * bits
    encoder = phy.fec.ldpc.LDPC5GEncoder(length // 2, length, bits)
    decoder = phy.fec.ldpc.LDPC5GDecoder(encoder)
    mapper = phy.mapping.Mapper("qam", bits)
    detectors = {
        NAME: phy.ofdm.OFDMDetector(partial(ours, qam), "bit", grid, routes),
        "Sionna K-best 16": phy.ofdm.KBestDetector("bit", LAYERS, 16, grid, routes, "qam", bits),
        "Sionna LMMSE": phy.ofdm.LinearDetector("lmmse", "bit", "maxlog", grid, routes, "qam", bits),
    }
    counts = {name: np.zeros((len(SNRS[qam]), FRAMES)) for name in detectors}
    for point, snr_db in enumerate(SNRS[qam]):
        noise_var = torch.tensor(LAYERS * 10 ** (-snr_db / 10))
        for first in range(0, FRAMES, BATCH):
            message = phy.mapping.BinarySource()([min(BATCH, FRAMES - first), 1, LAYERS, length // 2])
            y = channel(placer(mapper(encoder(message))), noise_var)
            estimate = estimator(y, noise_var)
            for name, detector in detectors.items():
                decoded = decoder(detector(y, *estimate, noise_var))
                counts[name][point, first : first + BATCH] = (decoded != message).any(-1).sum((1, 2)).numpy()
    return counts


def report(qam: int, counts: dict[str, np.ndarray]) -> None:
    """The last row compares ours with the better of the others, frame by frame, with a 95% interval."""
    print(f"{qam}-QAM: wrong codewords of {FRAMES * LAYERS}")
    print(f"{'SNR in dB':20}", *(f"{each:9}" for each in SNRS[qam]))
    for name, by_frame in counts.items():
        print(f"{name:20}", *(f"{each:9.0f}" for each in by_frame.sum(axis=1)))
    core, *others = counts.values()
    excess = [mine - min(theirs, key=np.sum) for mine, *theirs in zip(core, *others, strict=True)]
    cells = (f"{each.sum():+.0f} ± {1.96 * each.std() * np.sqrt(FRAMES):.0f}" for each in excess)
    print(f"{'Ours, less the best':20}", *(f"{each:>9}" for each in cells), flush=True)


wrong = {}
orders = [options.qam] if options.qam else list(SNRS)
figure = Figure(figsize=(4.2 * len(orders), 3.6), dpi=130, layout="constrained")
for qam, axes in zip(orders, figure.subplots(1, len(orders), sharey=True, squeeze=False)[0], strict=True):
    with torch.inference_mode():
        wrong[qam] = wrong_codewords(qam)
    report(qam, wrong[qam])
    for (name, by_frame), style in zip(wrong[qam].items(), ["o-", "s:", "^:"], strict=True):
        rates = by_frame.mean(axis=1) / LAYERS
        axes.plot(SNRS[qam], np.where(rates > 0, rates, np.nan), style, label=name)
    axes.set(yscale="log", xlabel="received SNR per antenna (dB)", xticks=SNRS[qam], title=f"{qam}-QAM")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)
figure.supylabel("block error rate", fontsize=10)
figure.suptitle("4×4 OFDM, CDL-C, estimated channels, LDPC 1/2", fontsize=10)
Path("build/examples").mkdir(parents=True, exist_ok=True)
figure.savefig("build/examples/ofdm_link.png")
print("Wrote build/examples/ofdm_link.png")
