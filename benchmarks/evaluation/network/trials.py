"""The trials on network flows. Each takes a preset, and gives figures.

Each healthy log is replayed in its own order. One attack at a time is written into it as rows, 70% of the way
in, from its busiest inside host.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice, product
from statistics import median

from benchmarks.evaluation.network import logs
from benchmarks.evaluation.network.attacks import KINDS, Attacker
from benchmarks.evaluation.network.sensor import Sensor
from benchmarks.evaluation.summaries import COUNT
from benchmarks.figures import Figure

PRESETS = ("zeek", "suricata")
_ONSET = 0.7
_OUTSIDER = "198.51.100.77"
_SPOOFED = 1_000_000

Seeds = Sequence[int]


class PlayedLog:
    """A healthy log that has been played up to the point where attacks begin."""

    def __init__(self, name: str, preset: str) -> None:
        log = logs.day(name)
        self._past, self.rest = log[: int(_ONSET * len(log))], log[int(_ONSET * len(log)) :]
        self.hosts, self.start = logs.inside_hosts(log), logs.latest(self._past)
        self.sensor, self._name = Sensor(preset).take(self._past), name

    def attack(self, kind: str, seed: int, host: str | None = None) -> list[dict]:
        return self.attacker(host or self.hosts[0], (self._name, kind, seed)).attack(kind)

    def attacker(self, host: str, seed: object) -> Attacker:
        return Attacker(host, self.start, seed, self._past, self.hosts[0] if host == _OUTSIDER else None)

    def play(self, *attacks: list[dict]) -> Sensor:
        return self.sensor.fork().take(logs.merged(self.rest, *attacks))


played = cache(PlayedLog)


def attacks(preset: str, seeds: Seeds) -> Iterator[Figure]:
    pages, minutes, missed = [], [], []
    for name, kind, seed in product(logs.DAYS, KINDS, seeds):
        attack = played(name, preset).attack(kind, seed)
        if own := played(name, preset).play(attack).pages_for(attack):
            pages.append(len(own))
            minutes.append((own[0]["time"] - attack[0]["ts"]) / 60)
        else:
            missed.append(f"{kind} in {name}")
    caught, detail = len(pages) / len(seeds), ", ".join(sorted(set(missed)))
    yield Figure(
        "Eight attacks × four logs: caught", caught, "{:.1f}", 28, 32, True, detail and f"missed: {detail}"
    )
    yield Figure("Pages for each that is caught", sum(pages) / len(pages))
    yield Figure(
        "Minutes to the page, median", median(minutes), "{:.1f}", detail=f"at most {max(minutes):.0f}"
    )


def untouched(preset: str, _seeds: Seeds) -> Iterator[Figure]:
    sensors = {name: Sensor(preset).take(logs.day(name)) for name in logs.DAYS}
    detail = ", ".join(f"{name} {len(sensor.pages)}" for name, sensor in sensors.items() if sensor.pages)
    pages = sum(len(sensor.pages) for sensor in sensors.values())
    yield Figure("Pages on the four untouched logs", pages, COUNT, 12, 4, detail=detail)
    worst = max(sensor.in_alarm / sensor.checked for sensor in sensors.values())
    yield Figure("Flows in alarm, worst untouched log", worst, "{:.1%}", 0.15, 0.02)


def two_hosts(preset: str, seeds: Seeds) -> Iterator[Figure]:
    """The second host has never been seen before, and does the same. Each must be caught when alone."""
    named = []
    for name, kind in product(logs.DAYS, KINDS):
        at = played(name, preset)
        hosts = at.hosts[0], f"{at.hosts[0].rpartition('.')[0]}.251"
        both = [at.attack(kind, seeds[0], host) for host in hosts]
        if all(at.play(attack).pages_for(attack) for attack in both):
            named.append(all(map(at.play(*both).pages_for, both)))
    yield _share("Two hosts attack at once: both named", named)


def habitual(preset: str, seeds: Seeds) -> Iterator[Figure]:
    """The same attack from the log's start on, with pauses, for up to eight hours."""
    quiet = []
    for name, kind in product(logs.DAYS, KINDS):
        log = logs.day(name)[:9000]
        attacker = Attacker(logs.inside_hosts(log)[0], log[0]["ts"], (name, kind, seeds[0]), log)
        habit = attacker.habit(kind, min(logs.latest(log), log[0]["ts"] + 8 * 3600))
        quiet.append(not Sensor(preset).take(logs.merged(log, habit)).pages_for(habit))
    yield _share("A host that did the same all through the warm-up: no page", quiet)


