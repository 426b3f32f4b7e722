"""Mute, unmute and relearn on the real broker, and the alerts and notices that no sample raises."""

import json
from zoneinfo import ZoneInfo

import pytest

from candies.cli.maintenance import _moment
from candies.errors import CommandError
from candies.novelty.mutes import Mute
from candies.stream.state.mute_list import MuteList
from tests.cli.console import candies
from tests.stream.rig import WARMUP, series, total
from tests.support.pumps import by_system, interleave, pump
from tests.support.workers import write_config


@pytest.fixture
def command(rig, tmp_path):
    def run(*words):
        config = write_config(tmp_path / "candies.toml", rig.cluster.overrides(detector={"warmup": WARMUP}))
        return rig.while_stepping(candies, *words, "--config", config)

    return run


def closings(rig, count):
    return {
        (one["system"], one["reason"]) for one in rig.outputs("alerts", count) if one["event"] == "closed"
    }


@pytest.mark.kafka
def test_a_pattern_is_muted_through_a_crash_also_for_a_new_system_and_one_is_unmuted(rig, command):
    rig.configure(adaptation="wait")
    streams = {name: pump(name, 900, [range(300, 900)]) for name in ("a-1", "a-2", "b", "a-new")}
    rig.cluster.send(interleave(*(streams[name][:400] for name in ("a-1", "a-2", "b"))))
    detector, _ = rig.start("detect"), rig.start("adapt")
    rig.outputs("decisions", 1200)
    assert command("mute", "a-*", "--for", "5m").stdout.startswith(
        "a-*: done: Added mute 1 of a-*: 5 min from"
    )
    assert closings(rig, 5) == {("a-1", "muted"), ("a-2", "muted")}
    rig.crash(detector)
    detector = rig.start("detect")
    rig.cluster.send(interleave(streams["a-1"][400:500], streams["a-2"][400:500], streams["a-new"][:100]))
    rig.outputs("decisions", 1500)
    assert "a-1     muted until 2023-11-14 22:25:00 UTC" in command("status").stdout
    assert command("unmute", "a-2").returncode == 0
    rig.until(lambda: total(detector, "muted") == 2, "the mute to be lifted")
    assert "but not a-2." in command("status").stdout
    rows = json.loads(command("status", "--json").stdout)
    assert {row["system"] for row in rows if row["muted"]} == {"a-1", "a-new"}
    rig.crash(detector)
    rig.start("detect")
    rig.cluster.send(interleave(streams["a-1"][500:], streams["a-2"][500:]))
    decisions = by_system(rig.outputs("decisions", 2300))
    muted = {name: [one["seq"] for one in own if one["muted"]] for name, own in decisions.items()}
    assert muted == {"a-1": [*range(400, 700)], "a-2": [*range(400, 500)], "a-new": [*range(100)], "b": []}
    alerts = by_system(rig.outputs("alerts", 7))
    assert [one["event"] for one in alerts["a-1"]] == ["opened", "closed", "recurred"]


@pytest.mark.kafka
def test_samples_without_a_time_are_muted_by_their_kafka_timestamps(rig, command):
    rig.start("detect"), rig.start("adapt")
    done = command("mute", "*", "--for", "1h", "--from", "2021-05-04T22:00", "--time-zone", "Europe/Paris")
    assert "No system matches * yet" in done.stderr and "2021-05-04 22:00:00 Europe/Paris" in done.stdout
    assert "That window is over" in done.stderr
    rig.until(lambda: rig.loops[0].handler._models.mutes.version, "the mute")
    for seconds in (-1, 0, 3599, 3600):
        rig.cluster.send([("a", {"flow": seconds})], timestamp=1000 * (1_620_158_400 + seconds))
    assert [one["muted"] for one in rig.outputs("decisions", 4)] == [False, True, True, False]


@pytest.mark.kafka
def test_relearn_restarts_the_matching_systems_and_leaves_the_rest(rig, command):
    rig.configure(adaptation="wait")
    streams = {name: pump(name, 800, [range(300, 800)]) for name in ("a-1", "a-warming", "b")}
    rig.cluster.send(interleave(streams["a-1"][:400], streams["a-warming"][:150], streams["b"][:400]))
    detector, _ = rig.start("detect"), rig.start("adapt")
    rig.outputs("decisions", 950)
    assert command("relearn", "a-*").stdout.count("start its warm-up again") == 2
    assert closings(rig, 3) == {("a-1", "relearned")}
    rig.until(lambda: total(detector, "warmup_progress_ratio") == 1, "both to start again")
    rig.cluster.send(interleave(*(own[400:700] for own in streams.values())))
    decisions = by_system(rig.outputs("decisions", 1850))
    warming = {name: sum(one["status"] == "warming_up" for one in own) for name, own in decisions.items()}
    assert warming == {"a-1": 2 * WARMUP, "a-warming": 150 + WARMUP, "b": WARMUP}
    assert len(rig.outputs("alerts", 3)) == 3


