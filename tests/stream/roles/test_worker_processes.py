"""Real worker processes, started and stopped as users do."""

import os
import signal
import socket
import subprocess

import msgpack
import pytest
from confluent_kafka import murmur2

from benchmarks.evaluation import scenarios
from candies.errors import CandiesError
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import connect
from candies.stream.kafka.clients import make_consumer
from candies.stream.tools.inspect import read_models
from tests.support.broker import HOST
from tests.support.kafka import eventually
from tests.support.needs import data_file
from tests.support.pumps import by_system, interleave, pump
from tests.support.workers import Workers


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return bool(state.strip()) and not state.strip().startswith("Z")


@pytest.mark.kafka
def test_kdd_attacks_produced_before_the_workers_start_are_alerted_and_learned(cluster, tmp_path):
    data_file("kdd99/kddcup.data_10_percent.gz")
    streams = {attack: scenarios.kdd_attack(attack, seed=0) for attack in ("neptune", "smurf")}
    defaults = {
        "kafka": {"bootstrap": cluster.bootstrap, "prefix": cluster.prefix},
        "input": {"preset": "kdd"},
    }
    with Workers(tmp_path, defaults) as workers:
        assert workers.run("topics").returncode == 0
        cluster.send(
            interleave(*([(name, row) for row in stream.records()] for name, stream in streams.items()))
        )
        detectors = [workers.start("detect"), workers.start("detect")]
        workers.start("adapt")
        decisions = by_system(cluster.wait_for("decisions", 50_000, timeout=900))
        measures = [
            f'candies_{measure}{{pipeline="{cluster.prefix[:-1]}",system="{name}"}}'
            for name in streams
            for measure in ("nu_2snd", "average_novelty")
        ]

        def scraped():
            page = "".join(detector.get() or "" for detector in detectors)
            return all(measure in page for measure in measures)

        eventually(scraped, "both measures of both systems")
        assert [worker.stop() for worker in workers.started] == [0, 0, 0]
    alerts, models = by_system(cluster.read("alerts")), read_models(cluster.settings())
    for name, stream in streams.items():
        assert [decision["seq"] for decision in decisions[name]] == list(range(25_000))
        alert = next(one for one in alerts[name] if one["event"] == "opened" and stream.truth[one["seq"]])
        assert alert["process"] in [known.process for known in models[name].processes]
        later = slice(alert["seq"] + 1, stream.scored.stop)
        said = [decision["status"] == "novel" for decision in decisions[name][later]]
        hits = sum(novel and attack for novel, attack in zip(said, stream.truth[later], strict=True))
        assert 2 * hits / (sum(said) + stream.truth[later].sum()) >= 0.9, name


@pytest.mark.kafka
def test_run_restarts_a_role_that_dies_and_sigterm_commits_and_leaves(cluster, tmp_path):
    overrides = cluster.overrides(kafka={"commit_interval": 20})
    cluster.create_topics(cluster.settings(**overrides))
    names = [next(name for name in "abcdefgh" if murmur2(name.encode(), 2) == number) for number in (0, 1)]
    with Workers(tmp_path, overrides) as workers:
        supervisor = workers.start("run", "--processes", 2, "--warmup", 50)
        eventually(lambda: "Working on" in supervisor.log and len(supervisor.children()) == 3, "the workers")
        first = supervisor.children()
        os.kill(first["adapt-1"], signal.SIGKILL)
        cluster.send(interleave(*(pump(name, 50) for name in names)))
        cluster.wait_for("models", 2)
        assert supervisor.children()["adapt-1"] != first["adapt-1"]
        cluster.send(interleave(*(pump(name, 55)[50:] for name in names)))
        with cluster.follow("decisions", "read_uncommitted") as written:
            eventually(lambda: len(written.poll()) >= 110, "the last decisions")
        assert supervisor.stop() == 0
    assert len(cluster.read("decisions")) == 110
    assert not any(map(is_running, supervisor.children().values()))
    group = cluster.prefix + "detect"
    assert cluster.admin.describe_consumer_groups([group])[group].result().members == []


@pytest.mark.kafka
def test_workers_end_with_their_supervisor(cluster, tmp_path):
    cluster.create("raw")
    overrides = cluster.overrides(kafka={"route_from": [cluster.prefix + "raw"]})
    cluster.create_topics(cluster.settings(**overrides))
    with Workers(tmp_path, overrides) as workers:
        supervisor = workers.start("route", "--processes", 2)
        eventually(lambda: len(supervisor.children()) == 2, "the workers")
        supervisor.process.kill()
        eventually(lambda: not any(map(is_running, supervisor.children().values())), "the workers to end")


@pytest.mark.kafka
def test_errors_that_a_restart_cannot_cure_end_the_command_with_one_line(cluster, tmp_path):
    workers = Workers(tmp_path, cluster.overrides(monitoring={"port": 0}))
    for command in ("detect", "run"):
        done = workers.run(command)
        assert done.returncode == 1
        assert done.stderr.count("\n") == 1 and "state do not exist" in done.stderr
        assert f"topics {cluster.prefix}samples, " in done.stderr
    cluster.create_topics(cluster.settings())
    cluster.send([(b"0/system/pump", msgpack.packb({"format_version": 9}))], topic="state", partition=0)
    done = workers.run("run")
    assert done.returncode == 1
    assert "cannot read the state of system 'pump'" in done.stderr and "Traceback" not in done.stderr
    assert workers.run("reset", "pump").stdout == "Deleted the state of pump.\n"
    assert "nothing is stored" in workers.run("reset", "pump").stderr


def test_an_unreachable_broker_is_named_and_the_client_prints_nothing(capfd):
    with socket.socket() as closed:  # Ours, and not listening.
        closed.bind((HOST, 0))
        address = f"{HOST}:{closed.getsockname()[1]}"
        with pytest.raises(CandiesError, match=f"cannot reach Kafka at {address}: Connection refused; check"):
            connect(KafkaSettings(bootstrap=address), timeout=1)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("client", "message"),
    [
        ({"sesion.timeout.ms": 1}, "sesion.timeout.ms"),
        ({"auto_offset_reset": "latest"}, "kafka.start"),
        ({"enable": {"auto": {"commit": True}}}, "enable.auto.commit, which the workers manage"),
    ],
)
def test_a_misspelt_or_managed_client_setting_is_named(client, message):
    with pytest.raises(CandiesError, match=message):
        make_consumer(KafkaSettings(client=client))
