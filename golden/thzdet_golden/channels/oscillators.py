"""Oscillators whose phases wander, and what they do to OFDM symbols."""

import numpy as np
from scipy import fft


def wander(
    rng: np.random.Generator, linewidth: float, offsets: np.ndarray, samples: int, sample_rate: float
) -> np.ndarray:
    """(oscillators, samples) Phases in radians, which start from 0. All rates are in Hz.

    Each turns at one of the `offsets`, and walks at random with a variance of 2π·linewidth a second.
    """
    steps = rng.standard_normal((len(offsets), samples))
    steps *= np.sqrt(2 * np.pi * linewidth / sample_rate)
    steps += 2 * np.pi * offsets[:, None] / sample_rate
    return steps.cumsum(axis=1)


def mixed(symbols: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """OFDM `symbols` (tones, J, antennas), once each of their samples in time is turned by exp(j·phase).

    `phases` (antennas, J·(prefix + tones)) has those of the prefixes too, which the receiver drops.
    """
    tones, length, antennas = symbols.shape
    kept = phases.reshape(antennas, length, -1)[..., -tones:]
    in_time = fft.ifft(symbols.T, axis=-1)
    in_time *= np.exp(1j * kept)
    return np.ascontiguousarray(fft.fft(in_time, axis=-1, overwrite_x=True).T)
