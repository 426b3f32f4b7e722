"""The layout of `--help`. Typer's own shows Python types and value ranges, which mean nothing to a user."""

from collections.abc import Iterable, Iterator
from enum import Enum
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

HelpRow = tuple[str, str, str]  # The heading, what to type, and what it does.


class CommandHelp(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(item.metavar) for item in self.params if isinstance(item, TyperArgument))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write(formatter, _parameters(self, ctx))


class GroupHelp(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        commands: Iterable[tuple[str, Any]] = self.commands.items()
        _write(formatter, ((command.rich_help_panel, name, command.help) for name, command in commands))
        _write(formatter, _parameters(self, ctx))


def _parameters(command: Any, ctx: Any) -> Iterator[HelpRow]:
    for item in command.get_params(ctx):
        if isinstance(item, TyperArgument):
            yield "Arguments", str(item.metavar).strip("[]."), _explanation(item)
        elif not item.hidden:
            names = ", ".join([*item.opts, *item.secondary_opts])
            heading = getattr(item, "rich_help_panel", None) or "Options"
            yield heading, names if item.is_flag else f"{names} {item.metavar}", _explanation(item)


def _explanation(item: Any) -> str:
    default = item.default.value if isinstance(item.default, Enum) else item.default
    return (
        str(item.help) if default is None or isinstance(default, bool) else f"{item.help} Default: {default}."
    )


def _write(formatter: Any, entries: Iterable[HelpRow]) -> None:
    sections: dict[str, list[tuple[str, str]]] = {}
    for heading, term, text in entries:
        sections.setdefault(heading, []).append((term, text))
    for heading, rows in sections.items():
        with formatter.section(heading):
            formatter.write_dl(rows)
