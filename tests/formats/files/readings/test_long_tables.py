"""Files in which each sensor has rows of its own."""

import io
import json
import sys
from pathlib import Path

import pytest

from candies.errors import CandiesError
from candies.formats.files.data import open_data
from candies.settings import Settings

START, SENSORS = 1_700_000_000, ("level", "amps", "rpm")


def value(name, n):
    return round(10 * SENSORS.index(name) + n * 7 % 11 / 4 + 0.1, 2)


def stamp(n):
    return f"2023-11-14T22:{13 + (20 + n) // 60}:{(20 + n) % 60:02}Z"


def samples(count=30):
    return [{name: value(name, n) for name in SENSORS} | {"time": START + n} for n in range(count)]


def long(header, row, by_sensor=False, count=30):
    cells = [(n, name) for n in range(count) for name in SENSORS]
    cells = sorted(cells, key=lambda cell: cell[1]) if by_sensor else cells
    return (
        header + "\n" + "".join(row.format(t=stamp(n), n=name, v=value(name, n)) + "\n" for n, name in cells)
    )


@pytest.mark.parametrize("by_sensor", [False, True])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,tag,value", "{t},{n},{v}"),
        ("TagName;DateTime;Value (raw);Quality;Unit", "{n};{t};{v};192;x"),
        ("Zeit,Messstelle,Messung", "{t},{n},{v}"),
        ("ts,device,site,sensor,reading,latitude", "{t},p1,north,{n},{v},51.5"),
        ("entity_id,state,last_changed", "{n},{v},{t}"),
        ("VarName,TimeString,VarValue,Scaled", "{n},{t},{v},1{v}"),
        ("name,tags,time,value", "{n},host=a,{t},{v}"),
    ],
)
def test_a_long_table_gives_the_wide_ones_samples(read, header, row, by_sensor):
    reading = read(long(header, row, by_sensor))
    assert reading.records == samples() and set(reading.systems) == {None}
    assert "have rows of their own, which are joined by time" in reading.told


def test_the_first_rows_need_not_show_a_second_sensor(read):
    assert read(long("time,tag,value", "{t},{n},{v}", by_sensor=True, count=1100)).records == samples(1100)


def test_the_newest_may_come_first(read):
    header, *rows = long("time,tag,value", "{t},{n},{v}").splitlines(keepends=True)
    assert read(header + "".join(rows[::-1])).records == samples()


def test_a_column_of_devices_gives_systems(read):
    content = long("time,device,tag,value", "{t},a,{n},{v}") + long("", "{t},b,{n},{v}")
    for reading in (read(content), read(content, system_fields=["device"])):
        assert reading.systems.count("b") == 30 and reading.summary.used == list(SENSORS)
        assert "Systems: one for each value of device." in reading.told


def test_series_that_nothing_known_tells_apart_are_pointed_out(read):
    content = long("time,hall,tag,value", "{t},a,{n},{v}") + long("", "{t},b,{n},1{v}")
    assert "has two values for one time" in read(content).told


def test_the_settings_choose_among_the_sensors(read):
    content = long("time,tag,value", "{t},{n},{v}")
    assert read(content, ignore=["Amps"]).summary.used == ["level", "rpm"]
    assert read(content, features=["rpm"]).records[0] == {"rpm": 20.1, "time": START}
    assert read(content, system_fields=["tag"]).summary.used == ["value"]
    assert read(content, features=["value"]).summary.used == ["value"]


def test_one_sensor_keeps_its_column_and_its_order(read):
    reading = read("time,sensor,value\n9,a,1.5\n3,a,2.5\n3,a,2.5\n")
    assert reading.records == [{"value": 1.5, "time": 9}] + [{"value": 2.5, "time": 3}] * 2


def test_a_column_of_states_does_not_split_a_signal(read):
    rows = "".join(f"{stamp(n)},{'ab'[n * n % 7 > 2]},{value('amps', n)}\n" for n in range(60))
    assert read("time,state,amps\n" + rows).summary.used == ["amps"]


def test_a_type_splits_a_value_only_if_the_cells_bear_it_out(read):
    kinds = [SENSORS[n * n % 7 % 3] for n in range(90)]
    same = "".join(f"{stamp(n)},{kind},{value('amps', n)}\n" for n, kind in enumerate(kinds))
    apart = "".join(f"{stamp(n)},{kind},{value(kind, n)}\n" for n, kind in enumerate(kinds))
    assert read("time,type,value\n" + same).summary.used == ["value"]
    assert set(read("time,type,value\n" + apart).summary.used) == set(SENSORS)


def test_a_number_is_a_bad_quality_only_where_192_is_good(read):
    content = long("time,tag,value,quality", "{t},{n},{v},192")
    assert "level" not in read(content.replace(",192", ",0", 1)).records[0]
    assert read(content.replace(",192", ",0")).records == samples()


def test_a_column_that_comes_with_every_sensor_sets_no_pace(read):
    rows = (
        f"{stamp(n)},-6{n % 7},{value('amps', n)},\n{stamp(n)},-7{n % 3},,{value('rpm', n)}\n"
        for n in range(30)
    )
    records = read("time,rssi,amps,rpm\n" + "".join(rows)).records
    assert [record.keys() for record in records] == [{"time", "rssi", "amps", "rpm"}] * 30


def test_line_protocol_that_has_one_field_after_another_is_sorted(read):
    lines = (f"m,host=a {name}={value(name, n)} {START + n}\n" for name in SENSORS for n in range(1100))
    assert [list(r.values()) for r in read("".join(lines)).records] == [
        list(s.values()) for s in samples(1100)
    ]


