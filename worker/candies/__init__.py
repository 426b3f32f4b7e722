"""CANDIES: novelty detection for streams of monitored systems.

The names in `__all__` are the public Python interface. All other modules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from candies.errors import CandiesError
    from candies.novelty.feature import Feature
    from candies.novelty.machine import Candies
    from candies.novelty.model import Model
    from candies.novelty.parameters import Parameters

__all__ = ["Candies", "CandiesError", "Feature", "Model", "Parameters"]

_HOMES = {
    "Candies": "novelty.machine",
    "CandiesError": "errors",
    "Feature": "novelty.feature",
    "Model": "novelty.model",
    "Parameters": "novelty.parameters",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `candies --help` does not wait for numba."""
    if name not in _HOMES:
        raise AttributeError(f"module 'candies' has no attribute {name!r}")
    return getattr(import_module(f"candies.{_HOMES[name]}"), name)
