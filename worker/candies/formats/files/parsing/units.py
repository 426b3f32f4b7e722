"""What follows a number in its cell: a unit, a prefix such as k or Mi, or both."""

import re
from decimal import Decimal

SWITCH = "yes/no"
"""The unit of a column of words such as Yes and No."""
WITH_SUFFIX = re.compile(r"([^a-zA-Z%°]*\d(?:[eE][+-]?\d{1,3})?) ?([%°a-zA-ZμΩω][^\s,.+]{0,7})")
_POWERS = {"n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}


def factor(suffix: str, unit: str) -> Decimal | None:
    """What turns a number with this suffix into the unit, if anything does."""
    if suffix.lower() == unit.lower():
        return Decimal(1)
    units = _readings(unit)
    if not suffix:  # 300 among 301 K is not 0.3 of them.
        return None
    return next((size / units[base] for base, size in _readings(suffix).items() if base in units), None)


def _readings(suffix: str) -> dict[str, Decimal]:
    """Each unit that the suffix may be a multiple of. Alone, m is a metre, and B is a byte among k and M."""
    found = {suffix.lower(): Decimal(1)} | ({"": Decimal(1)} if suffix == "B" else {})
    power = _POWERS.get(suffix[:1], 0)
    if power > 0 and suffix[1:2] == "i":
        found[suffix[2:].lower()] = Decimal(1024) ** (power // 3)
    elif power > 0 or (power and suffix[1:]):
        found[suffix[1:].lower()] = Decimal(10) ** power
    return found
