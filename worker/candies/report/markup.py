"""Builds HTML and SVG so that any plain string is escaped, wherever it came from."""

import html
from collections.abc import Iterable

from candies.text import printable

COLOURS = 8
"""The style sheet has this many process colours."""


class Markup(str):
    """Text that is already HTML."""

    __slots__ = ()


Content = str | None | Iterable["Content"]


def tag(name: str, /, *content: Content, **attributes: str | float | None) -> Markup:
    """An element. `name` may carry classes, as in "p.note.small", and `_` in an attribute stands for `-`."""
    name, *classes = name.split(".")
    pairs = {"class": " ".join(classes) or None} | attributes
    written = "".join(
        f' {key.replace("_", "-")}="{_escaped(value) if isinstance(value, str) else f"{round(value, 2):g}"}"'
        for key, value in pairs.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{joined(content)}</{name}>")


def joined(content: Content) -> Markup:
    if content is None or isinstance(content, str):
        return content if isinstance(content, Markup) else Markup(_escaped(content or ""))
    return Markup("".join(map(joined, content)))


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def colour(process: str) -> str:
    """The class that gives a process its colour: the same for p3 in every chart and card."""
    digits = "".join(filter(str.isdecimal, process))
    return f"c{(int(digits or 1) - 1 + 4 * process.startswith('s')) % COLOURS}"


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
