"""Channel models. Each has `draw(rng, count)`, which returns H (count, M, N), and `mean_energy`, E‖H‖².

A `Terahertz` channel with a bandwidth returns (count, K, M, N).
"""

from .absorption import AbsorptionTable, Atmosphere
from .fading import Rayleigh, Stored
from .impairments import Impairments
from .multipath import Multipath
from .radios import Radios
from .terahertz import Terahertz
from .tuning import elements_for_gain, elements_for_power, optimal_spacing, rayleigh_distance, round_to_pitch

__all__ = [
    "AbsorptionTable",
    "Atmosphere",
    "Impairments",
    "Multipath",
    "Radios",
    "Rayleigh",
    "Stored",
    "Terahertz",
    "elements_for_gain",
    "elements_for_power",
    "optimal_spacing",
    "rayleigh_distance",
    "round_to_pitch",
]
