"""Durations and moments as users type and read them."""

import re
from datetime import UTC, datetime, timedelta

HOUR = 3600.0
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": HOUR, "d": DAY, "w": 7 * DAY}
_PART = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?(min|[smhdw]) ?")


def parse_duration(text: str) -> float | None:
    """The seconds in text such as `90m`, `1h30m` or `7d`."""
    if not text or _PART.sub("", text):
        return None
    return sum(float(number) * _SECONDS[unit] for number, unit in _PART.findall(text))


def duration_text(seconds: float) -> str:
    """In the largest unit that rounding does not falsify by much."""
    for unit in ("d", "h", "min"):
        if seconds >= 3 * _SECONDS[unit] or (seconds and seconds % _SECONDS[unit] == 0):
            return f"{seconds / _SECONDS[unit]:.0f} {unit}"
    return f"{seconds:.2g} s" if 0 < seconds < 10 else f"{seconds:.0f} s"


def is_date(seconds: float) -> bool:
    """Smaller times count from a file's own start."""
    return 1e8 < seconds < 1e11


def as_datetime(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def moment_text(seconds: float) -> str:
    return f"{as_datetime(seconds):%Y-%m-%d %H:%M:%S} UTC"


def onset_text(time: float | None, seq: int) -> str:
    """When something began: the sample's time, or its number where it has no date."""
    return moment_text(time) if time is not None and is_date(time) else f"sample {seq:,}"
