"""Cells that are not plain numbers: codes for no reading, scaled numbers and switches."""

import pytest


def column(read, cells, **given):
    reading = read("a;b\n" + "".join(f"{cell};{n * 7 % 5}\n" for n, cell in enumerate(cells)), **given)
    return reading.column("a"), reading.told


def noise(count, middle=20, spread=1):
    return [round(middle + spread * (n * 7 % 11 - 5), 1) for n in range(count)]


@pytest.mark.parametrize(
    "code", ["-200", "-999", "-9999.0", "65535", "-32768", "9.91E+37", "undefined", "Bad"]
)
@pytest.mark.parametrize("at", [0, 1100])
def test_a_value_for_no_reading_is_missing_and_said_to_be(read, code, at):
    cells = noise(1200)
    values, told = column(read, [*cells[:at], code, code, *cells[at:]])
    assert values == [*cells[:at], None, None, *cells[at:]]
    assert "as missing" in told and ("2 cells of a" in told or "2 unreadable cells of a" in told)


def test_a_negative_code_is_missing_in_a_wide_column_that_is_never_negative(read):
    assert column(read, [*noise(40, 1002, 200), -200])[0][-1] is None


@pytest.mark.parametrize(
    "cells",
    [
        [*noise(40, -190), -200, -191],
        [*noise(40, 0, 35), -200],
        [*noise(40, 60_000, 1000), 65535],
        [*noise(1100), *range(20, -300, -10)],
        [-200] * 30,
        [0, 0, -200, -200, 100] * 8,
        [*noise(40), 9999, 9999, 9999, 20],
    ],
    ids=["near", "in the tail", "saturated", "on the way down", "constant", "a setpoint", "a fault"],
)
def test_a_reading_that_happens_to_be_such_a_number_survives(read, cells):
    values, told = column(read, cells)
    assert values == cells and "no reading" not in told


def test_a_doubtful_code_counts_if_it_comes_and_goes(read):
    assert column(read, [*noise(9), 9999] * 4)[0].count(None) == 4


def test_the_user_can_name_the_codes(read):
    cells = [*noise(30), -999, -1]
    assert column(read, cells, files={"missing": "none"})[0][-2:] == [-999, -1]
    assert column(read, cells, files={"missing": "-1"})[0][-2:] == [-999, None]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["950", "1.05k", "12M", "3G", "2.5K"], [950, 1050, 12e6, 3e9, 2500]),
        (["1,05k", "1,1 k", "950,5", "1,2k"], [1050, 1100, 950.5, 1200]),
        (["12M", "9.5M", "11M"], [12e6, 9.5e6, 11e6]),
        (["512B", "12k", "0", "3M", "900B"], [512, 12e3, 0, 3e6, 900]),
        (["1.5 kW", "950 W", "2 MW", "1.25 kW"], [1500, 950, 2e6, 1250]),
        (["512Mi", "1.5Gi", "900Mi"], [512 << 20, 3 << 29, 900 << 20]),
        (["300.5 K", "301.5 K", "299.5 K"], [300.5, 301.5, 299.5]),
        (["12.5m", "11.5m", "13.5m"], [12.5, 11.5, 13.5]),
        (["Yes", "no", "YES", "No"], [1, 0, 1, 0]),
        (["No"] * 3, [0] * 3),
        (["ON", "OFF", "ON"], [1, 0, 1]),
        (["Y", "N", "N"], [1, 0, 0]),
    ],
    ids=lambda cells: str(cells[0]),
)
def test_scaled_numbers_and_switches(read, cells, values):
    assert column(read, cells * 4)[0] == values * 4


def test_a_scale_may_first_appear_late(read):
    assert column(read, [*noise(1100), "1.5k"])[0][-1] == 1500
    assert column(read, [f"{cell} kPa" for cell in noise(1100)] + ["1.5 MPa"])[0][-1] == 1500


def test_a_mode_with_a_third_state_is_text_and_a_column_may_be_called_no(read):
    assert "Left out a: text" in column(read, ["on", "on", "off", "auto"] * 5)[1]
    assert read("No,On\n1,2.5\n2,1.5\n").summary.used == ["On"]
