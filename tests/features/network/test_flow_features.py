import math

import numpy as np
import pytest

from candies.features.monitor import Monitor
from candies.features.network.migration import load_activity
from candies.features.presets import Preset
from candies.novelty.feature import category_code
from candies.settings.sections.input_settings import InputSettings
from tests.support.needs import ROOT
from tests.support.records import START, conn, eve_flow, monitor, only_rejection, run

MINUTE = 60 * (START // 60)


def features(records, preset="zeek", **settings):
    """The last record's features by name."""
    watcher = monitor(preset=preset, warmup=10_000, **settings)
    rows = run(watcher, records).values(watcher)[1]
    assert len(rows) == len(records)
    return {feature.name: value for feature, value in zip(watcher.features, rows[-1], strict=True)}


def test_unset_sizes_of_an_empty_flow_are_zero():
    found = features([conn(duration=None, orig_bytes=None, resp_bytes=None)])
    assert [found[name] for name in ("duration", "source_bytes", "destination_bytes")] == [0, 0, 0]
    assert not np.isnan(list(found.values())).any()


def test_a_suricata_flow_has_its_own_start_and_length():
    watcher = monitor(preset="suricata")
    result = run(watcher, [eve_flow(), eve_flow(proto="ICMP", src_port=None, dest_port=None, app_proto=None)])
    assert result.times.tolist() == [START, START]
    assert result.values(watcher)[1][0, :5].tolist() == [1.5, 300, 200, 3, 2]


@pytest.mark.parametrize(
    ("changes", "failed"),
    [
        ({}, 0),
        ({"flow": {"pkts_toclient": 0}}, 1),
        ({"tcp": {"tcp_flags_ts": "02", "tcp_flags_tc": "14"}}, 1),
        ({"tcp": {"tcp_flags_ts": "1b", "tcp_flags_tc": "1e"}}, 0),
    ],
)
def test_a_suricata_flow_fails_if_unanswered_or_refused(changes, failed):
    assert features([eve_flow(**changes)], "suricata")["source_failed_share"] == failed


def test_a_port_scan_a_sweep_and_a_flood_each_show_in_their_counter():
    scan = features([conn(resp_p=port, conn_state="REJ" if port % 4 else "SF") for port in range(200)])
    assert (scan["source_connections"], scan["source_peers"], scan["source_failed_share"]) == (200, 1, 0.75)
    assert scan["source_ports_tried"] == pytest.approx(200, rel=0.15)
    sweep = features([conn(resp_h=f"10.1.0.{host}") for host in range(200)])
    assert (sweep["source_peers"], sweep["source_ports_tried"]) == (pytest.approx(200, rel=0.15), 1)
    flood = features([conn(orig_h=f"10.1.0.{host}") for host in range(200)])
    assert (flood["source_connections"], flood["destination_connections"]) == (1, 200)
    assert flood["destination_peers"] == pytest.approx(200, rel=0.15)


@pytest.mark.parametrize(
    ("protocol", "port", "name"),
    [("tcp", 1023, "system"), ("udp", 1024, "registered"), ("tcp", 49152, "dynamic"), ("icmp", 3, "none")],
)
def test_a_destination_port_falls_in_its_iana_range(protocol, port, name):
    assert features([conn(proto=protocol, resp_p=port)])["port_range"] == category_code(name)


def counted(watcher, flows):
    """The six features of activity, for each flow."""
    return run(watcher, flows).values(watcher)[1][:, 9:].tolist()


def connections(times, watcher=None):
    flows = [conn(ts=MINUTE + time) for time in times]
    return [row[0] for row in counted(watcher or monitor(preset="zeek", warmup=10_000), flows)]


def test_a_steady_host_has_a_steady_count_and_a_quiet_one_is_forgotten():
    counts = connections([*range(300), 500])
    assert set(counts[60:300]) == {61}
    assert counts[-1] == 1


def test_a_late_flow_counts_at_its_own_time():
    assert connections([0, 1, 2, 600, 601, 3, 602]) == [1, 2, 3, 1, 2, 4, 3]


def test_a_wild_timestamp_disturbs_no_other_flow():
    assert connections([0, 1, 9e9, 2]) == [1, 2, 1, 3]


def test_a_busy_host_outlives_a_flood_of_others_in_a_small_table():
    flows = []
    for index in range(5000):
        flows.append(conn(orig_h=f"spoofed-{index}", resp_h=f"victim-{index}"))
        flows += [conn(orig_h="busy")] * (index % 10 == 9)
    assert counted(monitor(preset="zeek", warmup=10_000, per_host=True), flows)[-1][0] == 500


@pytest.mark.parametrize(("window", "count"), [(60, 3), (60.000001, 1)])
def test_a_changed_window_starts_the_counters_afresh(window, count):
    watcher = monitor(preset="zeek")
    connections([0, 1], watcher)
    preset = Preset(InputSettings(preset="zeek", host_window=window))
    assert connections([2], Monitor.restore(watcher.snapshot(), None, preset, None)) == [count]


def test_counters_stored_by_the_first_release_are_continued():
    watcher, stored = monitor(preset="zeek"), (ROOT / "tests" / "fixtures" / "hosts-1.bin").read_bytes()
    load_activity(watcher.machine, stored, watcher.preset.addresses)
    # It holds four flows from a to b, on ports 80 to 83, of which the last failed.
    assert counted(watcher, [conn(ts=MINUTE + 5, orig_h="a", resp_h="b", resp_p=80)]) == [
        [5, 1, 4, 0.2, 5, 1]
    ]


def test_a_size_may_be_quoted_and_one_that_is_missing_is_zero():
    found = features([conn(duration=math.nan, orig_bytes="", resp_bytes="12")])
    assert (found["duration"], found["source_bytes"], found["destination_bytes"]) == (0, 0, 12)


def test_settings_can_leave_flow_features_out():
    assert features([conn()], features=["source_peers", "duration"]) == {"duration": 0.25, "source_peers": 1}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ts": None}, "bad_time"),
        ({"orig_h": None}, "wrong_type"),
        ({"resp_h": "x" * 100}, "wrong_type"),
        ({"resp_p": 70_000}, "wrong_type"),
        ({"orig_bytes": "many"}, "wrong_type"),
        ({"duration": math.inf}, "not_finite"),
        ({"resp_bytes": 1e308}, "not_finite"),
        ({"service": ["dns"]}, "wrong_type"),
    ],
)
def test_a_bad_flow_is_rejected_before_it_is_counted(changes, cause):
    watcher = monitor(preset="zeek")
    run(watcher, [conn()])
    before = watcher.snapshot()
    assert only_rejection(run(watcher, [conn(**{"proto": "new", **changes})])).cause == cause
    assert watcher.snapshot() == before
