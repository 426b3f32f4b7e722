"""`train` and `produce` read what `replay` does."""

import pytest

from tests.cli.files import WARMUP, candies, json_lines, pump_rows, write_table

NAMES = ("flow", "pressure", "temperature")


def long_table(path, rows):
    cells = [[row[0], name, row[at]] for at, name in enumerate(NAMES, 1) for row in rows]
    return write_table(path, cells, ("time", "tag", "value"))


def test_a_model_of_a_long_table_serves_the_wide_one_and_the_long_one(tmp_path):
    rows, model, found = pump_rows(), tmp_path / "model", []
    assert "named in tag" in candies(
        "train", long_table(tmp_path / "a.csv", rows[:WARMUP]), "--output", model
    )
    for write in (write_table, long_table):
        candies("replay", write(tmp_path / "b.csv", rows), "--model", model, "--alerts", tmp_path / "alerts")
        found.append(json_lines(tmp_path / "alerts"))
    assert found[0] == found[1] and found[0][0]["features"][0]["name"] == "flow"


@pytest.mark.kafka
def test_produce_sends_a_long_tables_samples(tmp_path, cluster, monkeypatch):
    cluster.create_topics(cluster.settings())
    monkeypatch.setenv("CANDIES_KAFKA__PREFIX", cluster.prefix)
    rows = pump_rows(count=20)
    told = candies(
        "produce", long_table(tmp_path / "a.csv", rows), "--bootstrap", cluster.config["bootstrap.servers"]
    )
    assert told.index("named in tag") < told.index("Sent 20 samples")
    assert [[one[name] for name in NAMES] for one in cluster.read("samples")] == [row[1:] for row in rows]
