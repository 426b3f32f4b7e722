"""The `[files]` section: what a data file cannot always say about itself."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


class FileSettings(BaseModel):
    """How `replay`, `train` and `produce` read a file. What is unset is detected."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: str | None = Field(
        None, description="The encoding of a file without a byte-order mark, such as `cp1251` or `gbk`."
    )
    separator: str | None = Field(
        None, description="The character between cells, `tab`, or `space` for any run of white space."
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark.")
    header: bool | None = Field(None, description="Whether a row of column names comes before the data.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="How to read a date such as 01/02/2024."
    )
    time_zone: str | None = Field(
        None, description="The zone of times that name none, such as `Europe/Paris` or `UTC-05:00`."
    )
    missing: tuple[float, ...] | None = Field(
        None, description="The numbers that stand for no reading, or `none`."
    )
    sheet: str | None = Field(None, description="The sheet of a workbook. Unset, it is the longest.")

    @field_validator("missing", mode="before")
    @classmethod
    def _listed_numbers(cls, value: Any) -> Any:
        items = value.split(",") if isinstance(value, str) else value
        if isinstance(items, list | tuple):
            return [item for item in items if str(item).strip().lower() != "none"]
        return None if value is None else [value]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("is not a known encoding; examples are cp1252, gbk and utf-16") from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        if text is None:
            return None
        separator = _SEPARATOR_NAMES.get(text.lower(), text)
        if len(separator) != 1 or separator in '"\r\n':
            raise ValueError("must be one character other than a quote, or tab, or space")
        return separator
