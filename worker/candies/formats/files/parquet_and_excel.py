"""Parquet files and workbooks as comma-separated text, through the libraries of their extras."""

import csv
import io
from collections.abc import Iterator
from datetime import datetime, timedelta
from importlib import import_module
from typing import IO, Any

from candies.errors import CandiesError
from candies.formats.files.read_summary import ReadSummary, quoted
from candies.formats.files.readings.joining import chunks

PARQUET, WORKBOOK = "a Parquet file", "a workbook"
_PARQUET_CELLS = 1 << 16


def kind_of(head: bytes) -> str | None:
    if head.startswith(b"PAR1\x15"):
        return PARQUET
    return WORKBOOK if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) else None


def parquet_texts(file: IO[bytes], summary: ReadSummary) -> Iterator[str]:
    arrow = _library("pyarrow", PARQUET, "parquet")
    parquet, writer = import_module("pyarrow.parquet"), import_module("pyarrow.csv")
    try:
        source = parquet.ParquetFile(file)
        for number, batch in enumerate(
            source.iter_batches(max(_PARQUET_CELLS // (len(source.schema) or 1), 16))
        ):
            table = arrow.Table.from_batches([batch])
            while any(map(arrow.types.is_struct, table.schema.types)):
                table = table.flatten()
            columns = {}
            for name, column in zip(table.column_names, table.columns, strict=True):
                if (texts := _as_text(arrow, column)) is None:
                    summary.left_out[name] = "lists or bytes"
                else:
                    columns[name] = texts
            text = io.BytesIO()
            writer.write_csv(arrow.table(columns), text, writer.WriteOptions(include_header=not number))
            yield text.getvalue().decode()
    except (arrow.ArrowException, OSError) as error:
        raise CandiesError(f"it is a damaged Parquet file ({str(error).splitlines()[0]})") from None


def _as_text(arrow: Any, column: Any) -> Any:
    if arrow.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(arrow.timestamp(column.type.unit, "UTC"))
    try:
        return column.cast(arrow.string())
    except (arrow.ArrowNotImplementedError, arrow.ArrowInvalid):
        return None


def workbook_texts(file: IO[bytes], sheet: str | None, summary: ReadSummary) -> Iterator[str]:
    """The sheet that is named, or else the one with the most rows."""
    calamine = _library("python_calamine", "a workbook or a zip archive", "excel")
    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
        names = [one.name for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
        if sheet is not None and sheet not in names:
            raise CandiesError(f"it has no sheet {quoted(sheet)}; its sheets are {', '.join(names)}")
        chosen = max(map(book.get_sheet_by_name, [sheet] if sheet else names), key=lambda one: one.height)
        rows = chosen.to_python(skip_empty_area=False)
    except (calamine.CalamineError, ValueError):
        raise CandiesError(
            "it is a zip archive, or a workbook that is damaged or locked; extract the table"
        ) from None
    if sheet is None and names[1:]:
        summary.note(
            "sheet", f"Read {quoted(chosen.name)}, the longest of {len(names)} sheets. --sheet picks another."
        )
    for chunk in chunks(iter(rows)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in chunk)
        yield text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, datetime):  # A day's fraction is a float, so whole seconds come back a little off.
        return (value + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    return str(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())


def _library(name: str, kind: str, extra: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise CandiesError(
            f"it is {kind}, which needs an extra: pip install 'candies-worker[{extra}]'"
        ) from None
