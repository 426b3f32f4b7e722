"""produce, tail, status and check on real Kafka."""

import json

import pytest

from tests.cli.console import Console, candies
from tests.support.broker import free_port
from tests.support.kafka import Cluster
from tests.support.workers import write_config

AWKWARD = "[red]pump\u202e :smile:"


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture(scope="module")
def pipeline(broker, tmp_path_factory):
    """A historian's file has been produced and decided, beside an awkward system and a broken record.

    Only produce is told about the file's columns: the workers have default input settings.
    """
    folder, cluster = tmp_path_factory.mktemp("commands"), Cluster(broker)
    rows = [row.split(",") for row in candies("simulate", "--samples", 1800).stdout.splitlines()[1:]]
    kept = [[when, name[-1], *values, "7"] for when, name, *values in rows if name[-1] in "12"]
    kept[2500][3] = ""
    table = "\n".join(";".join(row).replace(".", ",") for row in kept)
    (folder / "plant.csv").write_text(f"logged;unit;flow;pressure;temperature;vibration;batch\n{table}\n")
    cluster.create_topics(cluster.settings())
    with Console(folder, cluster.overrides(adaptation="wait")) as workers:
        workers.cluster = cluster
        workers.file = [
            folder / "plant.csv",
            "--system-column=unit",
            "--time-column=logged",
            "--ignore=batch",
        ]
        workers.start("detect"), workers.start("adapt")
        assert "Sent 3,600 samples" in workers.run("produce", *workers.file).stdout
        cluster.send([(AWKWARD, {"level": 1.5, "note\x1b[2J": "private"}), ("broken", b"\xc1")])
        cluster.wait_for("decisions", 3601)
        cluster.wait_for("rejected")
        yield workers
    cluster.delete_topics()


@pytest.mark.kafka
def test_a_file_produced_and_replayed_gives_the_same_decisions_and_alerts(pipeline, tmp_path):
    outputs = ["--decisions", tmp_path / "decisions", "--alerts", tmp_path / "alerts"]
    assert candies("replay", *pipeline.file, *outputs).returncode == 0

    def comparable(messages):
        placeless = [message | dict.fromkeys(["partition", "offset", "evidence"]) for message in messages]
        return sorted((m for m in placeless if m["system"] != AWKWARD), key=lambda m: (m["system"], m["seq"]))

    for output in ("decisions", "alerts"):
        replayed = comparable(lines((tmp_path / output).read_text()))
        assert replayed
        assert comparable(lines(pipeline.run("tail", output, "--json", "--no-follow").stdout)) == replayed


@pytest.mark.kafka
def test_tail_prints_sentences_filters_and_stops_at_its_limit(pipeline):
    summary = pipeline.cluster.read("alerts")[0]["summary"]
    assert summary in pipeline.run("tail", "--limit", 1).stdout
    chosen = lines(pipeline.run("tail", "decisions", "--system", "2", "--limit", 3, "--json").stdout)
    assert [(decision["system"], decision["seq"]) for decision in chosen] == [("2", 0), ("2", 1), ("2", 2)]
    (rejection,) = lines(pipeline.run("tail", "rejected", "--no-follow", "--json").stdout)
    assert (rejection["cause"], rejection["value"]) == ("undecodable", "wQ==")


@pytest.mark.kafka
@pytest.mark.parametrize("command", [["status"], ["tail", "decisions", "--no-follow"], ["check"]])
def test_a_name_from_the_data_stays_text(pipeline, command):
    shown = pipeline.run(*command).stdout
    assert r"[red]pump\u202e :smile:" in shown
    assert shown.replace("\n", "").isprintable()


@pytest.mark.kafka
def test_status_shows_warm_up_models_and_alarms(pipeline):
    rows = {row["system"]: row for row in json.loads(pipeline.run("status", "--json").stdout)}
    states = {system: (row["state"], row["samples"], row["alerts_opened"]) for system, row in rows.items()}
    assert states == {"1": ("normal", 1800, 0), "2": ("alarm", 1800, 1), AWKWARD: ("warming_up", 1, 0)}
    assert sorted(rows["1"]["features"]) == ["flow", "pressure", "temperature", "vibration"]
    assert pipeline.run("status").stdout.splitlines()[0].split()[6:9] == ["nu_2snd", "average", "drift"]
    missing = pipeline.run("processes", "3")
    assert (missing.returncode, missing.stderr.count("\n")) == (1, 1)
    assert "no system '3'" in missing.stderr


@pytest.mark.kafka
def test_check_shows_how_records_decode_and_fails_on_a_bad_one(pipeline):
    done = pipeline.run("check", "--json")
    findings = "\n".join(f"{found['level']} {found['text']}" for found in json.loads(done.stdout))
    assert done.returncode == 1
    assert "ok detect: 1 running" in findings
    assert "level=1.5; left out: note\x1b[2J (not a number)" in findings
    assert "private" not in findings
    assert [line for line in findings.split("\n") if line.startswith("problem") and "undecodable" in line]


