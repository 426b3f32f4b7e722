"""Users' text on its way in (which encoding? which names?) and on its way out to a message or a shell."""

import codecs
import re
import shlex
import unicodedata
from collections.abc import Collection
from functools import lru_cache

UNDECODED = re.compile("[\udc80-\udcff]")
"""What decoding with `surrogateescape` leaves for a byte that is not in the encoding."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes declare, or betray by UTF-16's alternating zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:256:2], head[1:256:2]
    if odd.count(0) > 0.7 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def folded(name: str) -> str:
    """A name as people compare it: "Flow Rate" is "flow_rate"."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


@lru_cache(maxsize=4096)
def glob(pattern: str) -> re.Pattern[str]:
    r"""For a pattern in which `*` stands for any text, and `\*` for a star. Nothing else is special."""
    *parts, last = (re.escape(unescaped(part)) for part in re.split(r"(?<!\\)\*", pattern))
    # The first place at which a middle part fits will do, so no pattern can take long.
    head = "".join([*parts[:1], *(f"(?>.*?{part})" for part in parts[1:])])
    return re.compile(f"{head}.*{last}" if parts else last, re.DOTALL)


def has_wildcard(pattern: str) -> bool:
    return "*" in pattern.replace("\\*", "")


def as_pattern(name: str) -> str:
    """The pattern that matches this name alone."""
    return name.replace("*", "\\*")


def unescaped(pattern: str) -> str:
    return pattern.replace("\\*", "*")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def listed(names: Collection[str], most: int = 40) -> str:
    more = len(names) - most
    return ", ".join(list(names)[:most]) + f" and {more:,} more" * (more > 0)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def shell_word(text: str) -> str:
    """Quoted for a shell, on one line."""
    if text.isprintable():
        return shlex.quote(text)
    escaped = (
        chr(byte) if chr(byte).isalnum() and byte < 128 else f"\\x{byte:02x}" for byte in text.encode()
    )
    return f"$'{''.join(escaped)}'"


def printable(text: str) -> str:
    """The text with control and direction characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
