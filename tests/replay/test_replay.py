import gzip
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import jsonschema
import pytest

from candies.cli import printing
from candies.errors import CandiesError
from candies.formats.files import source
from candies.formats.files.data import open_data
from candies.replay import replayer
from candies.settings import Settings
from tests.cli.files import FAULT, ROWS, WARMUP, candies, json_lines, pump_rows, write_table
from tests.support.needs import ROOT

NAMES = ("time", "flow", "pressure", "temperature")


@pytest.fixture
def replay(tmp_path):
    """Replays a file, and gives the summary, the decisions and the alerts."""

    def replay(path, *flags, stdin=None):
        decisions, alerts = tmp_path / "decisions.jsonl", tmp_path / "alerts.jsonl"
        outputs = "--decisions", decisions, "--alerts", alerts
        summary = candies("replay", path, "--warmup", WARMUP, *outputs, *flags, stdin=stdin)
        return summary, json_lines(decisions), json_lines(alerts)

    return replay


@pytest.fixture
def pump(tmp_path):
    return write_table(tmp_path / "pump.csv", pump_rows())


def test_a_fault_gets_one_alert_and_every_row_a_decision(replay, pump):
    summary, decisions, alerts = replay(pump)
    (opened,) = [alert for alert in alerts if alert["event"] == "opened"]
    assert opened["seq"] in FAULT[:40]
    assert (opened["system"], opened["features"][0]["name"]) == ("pump", "flow")
    assert [decision["seq"] for decision in decisions] == list(range(ROWS))
    assert [decision["status"] == "warming_up" for decision in decisions] == [n < WARMUP for n in range(ROWS)]
    assert sum(decisions[row]["status"] == "novel" for row in FAULT) > 0.8 * len(FAULT)
    assert decisions[1]["time"] == 1706688001
    for sentence in (opened["summary"], "Used 3 columns: flow, pressure, temperature.", "1 alert opened"):
        assert sentence in summary
    for kind, message in (("decision", decisions[0]), ("decision", decisions[1000]), ("alert", opened)):
        jsonschema.validate(message, json.loads((ROOT / "schemas" / f"{kind}.json").read_text("utf-8")))


def test_the_output_does_not_depend_on_how_the_file_was_saved_or_read(replay, pump, monkeypatch):
    clean = replay(pump)[1:]
    monkeypatch.setattr(source, "PIECE_BYTES", 3001)
    european = pump.read_text().replace(",", ";").replace(".", ",").replace("2024-01-31", "31.01.2024")
    pump.write_bytes(f"Pumpe 7\n\n{european}".replace("\n", "\r\n").encode("utf-16"))
    assert replay(pump)[1:] == clean
    write_table(pump, [[n, *row[::-1]] for n, row in enumerate(pump_rows())], ("", *NAMES[::-1]))
    assert replay(pump)[1:] == clean
    pump.write_text("".join(json.dumps(dict(zip(NAMES, row, strict=True))) + "\n" for row in pump_rows()))
    assert replay(pump)[1:] == clean


def test_packed_standard_input_reads_like_the_file(replay, pump):
    piped = replay("-", stdin=gzip.compress(pump.read_bytes()))[1]
    assert piped == replay(pump.rename(pump.with_name("stdin.csv")))[1]


def test_systems_in_one_file_are_watched_apart(replay, tmp_path):
    pairs = zip(pump_rows(1, fault=range(0)), pump_rows(), strict=True)
    rows = [row for calm, faulty in pairs for row in ([*calm, "calm"], [*faulty, "pump"])]
    fleet = write_table(tmp_path / "fleet.csv", [*rows, [*rows[0][:-1], "new"]], (*NAMES, "unit"))
    summary, decisions, alerts = replay(fleet, "--system-column", "unit")
    assert [decision["system"] for decision in decisions] == ["calm", "pump"] * ROWS + ["new"]
    assert {alert["system"] for alert in alerts} == {"pump"}
    assert "1 of 3 systems were not checked" in summary


