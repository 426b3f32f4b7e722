"""One field's value as a number or a category, or the reason why it is neither."""

from decimal import Decimal
from math import nan

from candies.features.rejection import MAX_NAME, Rejection, quoted
from candies.novelty.feature import LARGEST_VALUE

NUMBERS = (float, int, bool, Decimal)
_BLANKS = frozenset(("", "nan", "null", "na", "n/a"))


def is_blank(value: object) -> bool:
    """Whether a file's value stands for a missing one."""
    if isinstance(value, str):
        return value.strip().lower() in _BLANKS
    return isinstance(value, float) and value != value


def as_number(name: str, value: object) -> float:
    """A measurement, with booleans as 0 and 1, and NaN for null."""
    if value is None:
        return nan
    if not isinstance(value, NUMBERS):
        raise Rejection("wrong_type", f"field {quoted(name)} must be a number, but is {quoted(value)}")
    if value != value:
        raise Rejection("not_finite", f"field {quoted(name)} is NaN; leave a missing value out, or send null")
    if not -LARGEST_VALUE <= value <= LARGEST_VALUE:
        raise Rejection("not_finite", f"field {quoted(name)} is {quoted(value)}, beyond ±{LARGEST_VALUE:g}")
    return float(value)


def as_category(name: str, value: object) -> str | None:
    """A category's text. 3, 3.0 and "3" are the same category, as they are the same cell in a file."""
    if value is None:
        return None
    if isinstance(value, str):
        return value[:MAX_NAME]
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, NUMBERS):
        raise Rejection("wrong_type", f"field {quoted(name)} must be text or a number, not {quoted(value)}")
    number = as_number(name, value)
    return str(int(value)) if number.is_integer() else repr(number)
