"""Saying what a host does: who, to what, on which port, how much against the usual, and since when."""

from typing import Any

from candies.moments import duration_text, moment_text
from candies.novelty.events import Difference, Evidence
from candies.novelty.hosts.behaviours import (
    BYTES,
    FLOWS,
    MEASURES,
    PEERS,
    RETRIES,
    RHYTHM,
    SCAN,
    SOURCES,
    UNANSWERED,
)
from candies.novelty.hosts.habits import Usual
from candies.novelty.model import KnownProcess

BACKGROUND = KnownProcess(
    0,
    "low_density",
    [],
    "unanswered probes from outside, none of them part of a larger attack",
    label="internet background",
    verdict="benign",
    behaviour="background",
)
_PHRASES = {
    SCAN: "{host} tried {total} {targets} without success",
    PEERS: "{host} reached for {total} new inside hosts on {port}, such as {target},",
    FLOWS: "{host} opened {total} flows to {target} on {port}",
    BYTES: "{host} sent {total} to {target} on {port}",
    RHYTHM: "{host} called {target} on {port} every {pace}, {total} times",
    UNANSWERED: "{host} sent {total} unanswered packets to {target} on {port}",
    RETRIES: "{host} flooded {target} on {port} with {total} failed flows",
    SOURCES: "{host} was sent {total} flows by new outside sources, such as {source} to {port},",
}
_SPANS = {60: "a minute", 3600: "an hour", 86_400: "a day"}


def describe(
    host: str, tally: Any, usual: Usual, evidence: list[Evidence], window: float, full: bool
) -> KnownProcess:
    """If the catalog is `full`, the process is that of all further hosts with this behaviour."""
    number, flows = int(tally["measure"]), [item.context for item in evidence]
    measure, amount = MEASURES[number], _size if number == BYTES else _count
    deed = _PHRASES[number].format(
        host=host,
        total=amount(tally["total"]),
        source=flows[-1].get("src_ip"),
        target=flows[-1].get("dest_ip"),
        targets=_targets(flows),
        port=_port(flows[-1]),
        pace=duration_text(float(tally["pace"])),
    )
    span = _SPANS.get(round(window * measure.windows)) or f"in {duration_text(window * measure.windows)}"
    norm = f"usually up to {amount(usual.own)} {span}" if round(usual.own) else "usually next to none"
    if usual.others > usual.own and round(usual.others):
        norm += f"; elsewhere up to {amount(usual.others)} {span}"
    summary = f"{deed} since {moment_text(float(tally['since']))} ({norm})"
    if full:
        summary += "; too many processes are open, so further hosts that do this join this one"
    amounts = _rounded(tally["value"]), _rounded(max(usual.own, usual.others))
    feature = Difference(measure.feature, *amounts, "amount")
    return KnownProcess(
        0, "low_density", [feature], summary, host=None if full else host, behaviour=measure.behaviour
    )


def _targets(flows: list[dict[str, Any]]) -> str:
    target, port = flows[-1].get("dest_ip"), _port(flows[-1])
    if len({flow.get("dest_ip") for flow in flows}) == 1:
        return f"ports of {target}, such as {port},"
    if len(set(map(_port, flows))) == 1:
        return f"hosts on {port}, such as {target},"
    return f"targets, such as {target} on {port},"


def _port(flow: dict[str, Any]) -> str:
    protocol = str(flow.get("proto", "ip")).lower()
    return (
        protocol if "icmp" in protocol or "dest_port" not in flow else f"port {flow['dest_port']}/{protocol}"
    )


def _count(value: float) -> str:
    return f"{value:,.0f}"


def _size(value: float) -> str:
    if value < 1000:
        return f"{value:.0f} bytes"
    unit, size = ("GB", 1e9) if value >= 1e9 else ("MB", 1e6) if value >= 1e6 else ("kB", 1e3)
    return f"{_rounded(value / size, 1):,.12g} {unit}"


def _rounded(value: float, decimals: int = 0) -> float:
    return round(float(f"{value:.3g}"), decimals)
