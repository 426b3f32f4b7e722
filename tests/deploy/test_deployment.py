"""With no container engine: the files are held against their schemas, and their commands run natively."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from candies.settings import Settings, load
from tests.support.kafka import eventually
from tests.support.needs import ROOT
from tests.support.prometheus import DEPLOY
from tests.support.workers import Worker, candies

KUBERNETES = DEPLOY / "kubernetes"
COMPOSE = DEPLOY / "compose/compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def manifest(name):
    return yaml.safe_load((KUBERNETES / f"{name}.yaml").read_text())


def container(name):
    (only,) = manifest(name)["spec"]["template"]["spec"]["containers"]
    return only


def native(cluster):
    """What stands in for the deployment's network: the test's broker and prefix, on loopback."""
    return {"CANDIES_BOOTSTRAP": cluster.bootstrap, "CANDIES_KAFKA__PREFIX": cluster.prefix}


def test_the_compose_file_fits_its_schema_and_mounts_files_that_exist():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    for service in SERVICES.values():
        assert all((COMPOSE.parent / mount.split(":")[0]).is_file() for mount in service.get("volumes", []))
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


@pytest.mark.parametrize("name", ["detect", "adapt", "topics"])
def test_a_manifest_fits_the_strict_kubernetes_schema(name):
    assert f"{name}.yaml" in manifest("kustomization")["resources"]
    kubernetes_validate.validate(manifest(name), "1.33", strict=True)
    misspelt = manifest(name)
    misspelt["spec"]["template"]["spec"]["containers"][0]["livenesProbe"] = {}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(misspelt, "1.33", strict=True)


def test_scaling_watches_the_group_and_topic_that_the_config_gives_the_detectors():
    kafka = Settings.model_validate(tomllib.loads((KUBERNETES / "candies.toml").read_text())).kafka
    scaling = manifest("scaling")["spec"]
    trigger = scaling["triggers"][0]["metadata"]
    assert scaling["scaleTargetRef"]["name"] == manifest("detect")["metadata"]["name"]
    assert scaling["maxReplicaCount"] == kafka.partitions
    assert trigger["bootstrapServers"] == kafka.bootstrap
    assert re.fullmatch(r"[\w-]+\.[\w-]+\.svc:\d+", trigger["bootstrapServers"]), "it names a namespace"
    assert (trigger["consumerGroup"], trigger["topic"]) == (kafka.prefix + "detect", kafka.samples_topic)


def test_the_image_is_not_root_copies_what_exists_and_serves_where_it_is_probed(monkeypatch):
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
    sources = " ".join(re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)).split()
    admitted = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    assert sources
    assert all((ROOT / source).exists() and f"!{source}" in admitted for source in sources)
    for name, value in re.findall(r"(CANDIES_\w+)=(\S+)", DOCKERFILE):
        monkeypatch.setenv(name, value)
    monitoring = load(KUBERNETES / "candies.toml").monitoring
    assert (monitoring.host, monitoring.ports) == ("0.0.0.0", 1)
    assert {container(role)["ports"][0]["containerPort"] for role in ("detect", "adapt")} == {monitoring.port}


@pytest.mark.kafka
def test_the_kubernetes_commands_and_config_run_and_answer_their_probes(cluster, tmp_path):
    def arguments(name):
        return [word.replace("/etc/candies", str(KUBERNETES)) for word in container(name)["args"]]

    assert candies(*arguments("topics"), env=os.environ | native(cluster)).returncode == 0
    workers = [Worker(arguments(role), tmp_path / role, native(cluster)) for role in ("detect", "adapt")]
    try:
        for worker in workers:
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                path = container(worker.role)[probe]["httpGet"]["path"]
                eventually(lambda worker=worker, path=path: worker.get(path), f"{worker.role}'s {probe}")
        for worker in workers:
            assert worker.stop() == 0
            assert all(yaml.safe_load(line)["role"] == worker.role for line in worker.log.splitlines())
    finally:
        for worker in workers:
            worker.kill()


@pytest.mark.kafka
def test_the_compose_commands_run_and_their_feed_raises_an_alert(cluster, tmp_path):
    assert set(SERVICES["detect"]["environment"]) <= set(native(cluster))
    env = os.environ | native(cluster) | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"}
    assert candies(*SERVICES["topics"]["command"], env=env).returncode == 0
    roles = ("detect", "adapt")
    workers = [Worker(SERVICES[role]["command"], tmp_path / role, native(cluster)) for role in roles]
    try:
        (feed,) = SERVICES["feed"]["command"]
        brief = re.sub(r"--rate \d+", "--rate 20000", re.sub(r"--samples \d+", "--samples 1800", feed))
        subprocess.run([*SERVICES["feed"]["entrypoint"], brief], env=env, check=True, timeout=120)
        assert cluster.wait_for("alerts")[0]["system"] == "pump-2"
        _, *check = SERVICES["detect"]["healthcheck"]["test"]
        subprocess.run(
            shlex.join(check).replace("9464", str(workers[0].port)), shell=True, env=env, check=True
        )
    finally:
        for worker in workers:
            worker.kill()