@pytest.mark.kafka
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["mute", "typo", "--for", "1h"], "there is no system 'typo'"),
        (["relearn", "x*"], "there is no system 'x*'"),
        (["unmute", "a"], "there is no mute of a"),
        (["mute", "*", "--for", "1"], "--for must be a duration"),
        (["mute", "*", "--for", "2d", "--every", "1d"], "longer than itself"),
        (["mute", "*", "--for", "1h", "--from", "tomorrow"], "--from must be a time"),
        (["mute", "*", "--for", "1h", "--from", ":"], "--from must be a time"),
        (["mute", "*", "--for", "1h", "--time-zone", "Paris"], "'Paris' is no time zone"),
    ],
)
def test_a_command_that_cannot_apply_says_why(rig, command, words, cause):
    rig.start("adapt")
    done = command(*words)
    assert done.returncode == 1 and cause in done.stdout + done.stderr


@pytest.mark.kafka
def test_silence_is_told_once_unless_muted_and_expiry_and_reset_close_what_is_open(rig, command, caplog):
    rig.configure(adaptation="wait", kafka={"idle_expiry": 5000})
    slow = [("slow", one | {"time": 1.7e9 + 3600 * at}) for at, (_, one) in enumerate(pump("slow", 50))]
    streams = {name: pump(name, 401, [range(300, 401)]) for name in ("gone", "kept", "off")}
    rig.cluster.send(interleave(*(own[:400] for own in streams.values()), slow))
    detector, adapter = rig.start("detect"), rig.start("adapt")
    rig.outputs("decisions", 1250)

    def silent():
        return {one.labels["system"] for one in series(detector, "data_notice", kind="silent")}

    assert not silent()
    rig.skew = 600
    assert rig.until(lambda: len(silent()) > 2 and silent()) == {"gone", "kept", "off"}
    command("mute", "off", "--for", "1h")
    assert closings(rig, 4) == {("off", "muted")}
    rig.skew = 610
    rig.until(lambda: silent() == {"gone", "kept"}, "the mute to answer the notice")
    rig.stop(detector)
    detector = rig.start_ready("detect")
    rig.skew = 4000
    rig.cluster.send(streams["kept"][400:])
    rig.until(lambda: silent() == {"gone", "off"}, "one to be back, and the mute to be over")
    assert caplog.text.count("gone has sent nothing since") == 1
    assert "gone has sent nothing since" in command("status").stdout
    rig.skew = 6000
    assert closings(rig, 5) == {("off", "muted"), ("gone", "expired")}
    rig.stop(detector), rig.stop(adapter)
    assert command("reset", "kept").returncode == 0
    assert ("kept", "reset") in closings(rig, 6)


@pytest.mark.parametrize(
    ("text", "hours"), [("2:00", 24), ("04:30", 2.5), ("4:30 UTC", 3.5), ("1970-01-02 04:00", 26)]
)
def test_a_time_of_day_is_its_next_turn_in_the_zone(text, hours):
    assert _moment(text, ZoneInfo("Etc/GMT-1"), 3600 + 1) == 3600 * (1 + hours)


def test_unmute_lifts_a_mute_for_just_the_systems_that_it_names():
    mutes = MuteList()
    for pattern in ("pump-*", "pump-1", "fan-*", "*-2"):
        mutes, _ = mutes.added(pattern, Mute(0, 1e9, 60))

    def left(mutes, system):
        return [mute.number for mute in MuteList.from_bytes(mutes.to_bytes()).of(system) if mute.lifted > 2e9]

    one, _ = mutes.lifted("pump-1", None, 1e9)
    assert [left(one, name) for name in ("pump-1", "pump-2")] == [[], [1, 4]]
    pumps, _ = mutes.lifted("pump-*", None, 1e9)
    assert [left(pumps, name) for name in ("pump-1", "pump-2", "fan-2")] == [[], [], [3, 4]]
    assert left(mutes.lifted("*", 4, 1e9)[0], "fan-2") == [3]
    with pytest.raises(CommandError, match="no mute of pump-1"):
        one.lifted("pump-1", None, 1e9)
    assert [each.mute.number for each in mutes.added("x", Mute(0, 2e9, 60))[0].listed] == [5]