@pytest.mark.kafka
def test_missing_topics_name_their_remedy_and_check_passes_once_they_exist(cluster, tmp_path):
    workers = Console(tmp_path, cluster.overrides())
    (tmp_path / "few.csv").write_text("a,b\n1.5,2\n2.5,1\n")
    for command in (["check"], ["produce", tmp_path / "few.csv"], ["tail"], ["status"]):
        done = workers.run(*command)
        assert done.returncode == 1
        assert "candies topics" in done.stdout + done.stderr
    cluster.create_topics(cluster.settings())
    (tmp_path / "one.csv").write_text("a,b\n1.5,2\n")
    assert "Sent 1 sample to" in workers.run("produce", tmp_path / "one.csv").stdout
    assert workers.run("produce", tmp_path / "few.csv", "--system", "mill").returncode == 0
    cluster.send([("kiln", {"tag": "heat", "value": 3})])
    done = workers.run("check")
    assert done.returncode == 0 and "system 'kiln': heat=3" in done.stdout
    assert "system 'mill': a=2.5, b=1" in done.stdout
    assert "adapt: none running" in done.stdout


def test_check_names_an_unreachable_broker_and_hides_secrets(tmp_path):
    client = {"security.protocol": "SASL_PLAINTEXT", "sasl.mechanism": "PLAIN", "sasl.username": "ops"}
    kafka = {"bootstrap": f"127.0.0.1:{free_port()}", "client": client | {"sasl.password": "s3cr3t-word"}}
    done = candies("check", "--config", write_config(tmp_path / "candies.toml", {"kafka": kafka}))
    assert done.returncode == 1
    assert "sasl.password = (hidden)" in done.stdout
    assert done.stdout.splitlines()[-1].split()[:2] == ["problem", "connection"]
    assert "s3cr3t" not in done.stdout + done.stderr


def test_check_names_a_misspelt_setting(tmp_path):
    done = candies("check", "--config", write_config(tmp_path / "candies.toml", {"monitoring": {"prot": 1}}))
    assert done.returncode == 1
    assert done.stdout.split()[:2] == ["problem", "settings"]
    assert "prot" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["label", "pump", "p1"], "nothing to change"),
        (["label", "pump", "p1", ""], "1 to 256 characters"),
        (["label", "pump", "p1", "x" * 257], "1 to 256 characters"),
        (["forget", "pump\udcff", "p1"], "characters of text"),
        (["share", "pump", "p1"], "or give --all"),
        (["share", "pump", "p1", "fan", "pump"], "has the process already"),
        (["rollback", "pump", "--to", 10**30], "--to"),
        (["produce", "any.csv", "--system=a", "--system-column=b"], "not both"),
        (["produce", "any.log", "--preset=zeek", "--ignore=duration"], "input.ignore"),
    ],
)
def test_a_command_that_cannot_be_meant_is_refused_before_it_is_sent(arguments, cause):
    done = candies(*arguments, "--bootstrap", f"127.0.0.1:{free_port()}")
    assert done.returncode != 0
    assert cause in done.stderr


@pytest.mark.kafka
def test_produce_fails_with_the_cause_when_the_broker_refuses_samples(cluster, tmp_path):
    cluster.create("samples", max_message_bytes=10)
    (tmp_path / "few.csv").write_text("a,b\n1.5,2\n")
    done = Console(tmp_path, cluster.overrides()).run("produce", tmp_path / "few.csv")
    assert done.returncode == 1
    assert "Sent 0 samples" in done.stdout
    assert "too large" in done.stderr


@pytest.mark.kafka
def test_a_command_without_an_adapter_says_that_it_stays_queued(cluster, tmp_path):
    cluster.create_topics(cluster.settings())
    done = Console(tmp_path, cluster.overrides()).run("forget", "pump", "p1", "--timeout", 0.5)
    assert done.returncode == 1
    assert "candies adapt" in done.stderr
    assert len(cluster.records("requests")) == 1


@pytest.mark.kafka
def test_a_system_whose_warm_up_failed_is_not_called_normal(cluster, tmp_path):
    cluster.create_topics(cluster.settings())
    overrides = cluster.overrides(adaptation="wait") | {
        "detector": {"warmup": 20},
        "input": {"categorical": ["mode"]},
    }
    with Console(tmp_path, overrides) as workers:
        workers.start("detect"), workers.start("adapt")
        cluster.send([("switch", {"mode": "on"})] * 25)
        cluster.wait_for("decisions", 25)
        (row,) = json.loads(workers.run("status", "--json").stdout)
        assert (row["state"], row["model_version"], row["warmup_progress"]) == ("warming_up", 1, 0.25)
        assert "switch: the last fit gave no model" in workers.run("status").stdout
