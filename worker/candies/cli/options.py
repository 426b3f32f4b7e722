"""The flags that several commands share, and the settings that they stand for."""

from collections.abc import Callable, Mapping
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from candies.settings import Settings


def _detection(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Detection")


def _reading(text: str, metavar: str | None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Reading the file")


File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="A table, JSON, a log or a folder of logs, also gzip or xz; - for stdin."
    ),
]
Config = Annotated[Path | None, typer.Option(help="The TOML settings file.", metavar="FILE")]
Bootstrap = Annotated[str | None, typer.Option(help="Kafka brokers.", metavar="HOST:PORT")]

PresetFlag = Annotated[str | None, _detection("sensor (the default), kdd, zeek or suricata.", "NAME")]
ProfileFlag = Annotated[str | None, _detection("calibrated (the default) or paper.", "NAME")]
Warmup = Annotated[
    int | None,
    _detection(
        "Healthy samples that each system learns from first: 1,000, or 2,000 flows, or 5,000 for kdd.", "N"
    ),
]
Seed = Annotated[int | None, _detection("Seeds every random choice.", "N")]

_FILE_FLAGS = {
    "ignore": Annotated[list[str] | None, _reading("Columns that are not features.", "A,B")],
    "system_column": Annotated[str | None, _reading("The column that names each row's system.", "NAME")],
    "time_column": Annotated[str | None, _reading("The column of times, if it is not found.", "NAME")],
    "label_column": Annotated[str | None, _reading("A column of class labels; never a feature.", "NAME")],
    "name_column": Annotated[str | None, _reading("The column that names each row's sensor.", "NAME")],
    "encoding": Annotated[str | None, _reading("A legacy code page, such as cp1251.", "NAME")],
    "separator": Annotated[
        str | None, _reading("The character between cells, or the word tab or space.", "CHAR")
    ],
    "decimal": Annotated[str | None, _reading("The decimal mark: point or comma.", "MARK")],
    "header": Annotated[bool | None, _reading("Whether the table has a row of column names.", None)],
    "date_order": Annotated[str | None, _reading("How to read 01/02/2024: dmy, mdy or ymd.", "ORDER")],
    "time_zone": Annotated[str | None, _reading("Of times that name none, such as Europe/Paris.", "ZONE")],
    "missing": Annotated[str | None, _reading("The numbers that stand for no reading, or none.", "A,B")],
    "sheet": Annotated[str | None, _reading("The sheet of a workbook.", "NAME")],
}
_SETTINGS = {
    "bootstrap": ("kafka", "bootstrap"),
    "metrics_port": ("monitoring", "port"),
    "preset": ("input", "preset"),
    "ignore": ("input", "ignore"),
    "system_column": ("input", "system_fields"),
    "time_column": ("input", "time_field"),
    "name_column": ("input", "name_field"),
    "label_column": ("input", "label_field"),
    **{name: ("detector", name) for name in ("profile", "warmup", "seed")},
    **{name: ("files", name) for name in ("encoding", "separator", "decimal", "header", "date_order")},
    **{name: ("files", name) for name in ("time_zone", "missing", "sheet")},
}


def with_file_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that describe a file. They arrive in its last parameter, `**reading`."""
    *own, _ = signature(command).parameters.values()
    shared = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _FILE_FLAGS.items()
    ]
    command.__signature__ = Signature([*own, *shared])  # type: ignore[attr-defined]
    return command


def load_settings(config: Path | None, extra: Mapping[str, Any] | None = None, **flags: Any) -> "Settings":
    """The settings with these flags on top. `extra` holds further overrides, nested like the file."""
    from candies.settings import load

    if flags.get("ignore"):
        names = (name.strip() for given in flags["ignore"] for name in given.split(","))
        flags["ignore"] = [name for name in names if name]
    if flags.get("system_column") is not None:
        flags["system_column"] = [flags["system_column"]]
    overrides = dict(extra or {})
    for flag, value in flags.items():
        section, key = _SETTINGS[flag]
        if value is not None:
            overrides[section] = {**overrides.get(section, {}), key: value}
    return load(config, overrides)
