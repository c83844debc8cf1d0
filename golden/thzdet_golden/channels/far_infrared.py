"""Absorption above 1 THz, from Scott Paine's *am* model by way of the optional `am-python`."""

import tempfile
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..inputs.errors import ThzdetError

HIGHEST = 10e12
_WINDOW_GHZ = 50  # computed at once
_STEP_GHZ = 0.02  # far under a line's width, down to a twentieth of an atmosphere
_LAYER = """f {low} GHz {high} GHz {step} GHz
output f GHz tau neper
za 0 deg
tol 0
T0 2.7 K
layer
P {pressure!r} mbar
T {temperature!r} K
h 1 m
column dry_air vmr
column h2o vmr {water!r}
"""


@lru_cache(maxsize=256)
def _window(index: int, temperature: float, pressure: float, water: float) -> tuple[np.ndarray, np.ndarray]:
    try:
        import am
    except ImportError:
        raise ThzdetError(
            "ITU-R P.676 ends at 1 THz; for absorption above that, run `pip install '.[absorption]'`, "
            "or give a table of K(f) as the absorption"
        ) from None
    span = {"low": max(index * _WINDOW_GHZ - 1, 0), "high": (index + 1) * _WINDOW_GHZ + 1, "step": _STEP_GHZ}
    with tempfile.TemporaryDirectory(prefix="thzdet-") as folder:
        path = Path(folder, "air.amc")
        path.write_text(
            _LAYER.format(temperature=temperature, pressure=pressure, water=water, **span), encoding="utf-8"
        )
        try:
            model = am.Model(str(path), [])
            model.compute()
        except Exception as error:  # it has types of its own for each stage
            raise ThzdetError(
                f"am cannot model this air ({str(error).strip()[:120]}); check its three values"
            ) from None
    return model.frequency * 1e9, model.outputs["opacity"].to_numpy()


def coefficient(frequency: float, temperature: float, dry_pressure: float, vapour_pressure: float) -> float:
    """K in 1/m: the opacity of one metre. Pressures are in hPa."""
    total = dry_pressure + vapour_pressure
    if not total:
        return 0.0
    index = int(frequency / 1e9 // _WINDOW_GHZ)
    return float(np.interp(frequency, *_window(index, temperature, total, vapour_pressure / total)))