def from_outside(preset: str, seeds: Seeds) -> Iterator[Figure]:
    caught = []
    for name, kind, seed in product(logs.DAYS, ("fast scan", "SSH guessing"), seeds):
        attack = played(name, preset).attack(kind, seed, _OUTSIDER)
        caught.append(bool(played(name, preset).play(attack).pages_for(attack)))
    yield _share("A scan or SSH guessing from outside: caught", caught, required=False)


def real_attacks(preset: str, _seeds: Seeds) -> Iterator[Figure]:
    capture, nmap = logs.read("iot23-34-1.conn.log.labeled.xz"), logs.read("days/nmap.conn.json.xz")
    sensor = Sensor(preset).take(capture)
    caught = [
        bool(sensor.pages_for([flow for flow in capture if flow.get("detailed-label") == label]))
        for label in ("PartOfAHorizontalPortScan", "DDoS")
    ]
    for at in (played(name, preset) for name in logs.DAYS):
        run = [flow | {"ts": flow["ts"] - nmap[0]["ts"] + at.start} for flow in sorted(nmap, key=logs.end)]
        caught.append(
            bool(at.play(run).pages_for([f for f in run if f["id.orig_h"] == nmap[0]["id.orig_h"]]))
        )
    yield _share("IoT-23's scan and DDoS, and the real `nmap` run in each log: paged", caught)


def spoofed(preset: str, seeds: Seeds) -> Iterator[Figure]:
    """The flood lasts an hour. Half-way, an inside host starts a slow scan and an outside one guesses.

    The flood's own page counts among the other pages.
    """
    at = played("office", preset)
    both = [at.attack("slow scan", seeds[0]), at.attack("SSH guessing", seeds[0], _OUTSIDER)]
    both = [
        [flow | {"ts": flow["ts"] + 1800} for flow in attack if flow["ts"] < at.start + 1800]
        for attack in both
    ]
    flood = at.attacker(_OUTSIDER, seeds[0]).spoofed_flood(_SPOOFED, 3600)
    sensor, flows, sizes = at.sensor.fork(), logs.merged(at.rest, flood, *both), []
    for _ in range(10):
        sizes.append(len(sensor.take(islice(flows, _SPOOFED // 10)).monitor.snapshot()))
    sensor.take(flows)
    name = "A million spoofed sources"
    detail = f"{max(sizes) / 1e6:.2f} MB at most"
    yield Figure(
        f"{name}: state against that after 100,000", max(sizes) / sizes[0], "{:.2f}×", 1.2, detail=detail
    )
    yield _share(f"{name}: attacks caught meanwhile", [bool(sensor.pages_for(attack)) for attack in both])
    yield Figure(
        f"{name}: other pages", len(sensor.pages) - sum(len(sensor.pages_for(a)) for a in both), COUNT
    )


def _share(name: str, passed: list[bool], required: bool = True) -> Figure:
    must = len(passed) if required else None
    return Figure(name, sum(passed), COUNT, must, higher_is_better=True, detail=f"of {len(passed)}")


TRIALS: dict[str, Callable[[str, Seeds], Iterator[Figure]]] = {
    trial.__name__: trial
    for trial in (attacks, untouched, two_hosts, habitual, from_outside, real_attacks, spoofed)
}


def run_trial(seeds: Seeds, trial: tuple[str, str]) -> list[Figure]:
    name, preset = trial
    return list(TRIALS[name](preset, seeds))
