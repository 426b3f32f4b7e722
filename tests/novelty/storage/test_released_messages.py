"""Decisions and alerts may gain fields, but keep those of release 10c04f9, with their types.

`python -m tests.novelty.storage.test_released_messages` wrote the fixture. Never rewrite it.
"""

import json
import tempfile
from pathlib import Path

from tests.novelty.storage.frozen import FIXTURES
from tests.novelty.storage.plant import MALICIOUS, Plant
from tests.support.workers import candies

STORED = FIXTURES / "messages-2" / "replay.json"


def messages(folder):
    plant, source, alerts = Plant(0.8), folder / "pump.jsonl", folder / "alerts.jsonl"
    records = plant.records(1500) + plant.records(100, MALICIOUS) + plant.records(400)
    source.write_text("".join(json.dumps(record) + "\n" for record in records))
    done = candies("replay", source, "--ignore=state", "--decisions=-", "--alerts", alerts)
    assert done.returncode == 0, done.stderr
    decisions = [json.loads(line) for line in done.stdout.splitlines()]
    events = {alert["event"]: alert for alert in map(json.loads, alerts.read_text().splitlines())}
    return {"warming_up": decisions[0], "normal": decisions[1400], "novel": decisions[1590]} | events


def check_shape(now, stored, place):
    assert stored is None or type(now) is type(stored), place
    if isinstance(stored, dict):
        for name, value in stored.items():
            check_shape(now[name], value, f"{place}.{name}")
    elif isinstance(stored, list) and stored:
        check_shape(now[0], stored[0], f"{place}[0]")


def test_no_field_has_gone_or_changed_its_type(tmp_path):
    check_shape(messages(tmp_path), json.loads(STORED.read_text()), "messages")


if __name__ == "__main__":
    STORED.parent.mkdir()
    with tempfile.TemporaryDirectory() as work:
        STORED.write_text(json.dumps(messages(Path(work)), indent=1) + "\n")