def test_a_name_column_can_be_given_for_several_values(read):
    content = long("time,room,low,high", "{t},{n},{v},9{v}")
    assert read(content, name_field="room").summary.used[:2] == ["level.low", "level.high"]


def test_each_sensor_has_its_own_spelling_and_a_bad_reading_is_missing(read):
    rows = (
        f"{n},valve,{'Yes' if n % 3 else 'No'},Good\n{n},heat,{n % 4}.5 K,{'Bad' if n == 2 else 'Good'}\n"
        for n in range(9)
    )
    reading = read("time,tag,value,quality\n" + "".join(rows))
    assert reading.records[1:3] == [{"valve": 1, "heat": 1.5, "time": 1}, {"valve": 1, "time": 2}]


def test_a_slip_in_a_names_case_is_the_same_sensor_but_p_is_not_capital_p(read):
    content = long("time,tag,value", "{t},{n},{v}")
    assert read(content.replace(",amps,", ",Amps,", 1)).records == samples()
    assert read(content.replace("amps", "p").replace("rpm", "P")).summary.used == ["level", "p", "P"]


def test_too_many_sensors_are_refused_with_the_setting(read):
    with pytest.raises(CandiesError, match=r"tag names over 2 sensors;.* input\.max_features"):
        read(long("time,tag,value", "{t},{n},{v}"), max_features=2)


@pytest.mark.parametrize("by_sensor", [False, True])
def test_a_pipe_is_read_as_it_comes_where_the_sensors_take_turns(monkeypatch, by_sensor):
    content = long("time,tag,value", "{t},{n},{v}", by_sensor, 2500) + "\n" * 600_000
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
    monkeypatch.setattr("candies.formats.files.table._SURVEY_ROWS_OF_A_FLEET", 100)
    with open_data(Path("-"), Settings()) as data:
        records = data.records()
        first = next(records)
        assert (data.progress()[0] == len(content)) == by_sensor
        assert [record for *_, record in (first, *records)] == samples(2500)


def influx(annotated, tags):
    """A table for each sensor and each host. Those of `rpm` have a further tag."""
    tables = []
    for name, host in ((name, host) for name in SENSORS for host in tags):
        more = name == "rpm" and len(tags) > 2
        lines = ["#group,false,false,true", "#datatype,string,long,double", "#default,_result,,"] * annotated
        lines.append(",result,table,_start,_time,_value,_field,_measurement,host" + ",core" * more)
        lines += [
            f",,{len(tables)},{stamp(0)},{stamp(n)},{value(name, n)},{name},pump,{host}" + ",0" * more
            for n in range(30)
        ]
        tables.append("\r\n".join(lines) + "\r\n")
    return "\r\n".join(tables)


@pytest.mark.parametrize("annotated", [False, True])
def test_an_influxdb_export(read, annotated):
    reading = read(influx(annotated, "a"))
    assert reading.records == samples() and reading.summary.warnings() == []


def test_influxdbs_tags_name_systems(read):
    assert set(read(influx(True, "ab")).systems) == {"a", "b"}
    assert set(read(influx(True, "abc")).systems) == {"a", "b", "c", "0/a", "0/b", "0/c"}
    assert read(influx(True, "abc"), system_fields=["host"]).summary.used == ["level", "amps", "0.rpm"]


def test_an_influxdb_tag_may_name_the_sensors(read):
    row = ",,0,{t},{v},value,mqtt,{n}"
    assert read(long(",result,table,_time,_value,_field,_measurement,topic", row)).records == samples()
    content = long(",result,table,_time,_value,_field,_measurement,what", row)
    assert read(content, name_field="what").records == samples()


def test_a_pivoted_influxdb_export_has_no_feature_called_table(read):
    rows = "".join(f",_result,0,{stamp(n)},{value('amps', n)},{value('rpm', n)}\n" for n in range(9))
    assert read(",result,table,_time,amps,rpm\n" + rows).summary.used == ["amps", "rpm"]


@pytest.mark.parametrize(
    "lines",
    [
        lambda n: [{"time": stamp(n), name: value(name, n)} for name in SENSORS],
        lambda n: [{"ts": START + n, "metric": name, "value": value(name, n)} for name in SENSORS],
        lambda n: [
            {"ts": START + n, "seq": n, "m": [{"name": s, "value": value(s, n)} for s in SENSORS[::-1]]}
        ],
        lambda n: [samples()[n : n + 5]] * (n % 5 == 0),
    ],
)
def test_json_lines_are_read_as_the_workers_read_records(read, lines):
    assert read("".join(json.dumps(line) + "\n" for n in range(30) for line in lines(n))).records == samples()


def test_a_wide_table_with_one_value_a_row_is_joined_and_one_with_gaps_is_not(read):
    rows = [f"{stamp(n)},{value('amps', n)},\n{stamp(n)},,{value('rpm', n)}\n" for n in range(30)]
    assert read("time,amps,rpm\n" + "".join(rows)).records[3] == {
        "amps": 12.6,
        "rpm": 22.6,
        "time": START + 3,
    }
    assert len(read("time,amps,rpm\n" + rows[0] + f"{stamp(1)},1,2\n" + rows[2]).records) == 5


def test_the_measurements_of_one_host_are_joined(read):
    lines = "".join(
        f"cpu,host=a idle={n % 7} {START + n}\nmem,host=a used={n % 5} {START + n}\n" for n in range(9)
    )
    assert len(read(lines).records) == 18
    assert read(lines, system_fields=["host"]).records[-1] == {
        "cpu.idle": 1,
        "mem.used": 3,
        "time": START + 8,
    }
