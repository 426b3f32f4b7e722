"""Settings from one TOML file, `CANDIES_*` variables and flags, in rising priority."""

from candies.settings.loader import load
from candies.settings.root import Settings

__all__ = ["Settings", "load"]
