"""Numbers and times as the summary and the page spell them."""

from datetime import datetime, timedelta

_EPOCH = datetime(1970, 1, 1)


def number(value: float | str | None) -> str:
    """An observed or expected value. The detector has rounded it just enough to tell the two apart."""
    if value is None or isinstance(value, str):
        return value or "missing"
    return f"{value + 0.0:,.12g}"


def moment(seconds: float | None) -> str:
    """A date and time in UTC, or plain seconds where the file counts from its own start."""
    if seconds is None or seconds != seconds:
        return ""
    if not 1e8 < seconds < 1e11:
        return f"{seconds:,.0f} s" if 1000 <= abs(seconds) < 1e9 else f"{seconds + 0.0:.4g} s"
    return f"{_EPOCH + timedelta(seconds=round(seconds, 3)):%Y-%m-%d %H:%M:%S}"


def share(part: int, whole: int) -> str:
    return "<0.1%" if 0 < part < whole / 1000 else f"{part / max(whole, 1):.1%}"


def region(name: str) -> str:
    return "dense region" if name == "high_density" else "low density"
