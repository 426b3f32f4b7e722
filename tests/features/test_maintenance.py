"""Mutes and a new warm-up, as one system meets them."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from candies.features.batch import detect
from candies.features.monitor import Monitor
from candies.moments import DAY
from candies.novelty.adaptation.answer import adapt
from candies.novelty.adaptation.commands import relearn, rollback
from candies.novelty.mutes import Mute
from tests.features.network.test_hosts import HOST, NOW, quiet, sensor
from tests.support.network import HOUR, scanning, together
from tests.support.pumps import pump
from tests.support.records import START, alerts_of, decision_messages, monitor, output, pages, run

LATER = 2e9
"""The wall clock, years after the samples' own times."""


def records(count, *faults):
    return [record for _, record in pump("pump", count, faults)]


def warmed(stream, *mutes, caught_up=True):
    watcher = monitor(warmup=200)
    run(watcher, stream[:300])
    watcher.machine.follow_mutes(mutes, caught_up)
    return watcher


def muted(decisions):
    return [one["seq"] for one in decisions if one["muted"]]


def restarted(watcher):
    return Monitor.restore(watcher.snapshot(), watcher.machine.model, watcher.preset, None)


def test_a_muted_fault_is_decided_and_scored_but_opens_and_teaches_nothing():
    stream = records(3000, range(320, 1900))
    watcher = warmed(stream, Mute(1, LATER, 1700))
    state, version = watcher.machine._detector.state, watcher.machine.model.version
    before = {name: state[name].copy() for name in ("mean", "scatter", "reaches", "ring", "cells")}
    decisions, alerts = output(watcher, stream[300:2000], 97)
    assert muted(decisions) == list(range(300, 2000)) and alerts == []
    assert all(one["status"] == "suspicious" and one["score"] > 1 for one in decisions[50:1500])
    assert not any(one["alarm"] for one in decisions) and watcher.machine.model.version == version
    assert all((state[name] == kept).all() for name, kept in before.items())
    decisions, alerts = output(watcher, stream[2000:], 97)
    assert muted(decisions) == [] and alerts == []


def test_a_fault_that_outlasts_the_mute_pages_again():
    stream = records(700, range(250, 700))
    watcher = warmed(stream, Mute(1, LATER, 200))
    alerts = alerts_of(watcher, stream[300:])
    assert [(one["event"], one["reason"], one["process"]) for one in alerts] == [
        ("closed", "muted", "p1"),
        ("recurred", None, "p1"),
    ]
    assert 500 <= alerts[1]["seq"] < 520


@pytest.mark.parametrize(
    ("issued", "first", "last"),
    [
        (LATER, 1000, 1059),
        (START + 950.5, 1000, 1010),
        (START + 299.5, None, None),
    ],
    ids=["backfill", "was off when muted", "over before it is back"],
)
def test_the_command_is_placed_between_the_last_sample_and_the_next(issued, first, last):
    stream = records(1200)
    decisions, _ = output(warmed(stream, Mute(1, issued, 60)), stream[1000:], 50)
    times = [one["time"] - START for one in decisions if one["muted"]]
    assert times == ([] if first is None else list(range(first, last + 1)))


def test_a_system_whose_clock_is_ahead_is_muted_for_the_whole_duration():
    stream = records(500)
    assert muted(output(warmed(stream, Mute(1, START - 7200, 60)), stream[300:], 50)[0]) == list(
        range(300, 359)
    )


@pytest.mark.parametrize("timed", [True, False])
def test_in_a_backlog_mute_and_unmute_act_where_they_were_given(timed):
    stream = [one if timed else {**one, "time": None} for one in records(900)]
    watcher = warmed(
        stream, Mute(1, LATER + 100, 50), Mute(2, LATER + 300, 999, lifted=LATER + 320), caught_up=False
    )
    result = detect([watcher] * 600, stream[300:], range(600), stamps=lambda: LATER + np.arange(600))
    assert muted(decision_messages(result)) == [*range(400, 450), *range(600, 620)]


def test_planned_and_repeating_mutes_give_the_same_in_any_batches_and_through_snapshots():
    stream = records(2000, range(450, 900), range(1400, 1450))
    mutes = Mute(1, LATER, 100, START + 500, 400), Mute(2, LATER, 150, START + 550)
    whole = output(warmed(stream, *mutes), stream[300:], 2000)
    assert muted(whole[0]) == [*range(500, 700), *range(900, 1000), *range(1300, 1400), *range(1700, 1800)]
    assert [one["reason"] for one in whole[1]][:4] == [None, "muted", None, "muted"]
    watcher, decisions, alerts = warmed(stream, *mutes), [], []
    for at in range(300, 2000, 23):
        result = output(watcher := restarted(watcher), stream[at : at + 23], 23)
        decisions, alerts = decisions + result[0], alerts + result[1]
    assert [{**one, "offset": 0} for one in decisions] == [{**one, "offset": 0} for one in whole[0]]
    assert [one["id"] for one in alerts] == [one["id"] for one in whole[1]]


def test_a_daily_mute_keeps_its_hour_when_the_clocks_change():
    zone = ZoneInfo("Europe/Paris")
    start = datetime(2025, 3, 1, 22, tzinfo=zone).timestamp()
    mute = Mute(1, LATER, HOUR, start, DAY, "Europe/Paris")
    for day in (0, 28, 29, 30, 200, 260):
        begins, _ = mute.window(start + day * DAY - 5 * HOUR)
        assert (
            datetime.fromtimestamp(begins, zone).hour == 22
            and 0 < begins - start - day * DAY + 5 * HOUR < DAY
        )


