"""What the workers really write, held against the published schemas."""

import base64
import json

import jsonschema
import msgpack
import pytest

from candies.stream.state.envelopes import Command
from candies.stream.tools.publish import send_command
from tests.support.needs import ROOT
from tests.support.pumps import pump

SCHEMAS = {
    **{"requests": "request", "models": "model", "results": "result", "state": "state", "history": "state"},
    **{"samples": "sample", "decisions": "decision", "alerts": "alert", "rejected": "rejection"},
}


@pytest.mark.kafka
@pytest.mark.parametrize("client", [{}, {"message.max.bytes": 3000}], ids=["whole", "in pieces"])
def test_every_topic_holds_what_its_schema_says(rig, client):
    rig.configure(adaptation="wait", kafka={"partitions": 1, "client": client})
    rig.cluster.send([*pump("a", 500, [range(400, 500)]), ("a", {"flow": float("inf")})])
    rig.start("detect"), rig.start("adapt")
    rig.outputs("rejected", 1)
    rig.while_stepping(send_command, rig.settings, Command("label", "a", "p1", "leak", "malicious"), 120)
    for topic, name in SCHEMAS.items():
        validator = jsonschema.Draft202012Validator(
            json.loads((ROOT / "schemas" / f"{name}.json").read_text())
        )
        values = [
            one.value() for one in rig.cluster.records(topic) if one.value() and b"\xfe" not in one.key()
        ]
        assert values, topic
        for value in values[:200]:
            message = json.loads(
                json.dumps(msgpack.unpackb(value), default=lambda data: base64.b64encode(data).decode())
            )
            validator.validate(message)
        if topic != "samples":
            assert not validator.is_valid(message | {"format_version": 2})
            assert not validator.is_valid({"format_version": 1})
