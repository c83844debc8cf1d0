"""Campaigns, reports, benches and the `thzdet` command. Only what `__all__` lists is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .campaign.results import load_result
    from .campaign.runner import ber
    from .campaign.scenario import Scenario
    from .models.detection import detect
    from .models.sionna_adapter import SionnaDetector as SionnaDetector
    from .report.page import write_report
    from .tuning.search import tune

# SionnaDetector is public too. It is left out here so that `import *` does not need Sionna.
__all__ = ["Scenario", "ber", "detect", "load_result", "tune", "write_report"]

_HOMES = {
    "Scenario": "campaign.scenario",
    "SionnaDetector": "models.sionna_adapter",
    "detect": "models.detection",
    "ber": "campaign.runner",
    "load_result": "campaign.results",
    "tune": "tuning.search",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `thzdet --help` does not wait for Numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
