import random

import pytest

from candies.errors import CandiesError


def table(count=80, **columns):
    """Each column is a function of the row's number. A noisy `flow` is always there."""
    noise = random.Random(1)
    columns = {"flow": lambda n: round(noise.gauss(40, 1), 2)} | columns
    rows = [list(columns), *([cell(n) for cell in columns.values()] for n in range(count))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("name", "cell", "reason"),
    [
        ("n", lambda n: n + 1, "it only counts up or down, like a row number"),
        ("ticket", lambda n: 3 * n + n % 2, "it only counts up or down, like a row number"),
        ("x", lambda n: round(n * 0.02, 2), "it only counts up or down, like a row number"),
        ("Row No.", lambda n: n * 7 % 13, "a row number or an identifier"),
        ("device_id", lambda n: n % 3, "a row number or an identifier"),
        ("elapsed_ms", lambda n: n * 10.5 + n % 3, "a time, not a measurement"),
        ("hour", lambda n: n % 24, "a time, not a measurement"),
        ("clock", lambda n: f"08:{n % 60:02}:00", "a time, not a measurement"),
        ("received", lambda n: 1_700_000_000 + n // 2, "the time"),
        ("Zeit", lambda n: f"2024-01-01 08:{n % 60:02}", "the time"),
        ("time", lambda n: n / 4, "the time"),
        ("time", lambda n: "soon", 'times in an unknown spelling, such as "soon"'),
        ("state", lambda n: "on", 'text, such as "on"'),
        ("spare", lambda n: "", "it has no values"),
    ],
)
def test_a_column_that_is_no_measurement_is_left_out_with_the_reason(read, name, cell, reason):
    summary = read(table(**{name: cell})).summary
    assert (summary.used, summary.left_out) == (["flow"], {name: reason})


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("response_time", lambda n: n * 7 % 13 + 0.5),
        ("setpoint", lambda n: 50),
        ("stage", lambda n: n // 30),
        ("running", lambda n: n % 5 > 0),
        ("free_bytes", lambda n: 1_700_000_000 + n * 7 % 13),
        ("level", lambda n: "Bad" if n < 60 else n * 7 % 23 + 0.5),
    ],
)
def test_a_measurement_is_kept_whatever_it_resembles(read, name, cell):
    assert read(table(**{name: cell})).summary.used == ["flow", name]


def test_a_counter_per_system_is_left_out(read):
    reading = read(table(pump=lambda n: "ab"[n % 2], n=lambda n: n // 2), system_fields=["pump"])
    assert reading.summary.used == ["flow"]
    assert reading.systems[:3] == ["a", "b", "a"]


def test_a_column_that_seems_to_name_systems_is_pointed_out(read):
    content = table(host=lambda n: "ab"[n % 2])
    assert "If host names several, give --system-column." in read(content).told
    assert "--system-column" not in read(content, ignore=["host"]).told


def test_a_column_that_is_blank_at_first_is_read_once_it_has_values(read):
    reading = read(table(1300, late=lambda n: 2.5 if n >= 1200 else ""))
    assert reading.column("late") == [None] * 1200 + [2.5] * 100
    assert reading.summary.first_values["late"] == 1202


def test_a_column_that_turns_from_text_to_numbers_is_pointed_out(read):
    assert (
        "though line 1102 has a number" in read(table(1300, late=lambda n: 2.5 if n >= 1100 else "Shut")).told
    )


def test_the_settings_can_insist_on_a_column(read):
    content = table(n=lambda n: n, mode=lambda n: " on ", other=lambda n: n % 3)
    reading = read(content, features=["n", "mode"], categorical=["mode"])
    assert reading.records[5] == {"n": 5, "mode": "on"}


def test_names_in_the_settings_match_loosely(read):
    content = table(**{" Flow Rate": lambda n: n % 7, "PUMP": lambda n: " a "})
    reading = read(content, ignore=["flow_rate"], system_fields=["pump"])
    assert (reading.summary.used, set(reading.systems)) == (["flow"], {"a"})


def test_a_missing_column_is_an_error_unless_it_was_to_be_ignored(read):
    with pytest.raises(CandiesError, match=r"no column pmp for the system; did you mean pump\?"):
        read(table(pump=lambda n: "a"), system_fields=["pmp"])
    assert "There is no column flw to ignore: did you mean flow?" in read(table(), ignore=["flw"]).told


def test_a_row_that_names_no_system_is_skipped(read):
    reading = read(table(pump=lambda n: "a" if n != 3 else ""), system_fields=["pump"])
    assert len(reading.records) == 79
    assert "Skipped 1 row: no system in pump (line 5)." in reading.told


def test_columns_of_one_name_are_both_kept(read):
    assert read("a,a\n1.5,2.5\n3.5,1.5\n").records[0] == {"a": 1.5, "a (column 2)": 2.5}


def test_a_meter_may_be_called_total(read):
    content = "meter,kw\n" + "".join(f"{name},{n % 7}.5\n" for n in range(20) for name in ("East", "Total"))
    assert read(content, system_fields=["meter"]).systems.count("Total") == 20
