"""Records made by Confluent's own serializer, read against a small registry on loopback."""

import json
import threading
import uuid
from base64 import b64encode
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient, topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from candies.formats.records.decoder import Reader
from candies.formats.records.registry import RegistryUnavailable
from candies.settings.sections.input_settings import InputSettings
from tests.support.records import START, Message, monitor, only_record, run

GUID = uuid.UUID(int=7)
MOTOR = {"type": "record", "name": "Motor", "fields": [{"name": "amps", "type": "int"}]}
PUMP = {
    "type": "record",
    "name": "Pump",
    "fields": [
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "flow", "type": ["null", "double"]},
        {"name": "motor", "type": MOTOR},
    ],
}
ANSWERS = {
    "/schemas/ids/1": {"schema": json.dumps(PUMP)},
    f"/schemas/guids/{GUID}": {"schema": json.dumps(PUMP)},
    "/schemas/ids/2": {"schema": "{}", "schemaType": "JSON"},
    "/schemas/ids/3": {"schema": "message Pump {}", "schemaType": "PROTOBUF"},
    "/schemas/ids/4": {
        "schema": json.dumps(PUMP | {"fields": [*PUMP["fields"][:2], {"name": "motor", "type": "Motor"}]}),
        "references": [{"name": "Motor", "subject": "motor", "version": 1}],
    },
    "/subjects/motor/versions/1": {"schema": json.dumps(MOTOR), "id": 5, "subject": "motor", "version": 1},
}
SAMPLE = {"time": datetime.fromtimestamp(START, UTC), "flow": 3.5, "motor": {"amps": 2}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path.partition("?")[0], self.headers["Authorization"]))
        answer = ANSWERS.get(self.path.partition("?")[0])
        if self.server.outage:
            self.answer(self.server.outage, {"error_code": self.server.outage, "message": "no"})
        else:
            self.answer(200 if answer else 404, answer or {"error_code": 40403, "message": "not found"})

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.answer(200, {"id": 1})

    def answer(self, status, document):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(document).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.outage = [], None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def reader(registry):
    return Reader(InputSettings(format="registry", registry_url=registry.url, registry_auth="ann:secret"))


@pytest.fixture
def avro(registry):
    client = SchemaRegistryClient({"url": registry.url})
    serialize = AvroSerializer(
        client, json.dumps(PUMP), conf={"subject.name.strategy": topic_subject_name_strategy}
    )
    return serialize(SAMPLE, SerializationContext("plant", MessageField.VALUE))


def test_avro_becomes_a_sample_and_its_schema_is_fetched_once(registry, reader, avro):
    watcher = monitor()
    result = run(watcher, reader.read([Message(avro)] * 2).records)
    assert (result.values(watcher)[1].tolist(), result.times.tolist()) == ([[3.5, 2]] * 2, [START] * 2)
    login = "Basic " + b64encode(b"ann:secret").decode()
    assert registry.requests == [("/contexts", login), ("/schemas/ids/1", login)]


def test_the_id_may_be_in_a_header(reader, avro):
    message = Message(avro[5:], header_list=[("__value_schema_id", b"\1" + GUID.bytes)])
    assert only_record(reader.read([message])) == SAMPLE


def test_a_schema_may_refer_to_another(reader, avro):
    assert only_record(reader.read([Message(b"\0\0\0\0\4" + avro[5:])])) == SAMPLE


def test_json_needs_only_its_frame_removed(reader):
    assert only_record(reader.read([Message(b'\0\0\0\0\2{"flow": 1}')])) == {"flow": 1}


def test_records_that_can_never_be_read_are_rejected(reader, avro):
    damaged = [avro[:-1], avro + b"\0", avro[:3], b'{"flow": 1}', b"\0\xff\0\0\0\0"]
    decoded = reader.read([Message(body) for body in [*damaged, b"\0\0\0\0\3\0", b"\0\0\0\0\x09\0"]])
    assert [r.cause for _, r in decoded.rejected] == ["undecodable"] * 5 + ["unknown_schema"] * 2


@pytest.mark.parametrize("status", [401, 404, 429, 503])
def test_an_outage_is_retried_and_not_rejected(registry, reader, avro, status):
    registry.outage = status
    with pytest.raises(RegistryUnavailable, match=str(status)) as raised:
        reader.read([Message(avro)])
    assert "secret" not in str(raised.value)
    registry.outage = None
    assert only_record(reader.read([Message(avro)])) == SAMPLE


def test_a_registry_that_has_stopped_is_an_outage(registry, reader, avro):
    registry.shutdown()
    registry.server_close()
    with pytest.raises(RegistryUnavailable, match="cannot be reached"):
        reader.read([Message(avro)])
