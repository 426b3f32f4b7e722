"""Kafka clients made from the settings, and their errors as one line without secrets."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from candies.errors import CandiesError
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.oauth import TokenUnavailable, token_callback

TIMEOUT = 15.0
"""Seconds to wait for the answer to one question to the broker."""

FAULT_TIMEOUT = 300.0
"""Seconds for which a worker waits for a cluster in trouble, before it exits."""

T = TypeVar("T")

_log = logging.getLogger("candies.kafka")

_PRODUCER = {
    "partitioner": "murmur2_random",
    "enable.idempotence": True,
    "linger.ms": 20,
    "queue.buffering.max.kbytes": 128 << 10,
}
_CONSUMER = {
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "isolation.level": "read_committed",
    "auto.offset.reset": "earliest",
    "enable.partition.eof": True,
    "fetch.queue.backoff.ms": 10,
    "fetch.wait.max.ms": 100,
    "topic.metadata.refresh.interval.ms": 30_000,  # How soon a group takes on added partitions.
}
_CLASSIC_GROUP = {
    "partition.assignment.strategy": "cooperative-sticky",
    "session.timeout.ms": 15_000,
    "heartbeat.interval.ms": 1000,
}
_MANAGED = {
    "bootstrap.servers": "set kafka.bootstrap",
    "metadata.broker.list": "set kafka.bootstrap",
    "group.id": "set kafka.prefix",
    "transactional.id": "set kafka.prefix and kafka.guarantee",
    "auto.offset.reset": "set kafka.start and kafka.on_gap",
    "enable.auto.commit": "remove it",
    "enable.partition.eof": "remove it",
    "isolation.level": "remove it",
}
_DENIED = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
}
_PERMANENT = _DENIED | {
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.UNSUPPORTED_VERSION,
    KafkaError._INVALID_ARG,
    KafkaError._UNSUPPORTED_FEATURE,
}


class BrokerTrouble(CandiesError):
    """The broker does not answer or makes no progress. Trying again later may work."""


class ClientFailure(CandiesError):
    """A client's error in words. A worker may still recover from it."""

    def __init__(self, message: str, error: KafkaException) -> None:
        super().__init__(message)
        self.error = error


def _unwrapping(method: Callable[..., T]) -> Callable[..., T]:
    """The client goes on with its callbacks after a fatal error, and each wraps it in a SystemError."""

    def call(*arguments: Any, **options: Any) -> T:
        try:
            return method(*arguments, **options)
        except SystemError as error:
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            raise cause or error from None

    return call


class _Producer(Producer):
    poll = _unwrapping(Producer.poll)
    flush = _unwrapping(Producer.flush)
    commit_transaction = _unwrapping(Producer.commit_transaction)
    abort_transaction = _unwrapping(Producer.abort_transaction)


def make_admin(kafka: KafkaSettings, extra: Mapping[str, Any] | None = None) -> AdminClient:
    with explained(kafka, "use the settings in kafka.client"):
        return AdminClient(_config(kafka, {}, extra))


def make_producer(kafka: KafkaSettings, extra: Mapping[str, Any] | None = None) -> Producer:
    """A producer that partitions keys as Java clients do."""
    defaults = dict(_PRODUCER)
    if extra and "transactional.id" in extra:
        defaults["transaction.timeout.ms"] = round(1000 * (kafka.commit_interval + 15))
    with explained(kafka, "use the settings in kafka.client"):
        return _Producer(_config(kafka, defaults, extra))


def make_consumer(kafka: KafkaSettings, extra: Mapping[str, Any] | None = None) -> Consumer:
    """A consumer of committed records that never commits by itself."""
    config = _config(kafka, _CONSUMER | _CLASSIC_GROUP | {"group.id": kafka.prefix + "reader"}, extra)
    if config.get("group.protocol") == "consumer":  # The broker decides these, and the client refuses them.
        config = {name: value for name, value in config.items() if name not in _CLASSIC_GROUP}
    with explained(kafka, "use the settings in kafka.client"):
        return Consumer(config)


