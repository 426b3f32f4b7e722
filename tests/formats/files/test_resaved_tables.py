"""One table, saved in the ways that spreadsheets, historians and people save it, always reads the same."""

import gzip
import lzma
import random
from datetime import UTC, datetime, timedelta

import pytest

NAMES = ["timestamp", "débit", "temperature", "rpm", "note"]
_RANDOM = random.Random(0)
ROWS = [
    (
        datetime(2024, 1, 31, 11, 30, tzinfo=UTC) + timedelta(minutes=row),
        round(_RANDOM.gauss(40, 1), 2),
        round(_RANDOM.gauss(-5, 1), 1),
        round(_RANDOM.gauss(1450, 9), 1),
        "fine" if row % 9 else "Zoë looked",
    )
    for row in range(60)
]
EXPECTED = [{"time": t.timestamp(), "débit": a, "temperature": b, "rpm": c} for t, a, b, c, _ in ROWS]


def saved(separator=",", number=str, date="%Y-%m-%d %H:%M:%S", cell=str, names=NAMES, above="", below=""):
    stamp = date if callable(date) else lambda time: time.strftime(date)
    rows = [names, *([stamp(time), *map(number, values), note] for time, *values, note in ROWS)]
    return above + "".join(separator.join(map(cell, row)) + "\n" for row in rows) + below


def with_line(text, number, line):
    lines = text.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


CLEAN = saved()
VARIANTS = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": saved("\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "xz of UTF-16": lzma.compress(CLEAN.encode("utf-16")),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "empty rows": with_line(with_line(CLEAN, 30, ",,,,"), 2, "  ") + "\n,,,,\n",
    "semicolons": saved(";"),
    "bars": saved("|"),
    "Excel's separator line": saved(";", above="sep=;\n"),
    "spaces after separators": saved(", "),
    "padded cells": saved(cell=lambda text: f" {text:<22}"),
    "white space": saved("  ", cell=lambda text: f'"{text}"' if "Zoë" in text else text),
    "every cell quoted": saved(cell=lambda text: f'"{text}"'),
    "a line break in a cell": CLEAN.replace("Zoë looked", '"Zoë\nlooked, twice"'),
    "an inch mark in a cell": CLEAN.replace("Zoë looked", 'the 2" pipe'),
    "an empty last column": CLEAN.replace("\n", ",\n"),
    "empty notes dropped": CLEAN.replace(",fine", ""),
    "decimal commas": saved(";", lambda value: str(value).replace(".", ",")),
    "quoted decimal commas": saved(number=lambda value: f'"{value}"'.replace(".", ",")),
    "thousands points": saved(";", european),
    "thousands spaces": saved(";", lambda value: european(value).replace(".", "\u00a0")),
    "thousands commas": saved(number=lambda value: f'"{value:,}"'),
    "exponents": saved(number=lambda value: f"{value:.6E}"),
    "plus signs and leading zeros": saved(number=lambda value: f"{value:+09.2f}"),
    "typographic minus": saved(number=lambda value: str(value).replace("-", "−")),
    "accountants' minus": saved(number=lambda value: f"({-value})" if value < 0 else str(value)),
    "units in the cells": saved(number=lambda value: f"{value} °C" if value < 0 else f"{value}%"),
    "a title": saved(above="Pump 7, week 5\n\n"),
    "export details": saved(above="Exported,2024-02-01,,,\nRows,60,,,\n,,,,\n"),
    "comments": saved(above="# logger 4\n# "),
    "details as wide as the table": saved(above="site,north,operator,Ann,shift\n"),
    "a small table of details": saved(above="rate,gain,range,bits,channels\n100,2,10,16,3\n\n"),
    "a logger's four header rows": with_line(
        saved(above="TOA5,station,CR1000,serial,system,program\n"), 3, "TS,l/s,Deg C,rpm,\n,Avg,Avg,Smp,"
    ),
    "numbers and bars in the notes": CLEAN.replace("fine", "|".join(["100000"] * 12)),
    "Fortran's exponents": saved(number=lambda value: f"{value:.6E}".replace("E", "D")),
    "rows of statistics": saved(below="Min,37.5,-7.1,1431.2,\nMaximum:,42.5,-3.1,1471.2,\n"),
    "group names": saved(above=",water,,motor,\n"),
    "a row of units": with_line(CLEAN, 2, ",l/s,°C,1/min,"),
    "a row of few units": with_line(CLEAN, 2, ",,°C,,"),
    "a long comment": saved(above="# calibrated 2024-01-02, 3, 4\n" * 300),
    "a totals row": saved(below="Total,2400.5,-300.1,87000.2,\n"),
    "the header again": with_line(CLEAN, 40, "\ufeff" + ",".join(NAMES)),
    "a code fence": saved(above="```csv\n", below="```\n"),
    "pandas' index": "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "R's row names": "".join(f"{f'{n},' if n else ''}{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "ISO with Z": saved(date="%Y-%m-%dT%H:%M:%S.000Z"),
    "ISO with an offset": saved(date=lambda t: f"{t - timedelta(hours=5.5):%Y-%m-%dT%H:%M}-0530"),
    "day first": saved(date="%d/%m/%Y %H:%M"),
    "month first, 12 hours": saved(
        date=lambda t: f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M %p}"
    ),
    "dots": saved(date="%d.%m.%y %H:%M:%S"),
    "a month's name": saved(date="%d-%b-%Y %H:%M:%S"),
    "digits only": saved(date="%Y%m%d%H%M%S"),
    "epoch milliseconds": saved(date=lambda time: str(int(time.timestamp() * 1000))),
    "spreadsheet days": saved(date=lambda time: f"{time.timestamp() / 86400 + 25569:.10f}"),
    "date and time apart": saved(date="%Y/%m/%d,%H:%M:%S", names=["Date", "Time", *NAMES[1:]]),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_it_reads_as_the_clean_table(read, variant):
    assert read(VARIANTS[variant]).records == EXPECTED


def test_a_table_without_a_header_keeps_its_first_row(read):
    reading = read(CLEAN.partition("\n")[2])
    assert reading.column("column2") == [row[1] for row in ROWS]
    assert reading.column("time") == [row[0].timestamp() for row in ROWS]


def test_a_named_code_page_gives_the_right_names(read):
    content = CLEAN.replace("débit", "расход").replace("ë", "e").encode("cp1251")
    assert read(content, {"encoding": "cp1251"}).column("расход") == [row[1] for row in ROWS]
    assert "Line 1 is not UTF-8" in read(content).told


def test_rows_keep_their_line_numbers(read):
    reading = read(VARIANTS["a line break in a cell"].replace("timestamp", "Title\n\ntimestamp"))
    assert reading.lines[:3] == [4, 6, 7]
    assert reading.lines[-1] == 70


@pytest.mark.parametrize(
    ("variant", "sentence"),
    [
        ("clean", "No rows were skipped."),
        ("a title", 'Skipped 1 row: above the data (line 1: "Pump 7, week 5").'),
        ("a row of units", "Skipped 1 row: above the data (line 2:"),
        ("a totals row", "Skipped 1 row: a total or average (line 62:"),
        ("spreadsheet days", "Read timestamp as a spreadsheet's day numbers."),
    ],
)
def test_what_was_skipped_or_assumed_is_told(read, variant, sentence):
    assert sentence in read(VARIANTS[variant]).told
