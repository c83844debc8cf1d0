"""A detector of your own beside `ssd` and `tree4`, on the same channels, symbols and noise."""

import numpy as np

import thzdet_sim
from thzdet_golden import Link


def sic(H: np.ndarray, y: np.ndarray, noise_var: float, link: Link) -> np.ndarray:
    """Successive cancellation with MMSE filters: H (B, M, N) and y (B, J, M) to symbols (B, J, N)."""
    points = link.constellation.points
    symbols = np.zeros((*y.shape[:2], link.tx), complex)
    for n in range(link.tx):
        left, h = H[..., n:], H[..., n, None]
        w = np.linalg.solve(left @ left.conj().mT + noise_var * np.eye(link.rx), h).conj()
        estimate = (y @ w) / (h.mT @ w)
        symbols[..., n] = points[abs(estimate - points).argmin(axis=-1)]
        y = y - symbols[..., n, None] * h.mT
    return symbols


scenario = thzdet_sim.Scenario.load(
    link={"size": "4x4", "qam": 16},
    run={
        "detectors": [sic, "ssd", "tree4"],
        "models": "float",
        "snr": "16:3:31",
        "vectors": 100_000,
        "target_ber": 1e-2,
    },
)
result = thzdet_sim.ber(scenario)
thzdet_sim.write_report(result, "build/examples/own_detector")
for gap in result["gaps"]:
    print(
        f"sic needs {gap['db']:.2f} dB more than {gap['reference']['detector']} for {result['target']}, "
        f"between {gap['low']:.2f} and {gap['high']:.2f}"
    )