def test_one_wild_time_neither_deletes_a_planned_mute_nor_makes_it_last():
    stream = records(800)
    stream[350]["time"], stream[360]["time"] = START + 1000 * DAY + 550, 5.0
    decisions, _ = output(warmed(stream, Mute(1, LATER, 100, START + 500, DAY)), stream[300:], 50)
    assert muted(decisions) == [350, *range(500, 600)]


@pytest.mark.parametrize("issued", [START + 299.5, LATER], ids=["live", "backfill"])
@pytest.mark.parametrize("wild", [0.0, -9e9, START - 3 * DAY, START + 3 * DAY, 9e10])
@pytest.mark.parametrize("places", [[299], [300], [300, 301, 302], [300, 302, 320], [320], [300, 420]])
@pytest.mark.parametrize("stamped", [False, True])
def test_wild_times_around_the_command_do_not_lose_the_mute(issued, wild, places, stamped):
    stream, found = records(450), []
    for place in places:
        stream[place]["time"] = wild
    watcher = warmed(stream, Mute(1, issued, 60))
    for at in range(300, 450, 10):
        stamps = (issued + 0.5 + np.arange(at, at + 10) - 300) if stamped else np.full(10, np.nan)
        result = detect(
            [watcher := restarted(watcher)] * 10, stream[at : at + 10], range(10), stamps=stamps.copy
        )
        found += muted(decision_messages(result))
    assert set(range(300, 359)) - set(places) <= set(found) and max(found) <= 360


@pytest.mark.parametrize("issued", [START + 299.5, START - 7200], ids=["same clock", "clock ahead"])
def test_a_wild_time_before_the_command_does_not_lose_the_mute(issued):
    stream = records(400)
    stream[299]["time"] = 0.0
    watcher = warmed(stream, Mute(1, issued, 60))
    result = detect([watcher] * 100, stream[300:], range(100), stamps=lambda: issued + 0.5 + np.arange(100))
    assert muted(decision_messages(result)) == list(range(300, 360))


def test_a_mute_given_while_the_clock_reads_0_holds_once_the_clock_is_set():
    stream = records(400)
    for record in stream[295:310]:
        record["time"] = 0.0
    assert muted(output(warmed(stream, Mute(1, START + 299.5, 60)), stream[300:], 50)[0]) == [
        *range(300, 360)
    ]


def test_a_daily_mute_has_no_window_beyond_the_calendar():
    assert Mute(1, LATER, HOUR, START, DAY).window(1e15) is None


def test_muted_samples_are_no_part_of_a_warmup():
    watcher, stream = monitor(warmup=200), records(600, range(100, 300))
    watcher.machine.follow_mutes([Mute(1, LATER, 200, START + 100)], True)
    decisions, _ = output(watcher, stream, 64)
    assert sum(one["status"] == "warming_up" for one in decisions) == 400
    assert alerts_of(watcher, records(700, range(600, 700))[600:])


def test_a_muted_scan_does_not_page_and_is_no_habit_and_late_flows_do_not_mute_again():
    watcher = sensor()
    watcher.machine.follow_mutes([Mute(1, LATER, HOUR / 2, NOW + 100)], True)
    assert pages(watcher, together(quiet(NOW, 1), scanning(HOST, NOW + 200, 500))) == []
    again = scanning(HOST, NOW + HOUR, 500)
    alerts = alerts_of(watcher, [*again, again[0] | {"ts": NOW + 300}])
    assert [(one["event"], one["behaviour"]) for one in alerts] == [("opened", "scan")]


def test_a_relearned_system_takes_the_sensors_and_the_level_that_it_has_now():
    stream = records(1200, range(250, 1200))
    watcher = warmed(stream)
    watcher.install(relearn(watcher.machine.model))
    renamed = [{name.replace("flow", "rate"): value for name, value in one.items()} for one in stream[300:]]
    decisions, alerts = output(watcher := restarted(watcher), renamed, 70)
    assert [(one["event"], one["reason"]) for one in alerts] == [("closed", "relearned")]
    assert [one["seq"] for one in decisions if one["status"] == "warming_up"] == list(range(300, 500))
    assert {name for name, _ in watcher.features} == {"rate", "pressure", "current", "temperature"}


def test_a_warmup_that_was_on_its_way_to_the_adapter_is_not_used_and_rollback_undoes_a_relearn():
    watcher, stream = monitor(warmup=200), records(700)
    (request,) = detect([watcher] * 200, stream[:200], range(200)).requests
    watcher.install(adapt(relearn(None), request))
    assert watcher.machine.collecting and watcher.machine.gauges().warmup_progress == 0
    run(watcher, stream[200:500])
    learned = watcher.machine.model
    watcher.install(relearn(learned))
    watcher.install(rollback(watcher.machine.model, learned))
    assert not any(math.isnan(one) for one in run(watcher, stream[500:]).decisions["score"])


def test_a_relearned_network_forgets_its_hosts_and_watches_them_again():
    watcher = sensor()
    assert pages(watcher, scanning(HOST, NOW, 200))
    watcher.install(relearn(watcher.machine.model))
    alerts = alerts_of(watcher, together(quiet(NOW + 60, 2), scanning(HOST, NOW + 120, 200)))
    assert [one["reason"] for one in alerts] == ["relearned"]
    assert pages(watcher, scanning(HOST, NOW + 3 * HOUR, 200)) == []
    assert pages(watcher, scanning("10.0.0.9", NOW + 3 * HOUR + 9, 5000)) == [("opened", "10.0.0.9", "scan")]
