"""A folder of rotated logs, and a model trained on a log, through the command line."""

import gzip
import json

import pytest
from typer.testing import CliRunner

from benchmarks.evaluation.network.logs import as_eve
from candies.cli import build_app
from candies.errors import CandiesError
from candies.formats.files.data import open_data
from candies.settings import Settings
from tests.support.network import HOUR, browsing, repeating, scanning, together
from tests.support.records import START

FLOWS = together(browsing(START, 12 * HOUR, gap=40), scanning("10.0.0.7", START + 8.9 * HOUR, 50, 30))


def lines(flows, preset="zeek"):
    return "".join(json.dumps(one if preset == "zeek" else as_eve(one)) + "\n" for one in flows)


def candies(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return " ".join(result.output.split())


def hour(number):
    return [one for one in FLOWS if number == (one["ts"] - START) // HOUR]


def read(folder, preset="zeek"):
    with open_data(folder, Settings(input={"preset": preset})) as data:
        return [record["uid"] for _, _, record in data.records()], data.summary.warnings()


@pytest.mark.parametrize(
    ("preset", "name"),
    [
        ("zeek", lambda n: f"2023-11-{14 + (22 + n) // 24}/conn.{(22 + n) % 24:02}:00:00.log.gz"),
        ("zeek", lambda n: f"conn.{(22 + n) % 24:02}:00:00.log.gz"),
        ("suricata", lambda n: f"eve.json.{12 - n}.gz"),
    ],
    ids=["a folder a day", "past midnight", "logrotate"],
)
def test_a_folder_gives_the_output_of_its_logs_joined(tmp_path, preset, name):
    (tmp_path / "tap.log").write_text(lines(FLOWS, preset))
    for number in range(12):
        (path := tmp_path / "tap" / name(number)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(lines(hour(number), preset).encode()))
    outputs = []
    for source in ("tap.log", "tap"):
        files = tmp_path / "decisions.jsonl", tmp_path / "alerts.jsonl"
        options = "--preset", preset, "--warmup", 200, "--decisions", files[0], "--alerts", files[1]
        candies("replay", tmp_path / source, *options)
        outputs.append([file.read_text() for file in files])
    assert outputs[0] == outputs[1] and "10.0.0.7 tried" in outputs[0][1]


def test_other_files_are_left_out_by_name_and_a_bad_line_is_placed_in_its_file(tmp_path):
    (tmp_path / "conn.1.log").write_text(lines(hour(0)).rstrip())
    (tmp_path / "conn.2.log").write_text(lines(hour(1)[:2]) + "{oops\n" + lines(hour(1)[2:]))
    (tmp_path / "conn.3.log").write_text(lines(hour(0)))
    (tmp_path / "dns.log").write_text('{"ts": 1.5, "query": "example.org"}\n')
    (tmp_path / "empty.log").touch()
    (tmp_path / "trace.pcap").write_bytes(b"\xd4\xc3\xb2\xa1" + bytes(40))
    uids, warnings = read(tmp_path)
    assert uids == [one["uid"] for one in hour(0) + hour(1)]
    assert "(line 3 of conn.2.log: " in warnings[0]
    assert warnings[1:] == [
        "Left out 1 file (conn.3.log): a copy of another.",
        "Left out 2 files (dns.log, empty.log): no flows.",
        "Left out 1 file (trace.pcap): it is a packet capture; run Zeek or Suricata on it.",
    ]


def test_a_log_that_is_cut_short_is_named(tmp_path):
    (tmp_path / "conn.log.gz").write_bytes(gzip.compress(lines(FLOWS * 3).encode())[:-99])
    with pytest.raises(CandiesError, match=r"conn\.log\.gz: it is damaged or cut short"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("preset", "error"), [("zeek", "no file .* has zeek flows"), ("sensor", "--preset zeek")]
)
def test_a_folder_without_flows_is_refused(tmp_path, preset, error):
    (tmp_path / "pump.csv").write_text("flow,heat\n1,2\n")
    with pytest.raises(CandiesError, match=error):
        read(tmp_path, preset)


def test_a_model_trained_on_a_log_knows_the_hosts_habits_and_needs_no_warm_up(tmp_path):
    def log(name, start, *more):
        usual = browsing(start, 2 * HOUR, gap=20), repeating("10.0.0.9", start, 2400, 3)
        (tmp_path / name).write_text(lines(together(*usual, *more)))
        return tmp_path / name

    model, alerts, later = tmp_path / "tap.model", tmp_path / "alerts.jsonl", START + 99 * HOUR
    candies("train", log("healthy.log", START), "--preset", "zeek", "--output", model)
    today = log("today.log", later, scanning("10.0.0.7", later + 5, 99))
    assert " 0 warming up" not in candies("replay", today, "--preset", "zeek")
    candies("replay", today, "--preset", "zeek", "--model", model, "--alerts", alerts)
    told = [json.loads(line) for line in alerts.read_text().splitlines()]
    assert [(one["event"], one["host"]) for one in told] == [("opened", "10.0.0.7"), ("closed", "10.0.0.7")]


def test_a_log_that_is_shorter_than_the_window_is_told_so(tmp_path):
    (log := tmp_path / "conn.log").write_text(lines(browsing(START, 1200)))
    assert "its flows span less" in candies("replay", log, "--preset", "zeek", "--warmup", 200)
    assert "shorter than input.host_window" in candies(
        "train", log, "--preset=zeek", "--output", tmp_path / "m"
    )
