"""JSON documents, Parquet files and workbooks."""

import gzip
import io
import json
import sys
from datetime import UTC, datetime

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from candies.errors import CandiesError

SAMPLES = [{"time": 1_700_000_000 + n, "flow": n * 7 % 11 + 0.1, "heat": n * 3 % 7} for n in range(30)]
COLUMNS = {name: [sample[name] for sample in SAMPLES] for name in SAMPLES[0]}
MOMENTS = [datetime.fromtimestamp(time, UTC) for time in COLUMNS["time"]]
CELLS = [list(sample.values()) for sample in SAMPLES]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    "document",
    [
        SAMPLES,
        {"device": "pump", "exported": "2024-04-01T12:00:00Z", "readings": SAMPLES},
        {"version": 2, "units": ["s", "l/s"], "result": {"latitude": 51.5, "items": SAMPLES}},
        [{"device": "pump", "data": SAMPLES[:20]}, {"device": "pump", "data": SAMPLES[20:]}],
        {"latitude": 51.5, "hourly": COLUMNS},
        {"columns": list(COLUMNS), "data": CELLS},
        {"results": [{"series": [{"name": "pump", "columns": list(COLUMNS), "values": CELLS}]}]},
        {name: [{"ts": s["time"], "value": s[name]} for s in SAMPLES] for name in ("flow", "heat")},
        {"rows": [{"time": s["time"], "tag": n, "value": s[n]} for s in SAMPLES for n in ("flow", "heat")]},
        {name: dict(enumerate(column)) for name, column in COLUMNS.items()},
        [
            [{"entity_id": n, "state": str(s[n]), "last_changed": s["time"]} for s in SAMPLES]
            for n in ("flow", "heat")
        ],
        {
            "data": {
                "result": [
                    {"metric": {"__name__": n}, "values": [[s["time"], str(s[n])] for s in SAMPLES]}
                    for n in ("flow", "heat")
                ]
            }
        },
    ],
    ids=range(12),
)
def test_a_document_gives_its_readings(read, document, indent):
    assert read(json.dumps(document, indent=indent)).records == SAMPLES


def test_documents_may_follow_one_another_inside_a_code_fence(read):
    assert (
        read("```json\n" + "\n".join(json.dumps(s, indent=1) for s in SAMPLES) + "\n```").records == SAMPLES
    )


def test_what_stands_around_the_list_can_name_the_system(read):
    document = [{"unit": unit, "readings": SAMPLES} for unit in (7, 8)]
    assert read(json.dumps(document), system_fields=["unit"]).systems == ["7"] * 30 + ["8"] * 30


def test_a_bad_item_is_skipped_by_its_number(read):
    assert "not a JSON object (item 31" in read(json.dumps([*SAMPLES, None])).told


def test_a_document_that_is_too_large_to_hold_is_refused(read, monkeypatch):
    monkeypatch.setattr("candies.formats.files.json_documents.LONGEST_TEXT", 500)
    with pytest.raises(CandiesError, match="write one object a line"):
        read(json.dumps(SAMPLES, indent=1))


def parquet():
    table = {
        "time": pyarrow.array(MOMENTS, pyarrow.timestamp("ns", "Asia/Tokyo")),
        "flow": pyarrow.array(COLUMNS["flow"], pyarrow.float32()),
        "motor": [{"heat": heat} for heat in COLUMNS["heat"]],
        "note": pyarrow.array(['a, "b"'] * 30).dictionary_encode(),
        "spectrum": [[1, 2]] * 30,
    }
    pyarrow.parquet.write_table(pyarrow.table(table), file := io.BytesIO(), row_group_size=7)
    return file.getvalue()


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    sheet = book.create_sheet("Run 2")
    for row in [["Pump 7"], [], list(COLUMNS)]:
        sheet.append(row)
    for moment, (_, *values) in zip(MOMENTS, CELLS, strict=True):
        sheet.append([moment.replace(tzinfo=None), *values])
    for row in [["level"], [1.5], [2.5]]:
        (book["Tank"] if "Tank" in book else book.create_sheet("Tank")).append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_parquet(read, pack):
    reading = read(pack(parquet()))
    assert [(r["time"], r["flow"], r["motor.heat"]) for r in reading.records] == list(map(tuple, CELLS))
    assert "Read as a Parquet file" in reading.told and "Left out spectrum: lists or bytes." in reading.told


def test_a_workbooks_longest_sheet_is_read_unless_another_is_named(read):
    reading = read(workbook())
    assert (reading.records, reading.lines[0]) == (SAMPLES, 4)
    assert 'Read "Run 2", the longest of 3 sheets.' in reading.told
    assert read(workbook(), files={"sheet": "Tank"}).column("level") == [1.5, 2.5]
    with pytest.raises(CandiesError, match='no sheet "Run 3"; its sheets are Sheet, Run 2, Tank'):
        read(workbook(), files={"sheet": "Run 3"})


@pytest.mark.parametrize(
    ("make", "module", "extra"), [(parquet, "pyarrow", "parquet"), (workbook, "python_calamine", "excel")]
)
def test_without_its_extra_the_error_names_it(read, monkeypatch, make, module, extra):
    content = make()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(CandiesError, match=rf"pip install 'candies-worker\[{extra}\]'"):
        read(content)
