"""Write the fixtures of two network sensors: `python -m tests.features.network.write_network_sensor FOLDER`.

Run it with the package of the release whose format the folder is named for, on the path before this one's.
"""

import json
import sys
from dataclasses import asdict
from pathlib import Path

from benchmarks.evaluation.network.logs import as_eve
from candies.features.batch import settle
from candies.features.monitor import Monitor
from candies.features.presets import InputSettings, Preset  # Every release has both here.
from candies.novelty.parameters import Parameters
from tests.support.network import browsing, scanning, syslog

START = 1_700_000_000.0


def write(folder, preset):
    """It knows a scan as malicious, and a stream of log lines as benign."""
    from candies.novelty.commands import label

    sensor = Monitor("tap", Preset(InputSettings(preset=preset)), Parameters(warmup=1000))
    for flows, name, verdict in (
        (browsing(START, 3000), None, None),
        (scanning("10.0.0.7", START + 3000, 300), "scan", "malicious"),
        (browsing(START + 3200, 600), None, None),
        (syslog("10.0.0.8", START + 3800, 300), "logging", "benign"),
        (browsing(START + 4200, 600), None, None),
    ):
        records = list(map(as_eve, flows)) if preset == "suricata" else flows
        result = settle([sensor] * len(records), records, range(len(records)))
        for alert in (alert for alert in result.alerts if alert.event == "opened" and name):
            sensor.install(label(sensor.machine.model, alert.process, name, verdict))
    processes = [asdict(info) for info in sensor.machine.processes()]
    (folder / f"{preset}.snapshot").write_bytes(sensor.snapshot())
    (folder / f"{preset}.model").write_bytes(sensor.machine.model.to_bytes())
    (folder / f"{preset}.json").write_text(json.dumps(processes, indent=1) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]), "zeek")
    write(Path(sys.argv[1]), "suricata")
