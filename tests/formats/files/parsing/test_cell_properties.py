"""The bulk paths agree with Python's own reading of one cell."""

import csv
import io
import math
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from candies.errors import CandiesError
from candies.formats.files.byte_columns import cut_columns
from candies.formats.files.description import Numbers
from candies.formats.files.parsing.dates import DateColumn
from candies.formats.files.parsing.numbers import NumberColumn, parse_number
from candies.formats.files.read_summary import ReadSummary


@given(st.lists(st.floats(allow_infinity=False), min_size=1), st.sampled_from(".,"))
def test_every_float_survives_exactly(values, mark):
    cells = [repr(value).replace(".", mark) for value in values]
    np.testing.assert_array_equal(
        NumberColumn("x", ReadSummary(), Numbers(mark)).read(cells, range(len(cells))), values
    )


@settings(max_examples=400)
@given(st.lists(st.text("019.,;e-+ nulNa", max_size=5), min_size=1, max_size=3), st.sampled_from(".,"))
def test_a_cell_reads_the_same_alone_and_in_bulk(cells, mark):
    alone = [math.nan if (value := parse_number(cell, mark)) is None else value for cell in cells]
    np.testing.assert_array_equal(
        NumberColumn("x", ReadSummary(), Numbers(mark)).read(cells, range(len(cells))), alone
    )


@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2200, 1, 1)), min_size=1),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%fZ", "%m/%d/%Y %I:%M:%S.%f %p", "%a, %d %B %Y %H:%M:%S,%f"]),
)
def test_dates_agree_with_the_standard_library(moments, spelling):
    seconds = DateColumn("t", "mdy").read([m.strftime(spelling) for m in moments], range(len(moments)))
    assert seconds.tolist() == pytest.approx([m.replace(tzinfo=UTC).timestamp() for m in moments], abs=2e-6)


@settings(max_examples=500)
@given(
    st.lists(
        st.lists(
            st.sampled_from(['"1"', '"é"', '""', '"', '"a', 'a"', '"a""b"', "2"]), min_size=2, max_size=2
        ),
        min_size=1,
        max_size=3,
    )
)
@example([['"1"', "2"], ['"é"', "2"]])
def test_columns_cut_in_bulk_are_those_of_the_csv_module(rows):
    text = "".join(",".join(row) + "\n" for row in rows)
    columns = cut_columns(text, ",", 2)
    assert columns or not all(row[0] in ('"1"', '"é"') and row[1] == "2" for row in rows)
    if columns:
        assert list(map(list, zip(*columns, strict=True))) == list(csv.reader(io.StringIO(text)))


_CELLS = st.sampled_from(
    ["1", "2.5", "3,5", "", "a", "time", '"', "2024-01-31", "inf", "#", "{", "Total", " "]
)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(rows=st.lists(st.lists(_CELLS, max_size=4), max_size=8), separator=st.sampled_from(",;\t "))
def test_any_text_is_read_in_order_or_refused_in_words(read, rows, separator):
    with suppress(CandiesError):
        lines = read("\n".join(map(separator.join, rows))).lines
        assert lines == sorted(set(lines))
        assert lines[-1] <= len(rows)
