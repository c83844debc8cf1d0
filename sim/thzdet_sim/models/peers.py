"""The yardsticks: `limit`, and the detectors of Sionna, which is an optional extra."""

from collections.abc import Callable
from functools import cache
from types import ModuleType

import numpy as np

from thzdet_golden import Link, ThzdetError
from thzdet_golden.spec.constellation import LABEL

from .limit import limit_llrs

SIONNAS = ("kbest16", "kbest64", "ep")
PEERS = (*SIONNAS, "limit")
_BATCH = 1 << 22  # path extensions at once, which keeps its tensors near the cache


def sionna() -> tuple[ModuleType, ModuleType]:
    """`sionna.phy` and `torch`."""
    try:
        import sionna.phy
        import torch
    except ImportError:
        raise ThzdetError("this needs Sionna; install the extra with `pip install '.[sionna]'`") from None
    return sionna.phy, torch


@cache
def _detector(name: str, tx: int, bits: int, soft: bool) -> Callable:
    phy, torch = sionna()
    torch.set_num_threads(1)  # a campaign's parallelism is in its workers
    output = "bit" if soft else "symbol"
    options = {"hard_out": not soft, "device": "cpu"}
    if name == "ep":
        return phy.mimo.EPDetector(output, bits, **options)
    return phy.mimo.KBestDetector(output, tx, min(int(name[5:]), 1 << bits * tx), "qam", bits, **options)


def peer_detect(
    name: str, link: Link, H: np.ndarray, y: np.ndarray, noise_var: float, soft: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Labels (B, J, N), and LLRs if `soft`, in single precision. Sionna takes a channel with every vector."""
    if name == "limit":
        llr = limit_llrs(link, H, y, noise_var)
        return link.to_labels(llr > 0), llr
    detector = _detector(name, link.tx, link.constellation.bits, soft)
    _, torch = sionna()
    gain = 1 / np.sqrt(noise_var)
    h, samples = (
        torch.from_numpy(each.astype(np.complex64))
        for each in (H * (gain * np.sqrt(link.powers[0])), y * gain)
    )
    samples = samples.reshape(-1, link.rx)
    block = torch.arange(len(H)).repeat_interleave(y.shape[1])
    white = torch.eye(link.rx, dtype=torch.complex64)
    step = max(_BATCH // (16 * link.qam * link.tx), 1)
    with torch.inference_mode():
        found = [
            detector(part, h[which], white.expand(len(part), -1, -1))
            for part, which in zip(samples.split(step), block.split(step), strict=True)
        ]
    values = torch.cat(found).numpy().reshape(*y.shape[:2], link.tx, -1)
    if not soft:
        return values[..., 0].astype(LABEL), np.empty(0)
    return ((values > 0) @ (1 << np.arange(values.shape[-1])[::-1])).astype(LABEL), values.astype(float)
