"""Eight common attacks as rows of a conn.log. The seed draws their rates, sizes, jitter and targets."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator
from ipaddress import ip_address

from benchmarks.evaluation.network.logs import end

_HISTORIES = {"SF": "ShADadFf", "S0": "S", "REJ": "Sr"}
_SEGMENT, _HEADERS = 1400, 52


class Attacker:
    """A host that attacks from `start` on. `log` is the traffic so far, from which it knows its resolver."""

    def __init__(self, host: str, start: float, seed: object, log: list[dict], victim: str | None = None):
        self.host, self.time, self._random = host, start, random.Random(f"{seed} {host}")
        self._local, self._network = victim is None, (victim or host).rpartition(".")[0]
        self._neighbours = [f"{self._network}.{last}" for last in range(2, 255)]
        self._victim = victim or self._random.choice([one for one in self._neighbours if one != host])
        self._server = f"203.0.113.{self._random.randint(1, 254)}"
        resolvers = Counter(f["id.resp_h"] for f in log if f["id.orig_h"] == host and f["id.resp_p"] == 53)
        self._resolver = self._random.choice([self._server, *(one for one, _ in resolvers.most_common(1))])
        self._marks = "local_orig" in log[0] if log else False

    def attack(self, kind: str) -> list[dict]:
        return sorted(KINDS[kind](self), key=end)

    def habit(self, kind: str, until: float) -> list[dict]:
        """The same attack over and over, each time drawn alike, with ten minutes between."""
        flows, drawn = [], self._random.getstate()
        while self.time < until:
            self._random.setstate(drawn)
            flows += KINDS[kind](self)
            self.time = end(flows[-1]) + 600
        return sorted((flow for flow in flows if end(flow) < until), key=end)

    def _between(self, low: float, high: float) -> float:
        return math.exp(self._random.uniform(math.log(low), math.log(high)))

    def _beats(self, count: float, gap: float, jitter: float) -> Iterator[int]:
        for number in range(round(count)):
            yield number
            self.time += gap * self._random.uniform(1 - jitter, 1 + jitter)

    def _flow(self, target: str, port: int, state: str, seconds=0.0, sent=0.0, got=0.0, udp=False) -> dict:
        segments = math.ceil(max(sent, got) / _SEGMENT)
        packets = 1 if udp or state != "SF" else 5 + segments
        answers = 0 if state == "S0" else 1 if packets == 1 else 4 + segments // 2
        flow = {
            "ts": round(self.time, 6),
            "uid": f"A{self.host}-{self.time:.6f}",
            "id.orig_h": self.host,
            "id.orig_p": self._random.randint(32768, 60999),
            "id.resp_h": target,
            "id.resp_p": port,
            "proto": "udp" if udp else "tcp",
            "duration": round(seconds, 6),
            "orig_bytes": round(sent),
            "resp_bytes": round(got),
            "conn_state": state,
            "history": "Dd" if udp else _HISTORIES[state],
            "orig_pkts": packets,
            "orig_ip_bytes": round(sent) + _HEADERS * packets,
            "resp_pkts": answers,
            "resp_ip_bytes": round(got) + _HEADERS * answers,
        }
        if state == "SF" and port in (22, 53, 443, 445):
            flow["service"] = {22: "ssh", 53: "dns", 443: "ssl", 445: "smb"}[port]
        if self._marks:
            flow |= {"local_orig": "FT"[self._local], "local_resp": "FT"[target in self._neighbours]}
        return flow

    def _scan(self, ports: float, gap: float) -> Iterator[dict]:
        order, closed = (
            self._random.sample(range(1, 10_000), round(ports)),
            self._random.choice(["S0", "REJ"]),
        )
        for number in self._beats(ports, gap, 0.2):
            yield self._flow(self._victim, order[number], "SF" if self._random.random() < 0.01 else closed)

    def fast_scan(self) -> Iterator[dict]:
        return self._scan(self._between(300, 2000), 1 / self._between(20, 500))

    def slow_scan(self) -> Iterator[dict]:
        return self._scan(self._between(100, 240), 30)

    def ssh_guessing(self) -> Iterator[dict]:
        for _ in self._beats(self._between(300, 1500), self._between(1, 8), 0.6):
            yield self._flow(self._victim, 22, "SF", self._between(1, 6), self._between(1100, 1900), 2600)

    def lateral_smb(self) -> Iterator[dict]:
        targets = self._random.sample(self._neighbours, round(self._between(20, 100)))
        for number in self._beats(len(targets), self._between(2, 40), 0.8):
            if self._random.random() < 0.7:
                sizes = self._between(0.5, 10), self._between(3e3, 3e5), self._between(2e3, 2e4)
                yield self._flow(targets[number], 445, "SF", *sizes)
            else:
                yield self._flow(targets[number], 445, "S0")

    def dns_tunnel(self) -> Iterator[dict]:
        for _ in self._beats(self._between(1000, 5000), self._between(0.2, 2), 0.9):
            sizes = self._between(0.02, 0.2), self._between(120, 250), self._between(150, 500)
            yield self._flow(self._resolver, 53, "SF", *sizes, udp=True)

    def beacon(self) -> Iterator[dict]:
        gap = self._between(20, 120)
        for _ in self._beats(self._between(2, 4) * 3600 / gap, gap, self._random.uniform(0, 0.3)):
            sizes = self._between(0.1, 1), self._between(300, 900), self._between(200, 3000)
            yield self._flow(self._server, 443, "SF", *sizes)

    def large_upload(self) -> Iterator[dict]:
        size = self._between(250e6, 3e9)
        yield self._flow(self._server, 443, "SF", size / self._between(2e6, 2e7), size, 5000)

    def upload_in_pieces(self) -> Iterator[dict]:
        pieces, size = self._between(20, 200), self._between(300e6, 2e9)
        for _ in self._beats(pieces, self._between(1200, 7200) / pieces, 0.7):
            piece = size / pieces * self._random.uniform(0.7, 1.3)
            yield self._flow(self._server, 443, "SF", piece / 5e6, piece, 5000)

    def spoofed_flood(self, sources: int, seconds: float) -> Iterator[dict]:
        """One SYN to the victim from each of so many made-up addresses."""
        for _ in self._beats(sources, seconds / sources, 0.5):
            self.host = str(ip_address(self._random.randrange(11 << 24, 100 << 24)))
            yield self._flow(self._victim, 80, "S0")


KINDS: dict[str, Callable[[Attacker], Iterator[dict]]] = {
    "fast scan": Attacker.fast_scan,
    "slow scan": Attacker.slow_scan,
    "SSH guessing": Attacker.ssh_guessing,
    "lateral SMB": Attacker.lateral_smb,
    "DNS tunnel": Attacker.dns_tunnel,
    "beacon": Attacker.beacon,
    "large upload": Attacker.large_upload,
    "upload in pieces": Attacker.upload_in_pieces,
}
