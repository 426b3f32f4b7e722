"""TLS, SCRAM and the documented ACLs on a real broker, and secrets that stay out of every output."""

import re

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from candies.errors import CandiesError
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import connect
from candies.stream.kafka.clients import make_producer
from candies.stream.kafka.topics import create_topics, topic_problems
from candies.stream.state.envelopes import Command
from candies.stream.tools.inspect import read_models, read_systems
from candies.stream.tools.publish import send_command
from candies.stream.tools.reset import reset
from tests.stream.rig import WARMUP, Rig
from tests.support.broker import Broker
from tests.support.kafka import Cluster, eventually, require_kafka
from tests.support.needs import ROOT
from tests.support.pumps import pump
from tests.support.workers import Workers

PASSWORDS = {user: f"test-only-{user}-7c1e" for user in ("detect", "adapt", "route", "operator", "admin")}


def documented_acls():
    for line in (ROOT / "docs" / "security.md").read_text().splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if len(cells) != 4 or cells[0] not in PASSWORDS:
            continue
        user, resource, names, operations = cells
        for name in re.findall(r"`(candies\.\S+?)`", names) or ["candies.raw"]:
            for operation in operations.replace("DescribeConfigs", "Describe_Configs").split(", "):
                yield AclBinding(
                    ResourceType[resource.upper().replace(" ", "_")],
                    name.rstrip("*"),
                    ResourcePatternType.PREFIXED if name.endswith("*") else ResourcePatternType.LITERAL,
                    f"User:{user}",
                    "*",
                    AclOperation[operation.upper()],
                    AclPermissionType.ALLOW,
                )


class Secured:
    def __init__(self, broker):
        self.broker, self.cluster = broker, Cluster(broker.bootstrap, "candies.")
        for granted in self.cluster.admin.create_acls(list(documented_acls())).values():
            granted.result()
        self.cluster.create("raw")
        create_topics(self.settings("admin").kafka)

    def overrides(self, user, **client):
        login = {"sasl.mechanism": "SCRAM-SHA-512", "sasl.username": user, "sasl.password": PASSWORDS[user]}
        client = (
            {"security.protocol": "SASL_SSL", "ssl.ca.location": str(self.broker.ca_file)} | login | client
        )
        kafka = {"bootstrap": self.broker.secure_bootstrap, "route_from": ["candies.raw"]}
        kafka["client"] = {name: value for name, value in client.items() if value is not None}
        return self.cluster.overrides(kafka=kafka, detector={"warmup": WARMUP}, adaptation="wait")

    def settings(self, user, **client):
        return self.cluster.settings(**self.overrides(user, **client))


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    require_kafka()
    with Broker(tmp_path_factory.mktemp("secured"), users=PASSWORDS) as broker:
        yield Secured(broker)


@pytest.mark.kafka
def test_each_role_works_over_tls_and_scram_with_only_its_documented_acls(secured):
    with Rig(secured.cluster) as rig:
        for role in ("route", "detect", "adapt"):
            rig.settings = secured.settings(role)
            rig.start(role)
        secured.cluster.send(
            [("a", b"\xc1"), ("a", {"flow": "x"}), *pump("a", 600, [range(400, 600)])], topic="raw"
        )
        secured.cluster.send([(b"a", b"\xc1")], topic="requests")
        rig.outputs("decisions", 600), rig.outputs("alerts", 1), rig.outputs("rejected", 3)
        operator = secured.settings("operator")
        assert rig.while_stepping(send_command, operator, Command("forget", "a", process="p1"), 120).applied
        assert [system.name for system in read_systems(operator)] == list(read_models(operator)) == ["a"]
        assert topic_problems(operator.kafka) == []
    assert reset(secured.settings("admin"), None, models=True)


@pytest.mark.kafka
def test_a_user_without_a_roles_acls_gets_a_clear_error(secured):
    with Rig(secured.cluster) as rig, pytest.raises(CandiesError, match=r"(?i)authoriz.*docs/security\.md"):
        rig.settings = secured.settings("operator")
        loop = rig.start("detect")
        rig.until(lambda: loop.ready)
    assert "may not see them" in topic_problems(secured.settings("route").kafka, "detect")[0]


@pytest.mark.kafka
@pytest.mark.parametrize(
    ("client", "cause"),
    [({"sasl.password": "test-only-wrong"}, "authentication"), ({"ssl.ca.location": None}, "certificate")],
)
def test_a_wrong_password_or_an_unknown_authority_is_named(secured, client, cause):
    with pytest.raises(CandiesError, match=f"(?i)cannot log in.*{cause}") as error:
        connect(secured.settings("detect", **client).kafka, timeout=60)
    assert "test-only" not in str(error.value)


@pytest.mark.kafka
def test_secrets_from_a_file_or_a_variable_work_and_are_never_shown(secured, tmp_path):
    (tmp_path / "password").write_text(PASSWORDS["operator"] + "\n")
    overrides = secured.overrides("route", debug="all", **{"sasl.password": None})
    with Workers(tmp_path, overrides | {"monitoring": {"log_level": "debug"}}) as workers:
        router = workers.start("route", env={"CANDIES_KAFKA__CLIENT__SASL_PASSWORD": PASSWORDS["route"]})
        eventually(lambda: router.get("/readyz"), "the router")
        shown = router.get("/metrics")
        assert router.stop() == 0
    assert "SCRAM" in router.log, "the client's debug lines are there"
    overrides = secured.overrides("operator", **{"sasl.password": None})
    overrides["kafka"]["client_files"] = {"sasl.password": str(tmp_path / "password")}
    checked = Workers(tmp_path, overrides).run("check")
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert "test-only" not in router.log + shown + checked.stdout + checked.stderr


def test_a_refused_value_from_a_secret_file_is_not_repeated(tmp_path):
    (tmp_path / "secret").write_text("test-only-value")
    with pytest.raises(CandiesError, match=r"hidden.*security\.protocol") as error:
        make_producer(KafkaSettings(client_files={"security.protocol": tmp_path / "secret"}))
    assert "test-only" not in str(error.value)
    assert "test-only" not in repr(KafkaSettings(client={"sasl_password": "test-only-value"}))
    with pytest.raises(CandiesError, match=r"sasl\.password: No such file"):
        make_producer(KafkaSettings(client_files={"sasl.password": tmp_path / "missing"}))
