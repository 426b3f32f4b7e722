"""Numbers and times as the summary and the page spell them."""

import math
from datetime import datetime

from candies.moments import as_datetime, is_date, moment_text


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, and with all its whole ones."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value + 0.0:.{digits}g}"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"


def interval(low: float, high: float) -> str:
    """With enough digits to tell the two ends apart."""
    if high - low <= 1e-12 * abs(high):
        return number(high, 6)
    digits = max(3, 2 + int(math.log10(max(abs(low), abs(high)) / (high - low))))
    return f"{number(low, digits)} to {number(high, digits)}"


def date(seconds: float) -> datetime:
    return as_datetime(round(seconds, 3)).replace(tzinfo=None)


def moment(seconds: float | None) -> str:
    """A date and time in UTC, or plain seconds where the file counts from its own start."""
    if seconds is None or seconds != seconds:
        return ""
    if not is_date(seconds):
        return f"{seconds:,.0f} s" if 1000 <= abs(seconds) < 1e9 else f"{seconds + 0.0:.4g} s"
    return moment_text(round(seconds, 3))


def share(part: int, whole: int) -> str:
    return "<0.1%" if 0 < part < whole / 1000 else f"{part / max(whole, 1):.1%}"


def region(name: str) -> str:
    return "dense region" if name == "high_density" else "low density"
