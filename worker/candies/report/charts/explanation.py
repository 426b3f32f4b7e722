"""Why a process was reported: its close-up, and for flows the evidence."""

from collections.abc import Sequence

import numpy as np

from candies.features.monitor import Monitor
from candies.formats.messages import Message
from candies.report.charts.chart import Chart
from candies.report.charts.x_axis import XAxis
from candies.report.markup import Content, Markup, collapsible, row, table
from candies.report.recorded.alert_samples import AlertSamples
from candies.report.recorded.alert_traffic import AlertTraffic
from candies.report.recorded.episodes import Episode
from candies.text import shortened

_MARKS = 5


def close_up_chart(
    view: AlertSamples | AlertTraffic, monitor: Monitor, neighbours: Sequence[Episode]
) -> Markup:
    """`neighbours` are the system's episodes. Others in the picture are grey: the score has them too."""
    chart = _traffic(view) if isinstance(view, AlertTraffic) else _features(view, monitor)
    onset, end = chart.x.at(view.episode.onset), chart.x.end_of(view.episode)
    spans = [(chart.x.at(other.onset), chart.x.end_of(other)) for other in neighbours]
    parts = [part for a, b in spans for part in ((a, min(b, onset)), (max(a, end), b))]
    grey = [(left, right) for left, right in parts if left < right]
    return chart.draw([view.episode], "The score and what explains it, around the onset", _MARKS, grey)


def _features(view: AlertSamples, monitor: Monitor) -> Chart:
    seqs, times, scores, own, features = view.view()
    episode, model = view.episode, monitor.machine.model
    # Samples that share a coarse time would hide each other.
    distinct = len(np.unique(times)) > len(times) / 3
    chart = Chart(XAxis(seqs, times if distinct else times * np.nan))
    chart.score(scores, [episode], "score")
    names = dict(model.baseline.names if model and model.baseline else ()) | monitor.machine.names
    observed = {feature["name"]: feature["observed"] for feature in view.named.values()}
    for series in features:
        if series.kind == "category":
            chart.categories(series, names, observed[series.name])
        else:
            chart.samples(series, own, episode)
    return chart


def _traffic(view: AlertTraffic) -> Chart:
    edges, scores, series = view.view()
    chart = Chart(XAxis(np.arange(len(edges), dtype=np.float64), edges, widest_gap=1))
    chart.score(scores, [view.episode], "score")
    chart.totals(series)
    return chart


def evidence(flows: Sequence[Message]) -> Content:
    rows = [
        row(*(shortened(cell, 70) for cell in (_end(flow, "src"), _end(flow, "dest"), *_identity(flow))))
        for flow in flows
        if "src_ip" in flow
    ]
    return collapsible("Flows to look up", table(("from", "to", "protocol", "id"), rows)) if rows else None


def _end(flow: Message, side: str) -> str:
    address, port = str(flow.get(f"{side}_ip", "")), flow.get(f"{side}_port")
    return address if port is None else f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


def _identity(flow: Message) -> tuple[str, str]:
    return str(flow.get("proto", "")), str(
        flow.get("uid") or flow.get("flow_id") or f"row {flow['offset']:,}"
    )
