"""Finding the time and the names in what instruments and exports write."""

from datetime import UTC, datetime, timedelta

import pytest

from candies.errors import CandiesError

START = datetime(2024, 3, 14, 8, 5, 1)
COUNT = 30


def table(top, row, step=7):
    rows = (
        row.format(
            t=(t := START + timedelta(seconds=step * n)), n=n, s=step * n, x=n * 7 % 11 + 0.5, e=seconds(t)
        )
        for n in range(COUNT)
    )
    return top + "\n" + "\n".join(rows) + "\n"


def seconds(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


def times(hours=0, step=7):
    return [seconds(START) + step * n - 3600 * hours for n in range(COUNT)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("created,sampled,x", "2024-04-01 12:00:00,{t},{x}"),
        ("date,logged,x", "2024-04-01,{t},{x}"),
        ("Timestamp,epoch,x", "2024-04-01 12:00:00,{e},{x}"),
        ("Export date,Day,Clock,x", "2024-04-01,{t:%Y-%m-%d},{t:%H:%M:%S},{x}"),
        ("Date,Time,x", "{t:%d/%m/%Y},{t.hour}:{t.minute}:{t.second},{x}"),
        ("Date,Time,x", "{t:%m/%d/%Y} 0:00,{t:%I:%M:%S %p},{x}"),
        ("Date;Time;x", "{t:%d/%m/%Y};{t:%H.%M.%S};{x}"),
        ("DATE,TIME,x", "{t:%Y%m%d},{t.hour}{t:%M%S},{x}"),
        ("Local time,UTC time,x", "{t:%Y-%m-%d} 03:{t:%M:%S},{t},{x}"),
        ("Date,Time,x", "{t:%m/%d/%y},{t.hour}:{t:%M:%S} a,{x}"),
        ("YY,MM,DD,hh,mm,ss,x", "{t:%Y,%m,%d,%H,%M,%S},{x}"),
        ("when,x", "{t.year}-{t.month}-{t.day} {t.hour}:{t.minute}:{t.second},{x}"),
        ("Year,Month,Day,Hour,Minute,Second,x", "2024,3,14,{t.hour},{t.minute},{t.second},{x}"),
    ],
)
def test_the_time_is_found(read, header, row):
    reading = read(table(header, row))
    assert (reading.column("time"), reading.summary.used) == (times(), ["x"])


def test_dates_in_no_order_do_not_displace_a_coarser_time(read):
    rows = "".join(f"2024-03-{14 + n // 10},2024-11-{1 + n * 11 % 28:02},{n % 7}.5\n" for n in range(COUNT))
    assert "Time: date," in read("date,due,x\n" + rows).told


def test_an_exports_date_alone_is_no_time(read):
    reading = read(table("exported_at,x", "2024-04-01 12:00:00,{x}"))
    assert set(reading.column("time")) == {None} and "Time: none found" in reading.told


@pytest.mark.parametrize("name", ["T1", "T", "T_out", "t2"])
def test_a_rising_temperature_is_no_time(read, name):
    rows = "".join(f"{20 + n * 0.3 + n * n / 70:.2f},{n * 7 % 11}\n" for n in range(COUNT))
    assert read(f"{name},x\n{rows}").summary.used == [name, "x"]


@pytest.mark.parametrize(
    ("top", "hours"),
    [
        ('"Date Time, GMT-05:00",x', -5),
        ("Time (UTC+5:30),x", 5.5),
        ("time [+01:00],x", 1),
        ("timestamp_pst,x", -8),
        ("Time (America/New_York),x", -4),
        ("Zeit (MEZ),x", 1),
        ("Time (UTC),x", 0),
        ("Time (EST/EDT),x", -4),
        ("Time zone,Asia/Tokyo\n\nTime,x", 9),
    ],
)
def test_a_zone_in_the_header_counts(read, top, hours):
    reading = read(table(top, "{t},{x}"))
    assert reading.column("time") == times(hours) and "in the zone" in reading.told