@pytest.mark.parametrize("count", [50, WARMUP])
def test_a_file_no_longer_than_the_warmup_says_so(replay, tmp_path, count):
    summary, decisions, _ = replay(write_table(tmp_path / "short.csv", pump_rows(count=count)))
    assert f"Nothing was checked: the file has {count} rows, and the warm-up takes {WARMUP}." in summary
    assert "No new process" not in summary
    assert len(decisions) == count


@pytest.mark.parametrize(("warmup", "warned"), [(29, True), (30, False)])
def test_a_warmup_with_few_rows_for_each_feature_is_called_short(tmp_path, warmup, warned):
    summary = candies("replay", write_table(tmp_path / "pump.csv", pump_rows(count=100)), "--warmup", warmup)
    assert ("is short for 3 features, and may cause false alerts. Give --warmup 30" in summary) == warned


def test_unusable_rows_are_counted_with_their_lines(replay, tmp_path):
    rows = pump_rows()
    rows[500][1], rows[600][1:] = "inf", ["", "", ""]
    summary, decisions, _ = replay(write_table(tmp_path / "pump.csv", rows))
    assert len(decisions) == ROWS - 2
    assert "Skipped 1 row: a value is not finite (line 502" in summary
    assert "Skipped 1 row: no values (line 602)" in summary


def test_a_column_that_starts_after_the_warmup_is_not_called_used(replay, tmp_path):
    rows = [[*row, n % 7 + 0.5 if n >= 600 else "", 50] for n, row in enumerate(pump_rows())]
    summary = replay(write_table(tmp_path / "pump.csv", rows, (*NAMES, "late", "setpoint")))[0]
    assert "Used 4 columns: flow, pressure, temperature, setpoint." in summary
    assert "Left out late: its first value is on line 602, after the warm-up" in summary


def test_only_warmup_labels_name_classes_and_none_changes_a_status(replay, pump, tmp_path):
    plain = replay(pump)[1]
    rows = [[*row, 7 if n in FAULT else 0] for n, row in enumerate(pump_rows())]
    rows[10][1] = "inf"  # A rejected row must not shift the labels or the end of the warm-up.
    rows.insert(11, [*pump_rows()[10], 0])
    summary, decisions, _ = replay(write_table(pump, rows, (*NAMES, "state")), "--label-column", "state")
    assert [decision["status"] for decision in decisions] == [decision["status"] for decision in plain]
    assert decisions[WARMUP + 5]["class"] == "0"
    assert "7" not in {decision["class"] for decision in decisions}
    novel = sum(decisions[row]["status"] == "novel" for row in FAULT)
    assert any(
        line.split()[:2] == ["7", "0"] and line.split()[-2:] == [str(novel), "0"]
        for line in summary.splitlines()
    )


def test_slow_drift_is_reported_as_drift_and_not_as_a_process(replay, tmp_path):
    rows = pump_rows(fault=range(0), count=30_000)
    for n, row in enumerate(rows):
        row[3] = round(row[3] + 6 * n / len(rows), 3)
    summary, _, alerts = replay(write_table(tmp_path / "pump.csv", rows))
    assert not alerts
    assert float(summary.split("pump: temperature ")[1].split()[0].rstrip(",")) == pytest.approx(6, abs=1.5)


def test_decisions_on_standard_output_are_not_mixed_with_the_summary(pump):
    printed = candies("replay", pump, "--decisions", "-")
    assert [json.loads(line)["seq"] for line in printed.splitlines()] == list(range(ROWS))


def test_names_from_the_data_cannot_steer_the_terminal(replay, tmp_path):
    names = ("time", "\x1b[2J[bold]flow:smile:", "pressure", "temperature")
    summary = replay(write_table(tmp_path / "pump.csv", pump_rows(), names))[0]
    assert "\x1b" not in summary
    assert summary.count(r"\x1b[2J[bold]flow:smile:") >= 2


