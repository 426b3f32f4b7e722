import random

import pytest

from candies.errors import CandiesError
from candies.novelty.model import Model
from candies.replay import trainer
from candies.stream.tools.inspect import read_models
from tests.cli.files import FAULT, candies, json_lines, pump_rows, write_table
from tests.support.workers import Workers

NAMES = ("time", "flow", "pressure", "temperature")


def state(row):
    return "throttled" if row[1] < 32 else "running"


def mixed_rows(seed):
    """A pump that is throttled now and then."""
    rows = pump_rows(seed)
    random.Random(seed).shuffle(rows)
    return rows


@pytest.fixture
def labelled(tmp_path):
    return write_table(tmp_path / "labelled.csv", [[*r, state(r)] for r in mixed_rows(0)], (*NAMES, "state"))


def replayed(tmp_path, rows):
    later = write_table(tmp_path / "later.csv", rows)
    candies("replay", later, "--model", tmp_path / "model", "--decisions", tmp_path / "decisions.jsonl")
    return json_lines(tmp_path / "decisions.jsonl")


def test_labels_give_a_classifier_that_replay_starts_from(labelled, tmp_path):
    printed = candies("train", labelled, "--label-column", "state", "--output", tmp_path / "model")
    assert "Classes: running (1,300), throttled (200)." in printed
    decisions = replayed(tmp_path, mixed_rows(5))
    assert [decision["class"] for decision in decisions] == list(map(state, mixed_rows(5)))
    assert {decision["status"] for decision in decisions} <= {"normal", "suspicious"}


def test_a_system_is_trained_on_its_own_rows(labelled, tmp_path):
    flags = "--system-column", "state", "--output", tmp_path / "model"
    assert "to 1,300 rows" in candies("train", labelled, *flags, "--system", "running")
    assert replayed(tmp_path, pump_rows(5))[FAULT[-1]]["status"] == "novel"
    with pytest.raises(CandiesError, match="no usable rows of the system stopped"):
        candies("train", labelled, *flags, "--system", "stopped")


def test_a_long_file_is_sampled_throughout_with_its_labels(labelled, tmp_path, monkeypatch):
    monkeypatch.setattr(trainer, "MOST_ROWS", 600)
    printed = candies("train", labelled, "--label-column", "state", "--output", tmp_path / "model")
    assert "a random 600 of 1,500 rows" in printed
    assert [d["class"] for d in replayed(tmp_path, mixed_rows(5))] == list(map(state, mixed_rows(5)))


@pytest.mark.kafka
def test_a_published_model_serves_its_system_or_the_fleet(labelled, cluster, tmp_path):
    settings = cluster.create_topics(cluster.settings())
    with Workers(tmp_path, cluster.overrides()) as workers:
        workers.start("adapt")
        flags = "train", labelled, "--config", workers.config, "--publish"
        assert "Published it for the fleet as version 1." in candies(*flags, "--fleet")
        assert "Published it for pump-7" in candies(*flags, "--system", "pump-7", "--ignore", "pressure")
    models = read_models(settings)
    assert {system: len(model.features) for system, model in models.items()} == {None: 3, "pump-7": 2}


def test_a_file_or_model_that_does_not_fit_is_refused(labelled, tmp_path):
    model = tmp_path / "model"
    candies("train", labelled, "--output", model)
    assert [feature.name for feature in Model.from_bytes(model.read_bytes()).features] == list(NAMES[1:])
    narrow = write_table(tmp_path / "narrow.csv", [row[:3] for row in pump_rows()], NAMES[:3])
    with pytest.raises(CandiesError, match="no column temperature"):
        candies("replay", narrow, "--model", model)
    model.write_bytes(model.read_bytes()[:-9])
    with pytest.raises(CandiesError, match="not a usable model"):
        candies("replay", labelled, "--model", model)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "say where the model goes"),
        (["--publish"], "either --system NAME or --fleet"),
        (["--publish", "--fleet", "--system", "a"], "either --system NAME or --fleet"),
        (["--output", "model", "--label-column", "flow"], "over 100 different labels"),
    ],
)
def test_an_unclear_request_is_refused(labelled, flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CandiesError, match=message):
        candies("train", labelled, *flags)
