"""One schema id in several contexts, against a small registry on loopback."""

import json
import struct
import threading
import uuid
from dataclasses import dataclass
from http.server import HTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from candies.formats.records.decoder import Reader
from candies.formats.records.registry import RegistryUnavailable
from candies.settings.sections.input_settings import InputSettings
from tests.formats.records.test_schema_registry import Handler
from tests.support.records import Message, only_record, only_rejection

GUID = uuid.UUID(int=9)


def schema(field, kind="double", name="Reading", **more):
    return {
        "schema": json.dumps({"type": "record", "name": name, "fields": [{"name": field, "type": kind}]})
    } | more


NESTING = schema("motor", "Motor", references=[{"name": "Motor", "subject": "motor", "version": 1}])
SCHEMAS = {
    ("", "office-value", 1): schema("price"),
    (":.site:", "pumps-value", 1): schema("flow"),
    (":.lab:", "rigs-value", 1): schema("torque"),
    ("", "org.Order", 2): schema("name", "string"),
    (":.site:", "org.Pump", 2): schema("heat"),
    (":.site:", "pumps-value", 3): NESTING,
    ("", "motor", 4): schema("cost", name="Motor"),
    (":.site:", "motor", 4): schema("amps", name="Motor"),
    ("", "office-value", 5): schema("rent"),
    (":.lab:", "office-value", 5): schema("trial"),
}


class Contexts(Handler):
    def do_GET(self):
        url = urlsplit(self.path)
        path, subject = unquote(url.path).split("/")[1:], parse_qs(url.query).get("subject", [""])[0]
        if path == ["contexts"]:
            return self.answer(
                self.server.listing, [".", ".lab", ".site"] if self.server.listing == 200 else {}
            )
        if path[0] == "contexts":
            path, subject = path[2:], f":{path[1].strip(':')}:".replace(":.:", "") + subject
        found = self.find(path, subject)
        return self.answer(200 if found else 404, found or {"error_code": 40403, "message": "not found"})

    def find(self, path, subject):
        if path[0] == "subjects":
            found = [SCHEMAS[key] for key in SCHEMAS if key[0] + key[1] == path[1]]
            return found and (found[0] if path[3:] else [1])
        if path[1] == "guids":
            return NESTING
        context = subject[: subject.rfind(":") + 1]
        keys = [key for key in SCHEMAS if key[2] == int(path[2])]
        keys = [key for key in keys if subject in (key[0] + key[1], key[1])] or [
            k for k in keys if k[0] == context
        ]
        return keys and ([keys[0][0] + keys[0][1]] if path[3:] else SCHEMAS[keys[0]])


@dataclass
class Sent(Message):
    to: str = ""

    def topic(self):
        return self.to


def sent(schema_id, topic):
    return Sent(struct.pack(">bI", 0, schema_id) + struct.pack("<d", 2.5), to=topic)


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Contexts) as server:
        server.listing = 200
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def reader(registry, path=""):
    return Reader(
        InputSettings(format="registry", registry_url=f"http://127.0.0.1:{registry.server_port}{path}")
    )


@pytest.mark.parametrize("listing", [200, 403, 404])
def test_the_topics_subject_picks_the_context(registry, listing):
    registry.listing = listing
    decoded = reader(registry).read([sent(1, topic) for topic in ("office", "pumps", "rigs")])
    assert decoded.records == [{"price": 2.5}, {"flow": 2.5}, {"torque": 2.5}]


def test_a_routed_record_keeps_its_first_topic(registry):
    message = sent(1, "pumps")
    for topic in ("merged", "samples"):
        router = reader(registry)
        value = router.route([message]).records[0].value
        message = Sent(value, header_list=router.routed_headers(message), to=topic)
    assert only_record(reader(registry).read([message])) == {"flow": 2.5}
    assert Reader(InputSettings()).routed_headers(sent(1, "pumps")) is None


def test_references_stay_in_their_schemas_context(registry):
    by_guid = Sent(
        struct.pack("<d", 2.5), header_list=[("__value_schema_id", b"\1" + GUID.bytes)], to="pumps"
    )
    assert reader(registry).read([sent(3, "pumps"), by_guid]).records == [{"motor": {"amps": 2.5}}] * 2


def test_without_the_subject_a_record_is_read_only_if_one_reading_fits(registry):
    assert only_record(reader(registry).read([sent(2, "plant")])) == {"heat": 2.5}
    rejection = only_rejection(reader(registry).read([sent(1, "plant")]))
    assert rejection.cause == "unknown_schema"
    assert "'.site'" in rejection.detail and "/contexts/NAME" in rejection.detail
    assert "no schema 8" in only_rejection(reader(registry).read([sent(8, "plant")])).detail


@pytest.mark.parametrize(("context", "field"), [(".site", "flow"), (":.:", "price")])
def test_the_url_may_name_the_context(registry, context, field):
    assert only_record(reader(registry, f"/contexts/{context}").read([sent(1, "rigs")])) == {field: 2.5}


def test_a_subject_in_two_contexts_is_read_from_the_default_one_with_a_warning(registry, monkeypatch):
    warnings = []
    monkeypatch.setattr(
        "candies.formats.records.schema_contexts.log.warning", lambda text, *of: warnings.append(text % of)
    )
    assert reader(registry).read([sent(5, "office")] * 2).records == [{"rent": 2.5}] * 2
    assert len(warnings) == 1 and "/contexts/.lab" in warnings[0]


def test_a_failure_to_list_the_contexts_is_an_outage(registry):
    registry.listing = 503
    with pytest.raises(RegistryUnavailable):
        reader(registry).read([sent(2, "plant")])