def test_an_output_never_replaces_the_input_nor_is_emptied_by_a_refused_one(pump, tmp_path):
    content = pump.read_bytes()
    with pytest.raises(CandiesError, match="given twice"):
        candies("replay", pump, "--decisions", tmp_path / "." / pump.name)
    with pytest.raises(CandiesError, match="no such folder"):
        candies("replay", pump, "--report", tmp_path / "none" / "report.html")
    (tmp_path / "empty.csv").touch()
    with pytest.raises(CandiesError, match="it is empty"):
        candies("replay", tmp_path / "empty.csv", "--alerts", pump)
    assert pump.read_bytes() == content


def test_an_error_is_one_line_and_a_failure(tmp_path):
    command = [sys.executable, "-m", "candies", "replay", "missing.csv"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (
        1,
        "candies: cannot read missing.csv: No such file or directory\n",
    )


def test_a_terminal_shows_a_progress_bar(pump):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "candies", "replay", pump, "--warmup", "5000"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # How Linux reports the end of a terminal's output.
            while data := os.read(ours, 4096):
                shown += data
    os.close(ours)
    assert b"100%" in shown
    assert b"1,500 rows" in shown


def test_help_imports_nothing_slow():
    slow = "{'numpy', 'numba', 'pydantic', 'confluent_kafka'}"
    code = f"import sys, candies.cli; candies.cli.build_app(); print(sorted({slow} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_it_says_how_it_reads_before_the_first_decision(tmp_path, monkeypatch, capsys):
    rows = [[*row, "ok"] for row in pump_rows(count=50)]
    path = write_table(tmp_path / "pump.csv", rows, ("Time (UTC+1)", "flow", "pressure", "heat", "state"))
    monkeypatch.setattr(replayer.Replayer, "step", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        replayer.run_replay(path, Settings(), None, replayer.OutputPaths(), printing.console())
    assert [line.strip() for line in capsys.readouterr().out.splitlines()[2:]] == [
        "Time: Time (UTC+1), in the zone UTC+01:00. --time-zone gives another.",
        "System: one, called pump.",
        "Used 3 columns: flow, pressure, heat.",
        'Left out state: text, such as "ok".',
    ]


def test_too_many_systems_are_refused_before_any_is_started(tmp_path, monkeypatch):
    path = write_table(tmp_path / "many.csv", [[f"u{n}", n % 7] for n in range(101_000)], ("unit", "flow"))
    monkeypatch.setattr(replayer, "Monitor", None)
    with pytest.raises(CandiesError, match=r"over 100,000 systems;.* kafka\.max_systems"):
        candies("replay", path, "--system-column", "unit")


def test_too_many_columns_are_refused_before_the_rows_are_read(tmp_path):
    rows = [[n * at % 7 for at in range(5000)] for n in range(200)]
    path = write_table(tmp_path / "wide.csv", rows, [f"s{at}" for at in range(5000)])
    with open_data(path, Settings()) as data:
        with pytest.raises(CandiesError, match=r"5,000 columns of numbers.* input\.max_features"):
            next(data.batches())
        assert data.progress()[0] < path.stat().st_size / 4


def test_a_fleets_summary_is_one_screen(tmp_path):
    own = pump_rows(fault=range(50, 60), count=60)
    rows = [[f"pump-{unit}", *row[1:]] for unit in range(40) for row in own]
    path = write_table(tmp_path / "fleet.csv", rows, ("unit", "flow", "pressure", "heat"))
    summary = candies("replay", path, "--system-column", "unit", "--warmup", 40)
    assert "Processes were found in 40 systems" in summary and len(summary.splitlines()) <= 24


def test_a_small_usual_value_is_not_rounded_to_zero(tmp_path):
    rows = [[row[2] / 10_000 + 500 * (n > 450)] for n, row in enumerate(pump_rows(count=500))]
    summary = candies("replay", write_table(tmp_path / "leak.csv", rows, ["leak"]), "--warmup", WARMUP)
    assert "500 (usually 0.0003)" in summary
