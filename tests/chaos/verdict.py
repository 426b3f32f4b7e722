"""The promises, checked on what was committed. Each function yields the breaches that it finds."""

from collections import Counter

from tests.support.pumps import by_system


def one_output_each(inputs, outputs):
    """`inputs` maps each record's (partition, offset) to its system."""
    decisions = outputs["decisions"]
    answered = Counter((one["partition"], one["offset"]) for one in decisions + outputs["rejected"])
    if missing := inputs.keys() - answered.keys():
        yield f"{len(missing)} records have no decision or rejection, such as {min(missing)}"
    if repeated := [place for place, count in answered.items() if count > 1]:
        yield f"{len(repeated)} records have more than one decision or rejection, such as {min(repeated)}"
    if strays := [one for one in decisions if inputs.get((one["partition"], one["offset"])) != one["system"]]:
        yield f"{len(strays)} decisions do not belong to the record that they name"
    last, disordered = {}, set()
    for decision in decisions:
        seq, offset = last.get(decision["system"], (-1, -1))
        if decision["seq"] != seq + 1 or decision["offset"] <= offset:
            disordered.add(decision["system"])
        last[decision["system"]] = (decision["seq"], decision["offset"])
    if disordered:
        yield f"{len(disordered)} systems have decisions out of order, such as {min(disordered)}"
    if ids := [id for id, count in Counter(alert["id"] for alert in outputs["alerts"]).items() if count > 1]:
        yield f"{len(ids)} alert ids repeat, such as {ids[0]}"
    standing = set()
    for alert in outputs["alerts"]:
        if ((own := (alert["system"], alert["process"])) in standing) != (alert["event"] == "closed"):
            yield f"{' '.join(own)} is {alert['event']} out of turn at sample {alert['seq']}"
        standing ^= {own}


def commands_took_effect_once(outputs, step):
    """A system's name says what was done to it. It has had three times `step` samples at the command."""
    expected = {
        "planned": ([], range(2 * step, 5 * step), step),
        "muted": (["opened", "muted", "recurred", "ended"], range(3 * step, 4 * step), step),
        "relearned": (["opened", "relearned"], [], 2 * step),
        "labelled": (["opened", "labelled"], [], step),
    }
    alerts = by_system(outputs["alerts"])
    for system, decisions in by_system(outputs["decisions"]).items():
        events, muted, warmup = expected[system.partition("-")[0]]
        if (found := [one["reason"] or one["event"] for one in alerts.get(system, [])]) != events:
            yield f"{system} has the alerts {found}, not {events}"
        if (found := [one["seq"] for one in decisions if one["muted"]]) != list(muted):
            yield f"{system} was muted for {len(found)} samples from {found[:1]}, not for {muted}"
        if (found := sum(one["status"] == "warming_up" for one in decisions)) != warmup:
            yield f"{system} warmed up for {found} samples, not {warmup}"


def same_as_replay(outputs, replayed):
    if not replayed["alerts"]:
        yield "replay raised no alert, so the comparison would prove little"
    for kind, expected in replayed.items():
        ours, theirs = by_system(outputs[kind]), by_system(expected)
        if differing := sorted(
            name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name)
        ):
            pairs = zip(ours.get(differing[0], []), theirs.get(differing[0], []), strict=False)
            first = next((f"{one} against {other}" for one, other in pairs if one != other), "in number")
            yield f"the {kind} of {len(differing)} systems differ from replay's; {differing[0]}: {first}"


def alerted_once_and_learned(outputs, faults, learned):
    """`faults` maps systems to the rows of their process, and `learned` to the processes in their model."""
    decisions, alerts = by_system(outputs["decisions"]), by_system(outputs["alerts"])
    for system, rows in faults.items():
        during = [one for one in alerts.get(system, []) if one["seq"] in rows and one["event"] != "closed"]
        if len(during) != 1:
            yield f"{system} had one process and {len(during)} alerts for it"
            continue
        process, last = during[0]["process"], decisions[system][rows.stop - 100 : rows.stop]
        if process not in learned[system]:
            yield f"{system} did not learn {process}"
        elif sum(one["status"] == "novel" and one["process"] == process for one in last) < 80:
            yield f"{system} does not recognise {process} after learning it"
