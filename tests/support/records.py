"""Made-up records, and short ways to push them through the decoders and the detector."""

import json
from dataclasses import dataclass

import jsonschema
import numpy as np

from candies.features.batch import settle
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.formats.messages import alert_messages
from candies.formats.records.decoder import Reader
from candies.novelty.advance import STATUSES
from candies.novelty.parameters import Parameters
from candies.settings.sections.input_settings import InputSettings
from tests.support.needs import ROOT

START = 1_700_000_000.0


@dataclass
class Message:
    """What the decoders see of a Kafka message."""

    body: bytes | None
    name: bytes | None = b"pump"
    header_list: list | None = None

    def value(self):
        return self.body

    def key(self):
        return self.name

    def headers(self):
        return self.header_list

    def topic(self):
        return "plant"


def read(body, key=b"pump", partitioned=True, **settings):
    return Reader(InputSettings(**settings)).read([Message(body, key)], partitioned)


def only_record(decoded):
    assert decoded.rejected == []
    (record,) = decoded.records
    return record


def only_rejection(outcome):
    ((_, rejection),) = outcome.rejected
    return rejection


def monitor(system="pump", warmup=50, from_file=False, **settings):
    return Monitor(system, Preset(InputSettings(**settings), from_file), Parameters(warmup=warmup))


def run(watcher, records, first=0):
    return settle([watcher] * len(records), records, range(first, first + len(records)))


def decision_messages(result, partitions=None):
    """The decisions as maps, built slowly and plainly: the oracle for the two encoders."""
    measures = ("probability", "distance", "score", "nu_2snd", "average_novelty")
    messages = []
    for at, row in enumerate(result.decisions):
        numbers = {"time": result.times[at], **{name: row[name] for name in measures}}
        messages.append(
            {
                "format_version": 1,
                "system": result.systems[at],
                "seq": int(row["seq"]),
                "status": STATUSES[row["status"]],
                "alarm": bool(row["alarm"]),
                "muted": bool(row["muted"]),
                "class": result.classes[at],
                "process": result.processes[at],
                "model_version": int(row["model_version"]),
                "partition": partitions[result.rows[at]] if isinstance(partitions, list) else partitions,
                "offset": int(result.origins[at]),
                **{name: float(value) if np.isfinite(value) else None for name, value in numbers.items()},
            }
        )
    return messages


def output(watcher, records, size):
    """The decisions and alerts for the records, given in batches of this size."""
    results = [run(watcher, records[at : at + size], at) for at in range(0, len(records), size)]
    decisions = [message for result in results for message in decision_messages(result)]
    return decisions, [message for result in results for message in alert_messages(result)]


def pump_records(healthy, faulty=0, seed=0):
    """A pump that runs well, and then far too hot."""
    values = np.random.default_rng(seed).normal([3.0, 60.0], [0.1, 1.0], (healthy + faulty, 2))
    values[healthy:, 1] += 30
    return [
        {"time": START + at, "flow": flow, "heat": heat} for at, (flow, heat) in enumerate(values.tolist())
    ]


def conn(**changes):
    """A Zeek connection. `orig_h` and the like stand for `id.orig_h`."""
    fields = {
        "ts": START,
        "uid": "CAbc1",
        "id.orig_h": "192.168.1.52",
        "id.orig_p": 54585,
        "id.resp_h": "8.8.8.8",
        "id.resp_p": 53,
        "proto": "udp",
        "service": "dns",
        "duration": 0.25,
        "orig_bytes": 40,
        "resp_bytes": 120,
        "conn_state": "SF",
        "orig_pkts": 1,
        "resp_pkts": 2,
    }
    fields |= {f"id.{name}" if f"id.{name}" in fields else name: value for name, value in changes.items()}
    return {name: value for name, value in fields.items() if value is not None}


def office_flows(healthy, scans=0, seed=0):
    """Twenty hosts that browse, and then one of them scanning ports."""
    rng = np.random.default_rng(seed)
    flows = [
        conn(
            ts=START + at,
            uid=f"C{at}",
            orig_h=f"10.0.0.{rng.integers(1, 21)}",
            resp_h=f"203.0.113.{rng.integers(1, 30)}",
            resp_p=443,
            proto="tcp",
            service="ssl",
            duration=float(rng.lognormal(0, 0.5)),
            orig_bytes=int(rng.lognormal(7, 0.5)),
            resp_bytes=int(rng.lognormal(9, 0.5)),
            orig_pkts=int(rng.integers(8, 20)),
            resp_pkts=int(rng.integers(10, 30)),
        )
        for at in range(healthy)
    ]
    unanswered = dict.fromkeys(("service", "duration", "orig_bytes", "resp_bytes", "resp_pkts"))
    probe = {"orig_h": "10.0.0.7", "resp_h": "10.0.0.99", "proto": "tcp", "conn_state": "S0", **unanswered}
    return flows + [
        conn(ts=START + healthy + at / 100, uid=f"C{healthy + at}", resp_p=at + 1, **probe)
        for at in range(scans)
    ]


def eve_flow(**changes):
    flow = {
        "pkts_toserver": 3,
        "pkts_toclient": 2,
        "bytes_toserver": 300,
        "bytes_toclient": 200,
        "start": "2023-11-15T00:13:20.000000+0200",
        "end": "2023-11-15T00:13:21.500000+0200",
        "age": 1,
        "state": "closed",
    }
    event = {
        "timestamp": "2023-11-15T00:20:00.000000+0200",
        "flow_id": 77,
        "event_type": "flow",
        "src_ip": "10.0.0.1",
        "src_port": 40000,
        "dest_ip": "10.0.0.2",
        "dest_port": 80,
        "proto": "TCP",
        "app_proto": "http",
        "flow": flow | changes.pop("flow", {}),
    }
    return {name: value for name, value in (event | changes).items() if value is not None}


def check_schema(name, message, lacking=()):
    """The message is valid, and has no field that the schema leaves undescribed.

    A stored one is `lacking` the fields that were added since.
    """
    schema = json.loads((ROOT / "schemas" / f"{name}.json").read_text())
    jsonschema.Draft202012Validator(schema).validate(message)
    assert name == "sample" or set(message) == set(schema["properties"]) - set(lacking)


def alerts_of(watcher, flows):
    result = run(watcher, flows, watcher.machine.seq)
    assert result.rejected == []
    return alert_messages(result)


def pages(watcher, flows):
    alerts = alerts_of(watcher, flows)
    return [
        (alert["event"], alert["host"], alert["behaviour"]) for alert in alerts if alert["event"] != "closed"
    ]
