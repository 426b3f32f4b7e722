"""Published files replay as they are."""

import gzip
import itertools
import lzma

import pytest

from tests.cli.files import candies, json_lines
from tests.support.needs import data_file


def test_every_skab_file_replays_with_its_eight_sensors(tmp_path):
    paths = sorted(data_file("skab").glob("*/*.csv"))
    assert len(paths) == 35
    for path in paths:
        flags = "--ignore", "anomaly,changepoint", "--warmup", 400, "--decisions", tmp_path / "out"
        summary = candies("replay", path, *flags)
        assert "Used 8 columns: Accelerometer1RMS," in summary, path
        assert "No rows were skipped." in summary, path
        decisions = (tmp_path / "out").read_text().splitlines()
        assert len(decisions) == len(path.read_text().splitlines()) - 1, path
        assert "warming_up" not in decisions[400], path


@pytest.mark.parametrize("attack", ["neptune", "smurf"])
def test_a_kdd_attack_is_alerted_and_learned(tmp_path, attack):
    with gzip.open(data_file("kdd99/kddcup.data_10_percent.gz"), "rt") as file:
        lines = file.readlines()
    normal = [line for line in lines if line.endswith("normal.\n")]
    normal = [normal[row * 7919 % len(normal)] for row in range(9000)]
    attacks = [line for line in lines if line.endswith(f"{attack}.\n")]
    attacks = [attacks[row * 7919 % len(attacks)] for row in range(1000)]
    mixed = itertools.chain.from_iterable(
        zip(attacks, normal[6000::3], normal[6001::3], normal[6002::3], strict=True)
    )
    stream = [*normal[:6000], *mixed]
    (tmp_path / "kdd").write_text("".join(stream))

    outputs = "--decisions", tmp_path / "decisions", "--alerts", tmp_path / "alerts"
    summary = candies("replay", tmp_path / "kdd", "--preset", "kdd", *outputs)
    assert "Used 41 columns" in summary
    assert "Left out label: the label." in summary
    assert any(a["event"] == "opened" and 6000 <= a["seq"] < 6400 for a in json_lines(tmp_path / "alerts"))
    decisions = json_lines(tmp_path / "decisions")
    assert len(decisions) == len(stream)
    assert decisions[-1]["model_version"] > decisions[5999]["model_version"]
    novel = {row for row in range(6400, len(stream)) if decisions[row]["status"] == "novel"}
    truth = set(range(6400, len(stream), 4))
    assert 2 * len(novel & truth) / (len(novel) + len(truth)) >= 0.9


@pytest.mark.parametrize(("name", "columns"), [("tep/d01_te.dat.xz", 52), ("shuttle/shuttle.trn.xz", 10)])
def test_a_packed_table_without_a_header_is_read_whole(name, columns):
    rows = len(lzma.decompress(data_file(name).read_bytes()).splitlines())
    summary = candies("replay", data_file(name), "--warmup", 100_000)
    assert f"Used {columns} columns" in summary
    assert f"the file has {rows:,} rows" in summary


def test_no_sentence_on_water_quality_names_a_feature_that_did_not_move(tmp_path):
    summary = candies("replay", data_file("long/gecco.csv.xz"), "--alerts", tmp_path / "alerts.jsonl")
    alerts = json_lines(tmp_path / "alerts.jsonl")
    assert alerts and all(one["observed"] != one["expected"] for alert in alerts for one in alert["features"])
    assert "gecco sent nothing for 8 d before 2016-03-15 04:37:00 UTC" in summary