def test_a_cells_own_zone_comes_first_and_then_the_users(read):
    assert read(table("Time (CET),x", "{t}Z,{x}")).column("time") == times()
    assert read(table("Time,x", "{t} EST,{x}")).column("time") == times(-5)
    assert read(table("Time (CET),x", "{t},{x}"), files={"time_zone": "UTC-3"}).column("time") == times(-3)
    with pytest.raises(CandiesError, match='"Mars" is no time zone'):
        read(table("Time,x", "{t},{x}"), files={"time_zone": "Mars"})


@pytest.mark.parametrize("name", ["Time (CST)", "Local time", "Time GMT 05:00"])
def test_a_zone_that_is_ambiguous_is_said_to_be(read, name):
    assert "is no one zone. Give --time-zone." in read(table(f"{name},x", "{t},{x}")).told


def test_the_hour_that_autumn_repeats(read):
    clocks = [f"0{hour}:{minute}0" for hour in (1, 2, 2, 3) for minute in range(6)]
    content = "Time (Europe/Paris),x\n" + "".join(f"2024-10-27 {c},{n % 5}.5\n" for n, c in enumerate(clocks))
    first = seconds(datetime(2024, 10, 26, 23))
    assert read(content).column("time") == [first + 600 * n for n in range(24)]


@pytest.mark.parametrize(
    ("top", "names"),
    [
        (",Pump,,Motor\ntime,flow,heat,amps", ["flow", "heat", "amps"]),
        ("time,Pump,,Motor\n,flow,heat,heat", ["Pump flow", "Pump heat", "Motor heat"]),
        ("time,flow,,heat\n,min,max,min", ["flow min", "flow max", "heat min"]),
        (",a,a,b\n,low,high,low\ntime,,,", ["a low", "high", "b low"]),
        (
            "TOA5,hut,CR1000,7\nTIMESTAMP,flow,heat,amps\nTS,l/s,degC,A\n,Avg,Avg,Smp",
            ["flow", "heat", "amps"],
        ),
    ],
)
def test_a_header_of_several_rows(read, top, names):
    reading = read(table(top, "{t},{x},1{x},2{x}"))
    assert (reading.column("time"), reading.summary.used) == (times(), names)


def test_a_name_that_a_model_has_is_not_completed(read):
    content = table(",Pump,Motor\ntime,heat,heat", "{t},{x},1{x}")
    assert read(content, features=["heat", "heat (column 3)"]).records[0]["heat (column 3)"] == 10.5


def test_dstat(read):
    top = (
        '"Dstat 0.7.4 CSV output"\n"Author:","A. Writer",,,,"URL:","http://example.org/dstat"\n'
        '"Host:","web1",,,,"User:","root"\n"Cmdline:","dstat -tcdr",,,,"Date:","14 Mar 2024 08:05:00 UTC"\n'
        '"system","total cpu usage",,"dsk/total",,"io/total",\n"time","usr","sys","read","writ","read","writ"'
    )
    reading = read(table(top, "{t:%d-%m %H:%M:%S},{x},{x},{x},{x},{x},{x}"))
    assert reading.column("time") == times()
    assert reading.summary.used[1:5] == ["sys", "dsk/total read", "dsk/total writ", "io/total read"]


@pytest.mark.parametrize("mark", ".,")
def test_labview(read, mark):
    details = [
        *(
            "LabVIEW Measurement|",
            "Writer_Version|2",
            "Separator|Tab",
            "Decimal_Separator|.",
            "X_Columns|One",
        ),
        *(
            "Date|2024/03/14",
            "Time|08:05:00.5",
            "***End_of_Header***|",
            "|",
            "Channels|2||",
            "Samples|30|30|",
        ),
        *("Date|2024/03/14|2024/03/14|", "Time|08:05:01.0000000000000000001|08:05:01.0|"),
        *("Y_Unit_Label|Volts|Volts|", "X_Dimension|Time|Time|", "X0|0.0E+0|0.0E+0|", "Delta_X|7.0|7.0|"),
        *("***End_of_Header***|||", "X_Value|Strain|Load|Comment"),
    ]
    reading = read(table("\n".join(details), "{s}.000|{x}|1{x}").replace("|", "\t").replace(".", mark))
    assert (reading.column("time"), reading.summary.used) == (times(), ["Strain", "Load"])
