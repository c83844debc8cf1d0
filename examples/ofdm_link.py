"""A whole OFDM uplink in Sionna, with the Verilog of `4x4-ofdm` as its detector. It needs the `sionna` extra.

Four layers of 16-QAM cross a 3GPP CDL-C channel. Each has its own rate-1/2 LDPC codeword in a frame of 14 symbols
by 48 tones. The receiver estimates the channel from two pilot symbols, and every detector gets the same frames.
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
parser.add_argument("--quick", action="store_true", help="run the bit-accurate model, and build no Verilog")
options = parser.parse_args()

FRAMES, BATCH, SNRS = options.frames, 20, range(12, 29, 4)
MODEL, NAME = ("fixed", "4x4-ofdm, model") if options.quick else ("rtl", "4x4-ofdm, Verilog")
LAYERS, BITS, CARRIER = 4, 4, 28e9
DESIGN = thzdet_golden.Design.load("4x4-ofdm")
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
length = int(grid.num_data_symbols) * BITS
encoder = phy.fec.ldpc.LDPC5GEncoder(length // 2, length, BITS)
decoder = phy.fec.ldpc.LDPC5GDecoder(encoder)
mapper, placer = phy.mapping.Mapper("qam", BITS), phy.ofdm.ResourceGridMapper(grid)


def ours(model: str, y: torch.Tensor, h: torch.Tensor, s: torch.Tensor) -> torch.Tensor:
    """Sionna's axes are (frame, receiver, symbol, tone, …). The core gets a tone's estimate, then its 14 vectors."""
    found = thzdet_sim.detect(
        h[:, 0, 0].numpy(),
        y[:, 0].transpose(1, 2).numpy(),
        s[:, 0, 0].real.diagonal(dim1=-2, dim2=-1).mean(-1, keepdim=True).numpy()[..., 0],
        model=model,
        design=DESIGN,
        qam=1 << BITS,
        soft=True,
    )
    return torch.from_numpy(found.llr).float().transpose(1, 2)[:, None]


detectors = {
    NAME: phy.ofdm.OFDMDetector(partial(ours, MODEL), "bit", grid, routes),
    "tree4, float": phy.ofdm.OFDMDetector(partial(ours, "float"), "bit", grid, routes),
    "Sionna K-best 16": phy.ofdm.KBestDetector("bit", LAYERS, 16, grid, routes, "qam", BITS),
    "Sionna LMMSE": phy.ofdm.LinearDetector("lmmse", "bit", "maxlog", grid, routes, "qam", BITS),
}

wrong = {name: np.zeros(len(SNRS)) for name in detectors}
with torch.inference_mode():
    for point, snr_db in enumerate(SNRS):
        noise_var = torch.tensor(LAYERS * 10 ** (-snr_db / 10))
        for first in range(0, FRAMES, BATCH):
            message = phy.mapping.BinarySource()([min(BATCH, FRAMES - first), 1, LAYERS, length // 2])
            y = channel(placer(mapper(encoder(message))), noise_var)
            estimate = estimator(y, noise_var)
            for name, detector in detectors.items():
                decoded = decoder(detector(y, *estimate, noise_var))
                wrong[name][point] += int((decoded != message).any(-1).sum())

figure = Figure(figsize=(5.5, 3.6), dpi=130, layout="constrained")
axes = figure.subplots()
print(f"Wrong codewords of {FRAMES * LAYERS}, at {', '.join(map(str, SNRS))} dB")
for (name, counts), style in zip(wrong.items(), ["o-", "x--", "s:", "^:"], strict=True):
    print(f"{name:18}", *(f"{each:5.0f}" for each in counts))
    axes.plot(SNRS, np.where(counts > 0, counts / (FRAMES * LAYERS), np.nan), style, label=name)
axes.set(yscale="log", xlabel="received SNR per antenna (dB)", ylabel="block error rate", xticks=SNRS)
axes.set_title("4×4 16-QAM OFDM, CDL-C, estimated channels, LDPC 1/2", fontsize=10)
axes.grid(alpha=0.3)
axes.legend(fontsize=8)
Path("build/examples").mkdir(parents=True, exist_ok=True)
figure.savefig("build/examples/ofdm_link.png")
print("Wrote build/examples/ofdm_link.png")
