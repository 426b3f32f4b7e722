"""Builds HTML and SVG so that any plain string is escaped, wherever it came from."""

import html
from collections.abc import Iterable, Mapping

from candies.text import printable


class Markup(str):
    """Text that is already HTML."""

    __slots__ = ()


Content = str | None | Iterable["Content"]


def tag(name: str, /, *content: Content, **attributes: str | float | None) -> Markup:
    """An element. `name` may carry classes, as in "p.note.small", and `_` in an attribute stands for `-`."""
    name, *classes = name.split(".")
    pairs = {"class": " ".join(classes) or None} | attributes
    written = "".join(
        f' {attribute.replace("_", "-")}="{_escaped(value) if isinstance(value, str) else round(value)}"'
        for attribute, value in pairs.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{joined(content)}</{name}>")


def joined(content: Content) -> Markup:
    if content is None or isinstance(content, str):
        return content if isinstance(content, Markup) else Markup(_escaped(content or ""))
    return Markup("".join(map(joined, content)))


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def table(columns: Iterable[str], rows: Content, kind: str = "") -> Markup:
    """A wide one scrolls by itself on a narrow screen."""
    head = tag("tr", [tag("th", column) for column in columns])
    return tag("div.scroll", tag(f"table.{kind}" if kind else "table", head, rows))


def row(*cells: Content, **attributes: str | None) -> Markup:
    return tag("tr", [tag("td", cell) for cell in cells], **attributes)


def collapsible(summary: Content, *content: Content, shown: bool = False) -> Markup:
    return tag("details", tag("summary", summary), content, open="" if shown else None)


def key(meanings: Mapping[str, str]) -> Markup:
    """What the colours of these classes mean."""
    return tag("p.key", [tag("span", tag(f"i.{kind}"), text) for kind, text in meanings.items()])


def fitting(items: Iterable[Markup], size: int) -> list[Markup]:
    """The first items that take no more than so many bytes together. The rest are not asked for."""
    kept = []
    for item in items:
        size -= len(item.encode())
        if size < 0:
            break
        kept.append(item)
    return kept
