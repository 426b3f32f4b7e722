import threading
import time
from contextlib import contextmanager

import pytest

from candies.errors import CandiesError
from candies.features.rejection import CAUSES
from candies.novelty.events import Gauges
from candies.settings.sections.monitoring_settings import MonitoringSettings
from candies.stream.monitoring.health import Endpoint
from candies.stream.monitoring.system_series import SystemReading, most_novel
from tests.support.prometheus import get, values

_QUIET = dict.fromkeys(Gauges._fields, 0) | {"warmup_progress": 1}


def reading(system, last_opened=0.0, **gauges):
    return SystemReading(system, Gauges(**_QUIET | gauges), last_opened)


def endpoint_of(role="detect", clock=time.monotonic, **settings):
    return Endpoint(role, "candies.", MonitoringSettings(**{"port": 0} | settings), clock)


@contextmanager
def turning(endpoint):
    """A loop that does nothing but beat."""
    stop = threading.Event()

    def loop():
        while not stop.wait(0.005):
            endpoint.beat(ready=True)

    thread = threading.Thread(target=loop, name="loop")
    with endpoint:
        thread.start()
        try:
            yield endpoint
        finally:
            stop.set()
            thread.join()


def scrape(endpoint, name, label="pipeline"):
    return values(get(endpoint.url + "/metrics")[1], name, label)


def test_series_leave_with_their_partition():
    systems = [reading("pump", nu_2snd=0.25, average_novelty=1.5), reading("fan")]
    with turning(endpoint_of()) as endpoint:
        endpoint.metrics.read_systems = lambda: systems
        assert scrape(endpoint, "candies_nu_2snd", "system") == {"pump": 0.25, "fan": 0}
        assert scrape(endpoint, "candies_average_novelty", "system") == {"pump": 1.5, "fan": 0}
        systems.pop(0)
        assert scrape(endpoint, "candies_nu_2snd", "system") == {"fan": 0}


def test_systems_are_read_only_by_the_loop_and_only_for_a_scrape():
    readers = []
    with turning(endpoint_of()) as endpoint:
        endpoint.metrics.read_systems = lambda: readers.append(threading.current_thread().name) or []
        endpoint.beat(ready=True)
        assert readers == []
        scrape(endpoint, "candies_systems")
    assert readers == ["loop"]


def test_a_busy_loop_yields_the_previous_reading_and_fresh_counters():
    endpoint = endpoint_of()
    endpoint.metrics.read_systems = lambda: [reading("pump", components=3)]
    endpoint.metrics.scrape(timeout=0)
    endpoint.beat(ready=True)
    endpoint.metrics.read_systems = lambda: [reading("pump", components=4)]
    endpoint.metrics.decided([0, 7, 2, 0, 99])
    page = endpoint.metrics.scrape(timeout=0).decode()
    assert values(page, "candies_components", "system") == {"pump": 3}
    counts = values(page, "candies_samples_total", "status")
    assert counts == {"warming_up": 0, "normal": 7, "suspicious": 2, "novel": 0}


def test_the_cap_keeps_the_most_novel_and_totals_count_all():
    systems = [reading(f"quiet-{n}", average_novelty=0.3, pending_requests=1) for n in range(50)]
    systems += [
        reading("alerted-long-ago", last_opened=time.time() - 86_400, components=3),
        reading("dense", average_novelty=1.2, components=2, warmup_progress=0.5),
        reading("open", open_processes=1, components=2),
        reading("already-learned", last_opened=time.time(), components=3),
    ]
    with turning(endpoint_of(max_systems=3)) as endpoint:
        endpoint.metrics.read_systems = lambda: systems
        assert set(scrape(endpoint, "candies_nu_2snd", "system")) == {"dense", "open", "already-learned"}
        assert scrape(endpoint, "candies_systems") == {"candies": 54}
        assert scrape(endpoint, "candies_systems_unexported") == {"candies": 51}
        assert scrape(endpoint, "candies_systems_warming_up") == {"candies": 51}
        assert scrape(endpoint, "candies_pending_requests") == {"candies": 50}


@pytest.mark.parametrize(("challenger", "kept"), [(0.6, "old"), (0.9, "new")])
def test_noise_does_not_rotate_systems_through_the_cap(challenger, kept):
    systems = [reading("old", average_novelty=0.5), reading("new", average_novelty=challenger)]
    assert [found.system for found in most_novel(systems, 1, {"old"}, now=1e9)] == [kept]


def test_awkward_names_stay_one_label():
    names = ['a"} 1\ncandies_fake{x="', "back\\slash", "pompe à eau", "half\udc80"]
    with turning(endpoint_of()) as endpoint:
        endpoint.metrics.read_systems = lambda: map(reading, names)
        assert set(scrape(endpoint, "candies_nu_2snd", "system")) == {*names[:3], "half\\udc80"}


def test_every_rejection_cause_starts_at_zero():
    metrics = endpoint_of().metrics
    metrics.rejected("tombstone", 3)
    counts = values(metrics.scrape(timeout=0).decode(), "candies_rejections_total", "cause")
    assert counts == dict.fromkeys(CAUSES, 0) | {"tombstone": 3}


def test_health_follows_the_loop_and_readiness_the_restore():
    now = [0.0]
    with endpoint_of(clock=lambda: now[0], stall_seconds=60) as endpoint:

        def probes():
            return [get(endpoint.url + path)[0] for path in ("/healthz", "/readyz")]

        assert probes() == [200, 503]
        endpoint.beat(ready=True)
        assert probes() == [200, 200]
        now[0] = 61
        assert probes() == [503, 503]
        endpoint.beat(ready=False)
        assert probes() == [200, 503]
        assert get(endpoint.url + "/")[0] == 404


def test_workers_on_one_machine_take_different_loopback_ports():
    with endpoint_of() as first, endpoint_of("adapt", port=first.port) as second:
        assert first.port < second.port
        assert second._server.server_address[0] == "127.0.0.1"


def test_a_fixed_port_in_use_names_the_setting():
    with endpoint_of() as first, pytest.raises(CandiesError, match=rf"port {first.port} is in use.*\.port"):
        endpoint_of(port=first.port, ports=1).__enter__()
