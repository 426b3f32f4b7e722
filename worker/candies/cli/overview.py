"""What `status` and `processes` show: the pipeline's committed state, as plain rows."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from candies.cli.printing import print_line, print_table
from candies.errors import CandiesError
from candies.features.fleet import Fleet
from candies.formats.messages import feature_message
from candies.moments import DAY, duration_text, moment_text
from candies.settings import Settings
from candies.stream.state.mute_list import MuteList
from candies.stream.state.systems import describe_split
from candies.stream.tools.inspect import (
    StoredState,
    StoredSystem,
    read_models,
    read_published,
    read_state,
    read_systems,
)

JsonRow = dict[str, Any]


def read_status(settings: Settings, system: str | None) -> tuple[list[JsonRow], list[str]]:
    """A row for each system, and the mutes that are in force or to come.

    A system whose state is lost, and which has had no sample since, has a row of zeros.
    """
    state = _chosen(settings, system)
    damaged, splits = {one.name: str(one) for one in state.damaged}, state.splits()
    mutes, now = read_published(settings).mutes, time.time()
    rows = [_status(stored, mutes, now) for stored in state.systems]
    for name in sorted(damaged.keys() - {stored.name for stored in state.systems}):
        blank = Fleet(settings).monitor(name)
        rows.append(_status(StoredSystem(name, 0, 0.0, blank), mutes, now) | {"state": "damaged"})
    for row in rows:
        row["damage"], row["split_over"] = damaged.get(row["system"]), splits.get(row["system"])
    numbers = {mute["number"] for row in rows for mute in row["mutes"]}
    due = [one for one in mutes.listed if one.mute.number in numbers or (system is None and one.end > now)]
    return rows, list(map(str, due))


def read_processes(settings: Settings, system: str | None) -> list[JsonRow]:
    fields = ("process", "label", "verdict", "region", "open", "learned", "samples", "recurrences")
    return [
        {
            "system": stored.name,
            **{field: getattr(info, field) for field in (*fields, "first_seq", "last_seq", "summary")},
            "host": info.host,
            "behaviour": info.behaviour,
            "features": list(map(feature_message, info.features)),
        }
        for stored in _chosen(settings, system).systems
        for info in stored.monitor.machine.processes()
    ]


def systems_like(settings: Settings, system: str) -> list[str]:
    """The other systems whose models have the same features, on their own model or on the fleet's."""
    models = read_models(settings)
    if system not in models:
        raise CandiesError(f"{system!r} has no model of its own; `candies status` lists the systems")
    candidates = read_systems(settings) if None in models else []
    features = {stored.name: set(stored.monitor.features) for stored in candidates}
    features |= {name: set(model.features) for name, model in models.items() if name is not None}
    alike = sorted(name for name in features if name != system and features[name] == features[system])
    if not alike:
        raise CandiesError(f"no other system has a model with the features of {system!r}")
    return alike


def _chosen(settings: Settings, system: str | None) -> StoredState:
    chosen = read_state(settings, system)
    if system is not None and not any(chosen):
        raise CandiesError(f"there is no system {system!r}; `candies status` lists them")
    return chosen


def _mutes(stored: StoredSystem, mutes: MuteList, now: float) -> JsonRow:
    """As of its last sample, in its own time. One that awaits its next sample has no times yet."""
    machine = stored.monitor.machine
    schedule = replace(machine.schedule)
    schedule.follow(mutes.of(stored.name), caught_up=True)
    time, listed = machine.time_after(0, now), []
    for mute in schedule.mutes:
        window = mute.window(time)
        if window or (mute.start is None and now < mute.issued + mute.length + DAY):
            start, end = window or (None, None)
            listed.append(
                {"number": mute.number, "from": start, "until": end, "for": mute.length, "every": mute.every}
            )
    current = [one["until"] for one in listed if one["from"] is None or one["from"] <= time]
    return {"muted": bool(current), "muted_until": max(filter(None, current), default=None), "mutes": listed}


def _status(stored: StoredSystem, mutes: MuteList, now: float) -> JsonRow:
    machine = stored.monitor.machine
    gauges, notices = machine.gauges(), machine.standing_notices(stored.silence)
    return {
        "system": stored.name,
        "state": "warming_up" if gauges.warming_up else "alarm" if gauges.alarm else "normal",
        "samples": int(gauges.samples),
        "warmup_progress": float(gauges.warmup_progress),
        "model_version": int(gauges.model_version),
        "components": int(gauges.components),
        "open_processes": int(gauges.open_processes),
        "alerts_opened": int(gauges.alerts_opened),
        "pending_requests": int(gauges.pending_requests),
        "nu_2snd": float(gauges.nu_2snd),
        "average_novelty": float(gauges.average_novelty),
        "score": float(gauges.score),
        "repeats": int(gauges.repeats),
        "drift": float(gauges.drift),
        "drift_by_feature": machine.drift(),
        "features": [feature.name for feature in machine.features],
        "failure": machine.model.failure if machine.model else None,
        "last_seen": stored.seen,
        "notices": [{"kind": n.kind, "sensors": n.sensors, "summary": n.summary} for n in notices],
        **_mutes(stored, mutes, now),
    }


def print_status(rows: Sequence[JsonRow], mutes: Sequence[str] = ()) -> None:
    columns = ("system", "state", "samples", "model", "open", "found", "nu_2snd", "average", "drift", "seen")
    if rows:
        print_table(columns, map(_status_cells, rows))
    else:
        print_line("No detector has stored a system yet. `candies check` looks for the cause.")
    for mute in mutes:
        print_line(f"{mute[0].upper()}{mute[1:]}.")
    for row in rows:
        for notice in row["notices"]:
            print_line(notice["summary"])
        if row["failure"]:
            outcome = "kept the old model" if row["components"] else "gave no model"
            print_line(f"{row['system']}: the last fit {outcome}: {row['failure']}")
    faults = [row["damage"] for row in rows if row["damage"]]
    faults += [describe_split(row["system"], row["split_over"]) for row in rows if row["split_over"]]
    for fault in dict.fromkeys(faults):
        print_line(f"{fault[0].upper()}{fault[1:]}.")
    if waiting := sum(row["pending_requests"] > 0 for row in rows):
        print_line(f"Systems waiting for the adapter: {waiting}")


def _status_cells(row: JsonRow) -> list[object]:
    warming = row["state"] == "warming_up"
    state = f"warm-up {int(100 * row['warmup_progress'])}%" if warming else row["state"]
    if row["muted"]:
        muted = f"muted until {moment_text(row['muted_until'])}" if row["muted_until"] else "muted"
        state = f"{state}, {muted}" if warming else muted
    return [
        row["system"],
        state,
        f"{row['samples']:,}",
        None if warming else f"v{row['model_version']}",
        row["open_processes"],
        row["alerts_opened"],
        *(None if warming else f"{row[name]:.2f}" for name in ("nu_2snd", "average_novelty", "drift")),
        f"{duration_text(max(round(time.time() - row['last_seen']), 0))} ago" if row["last_seen"] else None,
    ]


def print_processes(rows: Sequence[JsonRow]) -> None:
    if not rows:
        print_line("No process has been found.")
        return
    columns = ("system", "process", "label", "verdict", "state", "samples", "recurred", "what differs")
    print_table(columns, map(_process_cells, rows))


def _process_cells(row: JsonRow) -> list[object]:
    state = ("open" if row["open"] else "closed") + ("" if row["learned"] else ", not learned")
    names = [row[field] for field in ("system", "process", "label", "verdict")]
    return [*names, state, f"{row['samples']:,}", row["recurrences"], row["summary"]]
