"""Spatial tuning: the spacing that makes a line-of-sight channel orthogonal, and the sizes of subarrays.

Lengths are in metres and frequencies in Hz. `side` counts the subarrays along one side of an array.
"""

import math

from ..inputs.errors import ThzdetError, number, positive, whole

LIGHT_SPEED = 299_792_458.0


def wavelength(frequency: float) -> float:
    """In metres, in free space, for a frequency in Hz."""
    return LIGHT_SPEED / positive("frequency", frequency)


def optimal_spacing(distance: float, frequency: float, side: int, *, z: int = 1) -> float:
    """``Δopt = sqrt(z D λ / side)``. Columns are orthogonal only if z is coprime to the side, odd or not."""
    side, z = whole("side", side, 1, 1 << 20), whole("z", z, 1, 1 << 20)
    if math.gcd(z, side) > 1:
        raise ThzdetError(
            f"z = {z} shares a factor with the array's side, {side}, which makes H singular; use z = 1"
        )
    return math.sqrt(z * positive("distance", distance) * wavelength(frequency) / side)


def rayleigh_distance(spacing: float, frequency: float, side: int) -> float:
    """``side·Δ²/λ``: the greatest distance at which this spacing gives an orthogonal channel."""
    return whole("side", side, 1, 1 << 20) * positive("spacing", spacing) ** 2 / wavelength(frequency)


def round_to_pitch(spacing: float, pitch: float) -> float:
    """The nearest spacing that idle elements can make: a whole number of element pitches."""
    return max(round(positive("spacing", spacing) / positive("pitch", pitch)), 1) * pitch


def elements_for_gain(gain_db: float) -> int:
    """The least Q for which a Q×Q subarray has this array gain. Each end of a link adds its own."""
    return max(math.ceil(10 ** (number("gain_db", gain_db, -200, 200) / 20) - 1e-9), 1)


def elements_for_power(share: float, elements: int) -> int:
    """The least Q for which a Q×Q subarray delivers this `share` of the power of one with Q = `elements`.

    Every element radiates the same power, so Q² elements deliver Q⁴ times as much along the beam.
    """
    share = number("share", positive("share", share), 0, 1)
    return math.ceil(whole("elements", elements, 1, 1 << 20) * share**0.25 - 1e-9)
