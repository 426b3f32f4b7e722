"""A preset with its default settings, fed Zeek's flows or their EVE form."""

from collections.abc import Iterable
from copy import copy
from itertools import islice
from typing import Self

from benchmarks.evaluation.network.logs import as_eve, flow_id
from candies.features.batch import settle
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.formats.messages import alert_messages
from candies.novelty.advance import WARMING_UP
from candies.settings import Settings

_BATCH = 2000


class Sensor:
    def __init__(self, preset: str) -> None:
        settings = Settings(input={"preset": preset})
        self._eve = preset == "suricata"
        self.monitor = Monitor("sensor", Preset(settings.input), settings.parameters())
        self.pages: list[dict] = []
        self.checked = self.in_alarm = 0

    def fork(self) -> Self:
        """A twin that goes on from a snapshot, with no pages yet."""
        twin, old = copy(self), self.monitor
        twin.monitor = Monitor.restore(old.snapshot(), old.machine.model, old.preset, None)
        twin.pages = []
        return twin

    def take(self, flows: Iterable[dict]) -> Self:
        records = map(as_eve, flows) if self._eve else iter(flows)
        while batch := list(islice(records, _BATCH)):
            first = self.monitor.machine.seq
            result = settle([self.monitor] * len(batch), batch, range(first, first + len(batch)))
            self.pages += [alert for alert in alert_messages(result) if alert["event"] != "closed"]
            self.checked += int((result.decisions["status"] != WARMING_UP).sum())
            self.in_alarm += int(result.decisions["alarm"].sum())
        return self

    def pages_for(self, attack: list[dict]) -> list[dict]:
        """Those that name the attack's source, and have one of its flows as evidence."""
        field, source = "flow_id" if self._eve else "uid", attack[0]["id.orig_h"]
        own = {flow_id(flow["uid"]) if self._eve else flow["uid"] for flow in attack}
        return [
            page
            for page in self.pages
            if source in page["summary"].split() and any(item.get(field) in own for item in page["evidence"])
        ]