def is_cooperative(kafka: KafkaSettings) -> bool:
    strategy = kafka.client.get("partition.assignment.strategy", "cooperative-sticky")
    return kafka.client.get("group.protocol") == "consumer" or strategy == "cooperative-sticky"


def is_permanent(error: KafkaException) -> bool:
    """Whether trying again cannot help."""
    return _code(error) in _PERMANENT


def may_pass(error: CandiesError) -> bool:
    """Whether a worker that ended with this error is worth starting again."""
    if isinstance(error, ClientFailure):
        return not is_permanent(error.error)
    return isinstance(error, BrokerTrouble | TokenUnavailable)


def despite_faults(call: Callable[[], T], should_stop: Callable[[], bool]) -> T:
    """Try again while a cluster that has answered gets over a broker's fault, as it does within seconds."""
    deadline = time.monotonic() + FAULT_TIMEOUT
    while True:
        try:
            return call()
        except ClientFailure as failure:
            if not may_pass(failure) or should_stop() or time.monotonic() > deadline:
                raise
            _log.warning("Waiting for the cluster: %s", failure)
            time.sleep(1)


@contextmanager
def explained(kafka: KafkaSettings, doing: str) -> Iterator[None]:
    """Turn a client's error into one line that says what could not be done."""
    try:
        yield
    except KafkaException as error:
        raise ClientFailure(f"cannot {doing}: {describe(kafka, error)}", error) from None


def describe(kafka: KafkaSettings, error: KafkaException) -> str:
    cause = error.args[0]
    text = scrub(kafka, cause.str() if isinstance(cause, KafkaError) else str(cause))
    return f"{text}; docs/security.md lists the ACLs that are needed" if _code(error) in _DENIED else text


def scrub(kafka: KafkaSettings, text: str) -> str:
    for name, value in _passthrough(kafka).items():
        if kafka.is_secret(name) and str(value):
            text = text.replace(str(value), "(hidden)")
    return " ".join(text.split())


def _code(error: KafkaException) -> int | None:
    return error.args[0].code() if isinstance(error.args[0], KafkaError) else None


def _config(
    kafka: KafkaSettings, defaults: Mapping[str, Any], fixed: Mapping[str, Any] | None
) -> dict[str, Any]:
    given = _passthrough(kafka)
    for name in given:
        if name in _MANAGED:
            raise CandiesError(f"kafka.client has {name}, which the workers manage: {_MANAGED[name]}")
    common = {
        "bootstrap.servers": kafka.bootstrap,
        "client.id": "candies",
        "allow.auto.create.topics": False,
        "reconnect.backoff.max.ms": 2000,
        "logger": _ClientLog(kafka),
    }
    return {**common, **defaults, **given, **_oauth(kafka, given), **(fixed or {})}


def _oauth(kafka: KafkaSettings, given: Mapping[str, Any]) -> dict[str, Any]:
    if kafka.oauth_callback is None:
        return {}
    mechanism = given.get("sasl.mechanism", given.get("sasl.mechanisms"))
    if mechanism != "OAUTHBEARER" or not str(given.get("security.protocol")).upper().startswith("SASL_"):
        raise CandiesError(
            'kafka.oauth_callback needs "sasl.mechanism" = "OAUTHBEARER" and '
            '"security.protocol" = "SASL_SSL" in kafka.client'
        )
    return {"oauth_cb": token_callback(kafka.oauth_callback, given.get("sasl.oauthbearer.config"))}


def _passthrough(kafka: KafkaSettings) -> dict[str, Any]:
    given = dict(kafka.client)
    for name, path in kafka.client_files.items():
        try:
            given[name] = path.read_text(encoding="utf-8").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise CandiesError(
                f"cannot read the file that kafka.client_files names for {name}: {cause}"
            ) from None
    return given


class _ClientLog:
    """librdkafka's own lines repeat what the workers report, so they show only when asked for."""

    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka = kafka
        self._level = logging.INFO if "debug" in kafka.client else logging.DEBUG

    def log(self, level: int, template: str, *values: object) -> None:
        if _log.isEnabledFor(self._level):
            _log.log(self._level, "%s", scrub(self._kafka, template % values))
