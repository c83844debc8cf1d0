"""CORDIC: turning a complex number, and finding its angle, by shifts and adds alone.

*Step* i turns by ±atan(2^−i), and lengthens the number a little, by the same factor either way. Angles are as in
`turning`: integers of `angle_bits` bits, which count shares of a whole turn.

A value that is turned stands for its integer plus ½. Inverting its bits then negates it exactly, and shifting it down
rounds it without bias, so no step needs a carry of its own.
"""

import itertools
import math
from functools import cache

import numpy as np

from .chip.arithmetic import bit_length, shifted
from .turning import QUADRANT_BITS

EXACT_STEPS = 3
"""The steps that follow one another. The later ones turn so little that they all read the same value, in one sum."""
ANGLE_GUARD_BITS = 2
"""The bits below an angle's last, while `angle_of` adds it up."""


def step_groups(steps: int) -> list[range]:
    """The steps 1 to `steps`, as the runs that each make one sum."""
    alone = [range(step, step + 1) for step in range(1, min(steps, EXACT_STEPS) + 1)]
    return alone + [range(EXACT_STEPS + 1, steps + 1)] * (steps > EXACT_STEPS)


def centring(steps: int) -> list[int]:
    """What each of the `step_groups` adds to its sums. Every shifted term is half a unit short, on average."""
    return [group[-1] // 2 - (group[0] - 1) // 2 for group in step_groups(steps)]


def halves_lacking(steps: int) -> int:
    """What a turned value stands for beyond its integer, in halves. An odd number of steps cannot be centred."""
    return 1 + steps % 2


def _factor(backward: tuple[int, ...]) -> complex:
    """What these steps multiply a value by. Each turns `backward` if its flag is set, and forward if not."""
    tangents = [(1 - 2 * flag) * 2.0**-step for step, flag in enumerate(backward, 1)]
    groups = step_groups(len(backward))
    return math.prod((1 + 1j * sum(tangents[step - 1] for step in group) for group in groups), start=1 + 0j)


@cache
def directions(angle_bits: int, steps: int) -> np.ndarray:
    """(angles in a quadrant, steps) Which steps turn backward, for each angle less the middle of its quadrant.

    That middle, an eighth of a turn, is never taken off. `rotation` has it, for the host to make up for.
    """
    count = 1 << angle_bits - QUADRANT_BITS
    wanted = np.pi / 4 - (np.arange(count) + 0.5) * np.pi / 2 / count
    choices = np.array(list(itertools.product((0, 1), repeat=steps)))
    reached = np.angle([_factor(tuple(each)) for each in choices.tolist()])
    return choices[abs(wanted[:, None] - reached).argmin(axis=1)]


@cache
def rotation(angle_bits: int, steps: int) -> complex:
    """The constant k for which `rotated` gives about ``k · value · exp(−jθ)``."""
    table = directions(angle_bits, steps)
    turns = np.exp(2j * np.pi * np.arange(len(table)) / (1 << angle_bits))
    return complex(np.mean([_factor(tuple(each)) for each in table.tolist()] * turns))


def rotated(values: np.ndarray, angles: np.ndarray, angle_bits: int, steps: int) -> np.ndarray:
    """Complex integers (…, 2) turned back by their `angles` (…), times `rotation`. They need one more bit."""
    quadrant, within = np.divmod(angles % (1 << angle_bits), 1 << angle_bits - QUADRANT_BITS)
    odd = quadrant & 1
    far = quadrant >> 1
    re = np.where(odd, values[..., 1], values[..., 0]) ^ -far
    im = np.where(odd, values[..., 0], values[..., 1]) ^ -(odd ^ far)
    backward = directions(angle_bits, steps)[within]
    for group, centre in zip(step_groups(steps), centring(steps), strict=True):
        to_re = sum((im >> step) ^ (backward[..., step - 1] - 1) for step in group)
        to_im = sum((re >> step) ^ -backward[..., step - 1] for step in group)
        re, im = re + to_re + centre, im + to_im + centre
    return np.stack([re, im], axis=-1)


def normalised(values: np.ndarray, bits: int) -> np.ndarray:
    """Complex integers (…, 2), each shifted so that its larger part just fits these `bits`. Their angles stay."""
    needed = bit_length(np.where(values < 0, ~values, values).max(axis=-1, keepdims=True)) + 1
    return shifted(values, bits - needed)


def step_angles(angle_bits: int) -> list[int]:
    """The angles of the steps from 0 by which `angle_of` searches, with their guard bits."""
    per_radian = 2.0 ** (angle_bits + ANGLE_GUARD_BITS) / (2 * np.pi)
    return [round(math.atan(2.0**-step) * per_radian) for step in range(angle_bits - 2)]


def lengthening_steps(angle_bits: int) -> int:
    """The first steps of that search. In the later ones the real part grows too little to matter, and is left alone."""
    return max(angle_bits - 7, EXACT_STEPS)


def angle_of(values: np.ndarray, angle_bits: int) -> np.ndarray:
    """(…) The signed angles of complex integers (…, 2), to within about one unit. That of 0 is 0.

    Each is turned toward the real axis in ever smaller steps, and those are added up. So that the small steps lose no
    bits, the imaginary part is doubled after each.
    """
    behind = values[..., 0] < 0
    re = np.where(behind, ~values[..., 0], values[..., 0])
    im = np.where(behind, ~values[..., 1], values[..., 1])
    total = (behind << angle_bits + ANGLE_GUARD_BITS - 1) + (1 << ANGLE_GUARD_BITS - 1)
    for step, angle in enumerate(step_angles(angle_bits)):
        below = im < 0
        total = total + np.where(below, -angle, angle)
        size = np.where(below, ~im, im)
        re, im = (
            re + (size >> 2 * step) * (step < lengthening_steps(angle_bits)),
            2 * np.where(below, im + re, im - re),
        )
    return signed_angles(total >> ANGLE_GUARD_BITS, angle_bits) * values.any(axis=-1)


def signed_angles(angles: np.ndarray, angle_bits: int) -> np.ndarray:
    """The same angles within half a turn of 0."""
    half = 1 << angle_bits - 1
    return (angles + half) % (2 * half) - half
