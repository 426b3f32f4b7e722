"""The example configs, each on a record as its recipe would send it."""

import json

import pytest

from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.formats.records.decoder import Reader
from candies.settings import load
from tests.support.needs import ROOT
from tests.support.records import Message, conn, eve_flow, run

EXAMPLES = {
    "telegraf": (b"cpu,cpu=cpu-total,host=web1 usage_user=3.5,usage_idle=90 1\n", "web1/cpu-total", 3),
    "zeek": (json.dumps({"conn": conn()}).encode(), "plant", 15),
    "suricata": (
        json.dumps({"message": json.dumps(eve_flow()), "host": {"name": "tap"}}).encode(),
        "tap",
        15,
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_takes_its_tools_record_through_route_to_a_decision(name):
    body, system, width = EXAMPLES[name]
    settings = load(ROOT / "examples" / f"{name}.toml")
    assert settings.kafka.route_from == (name,)
    reader = Reader(settings.input)
    routed = reader.route([Message(body, None)])
    decoded = reader.read([Message(routed.records[0].value, routed.systems[0].encode())])
    watcher = Monitor(decoded.systems[0], Preset(settings.input), settings.parameters())
    assert (run(watcher, decoded.records).systems, len(watcher.features)) == ([system], width)
