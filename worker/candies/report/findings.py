"""The running totals of a replay. They take the same memory however long the file is."""

from collections import Counter

import numpy as np

from candies.features.monitor import Monitor
from candies.features.result import Result
from candies.formats.messages import Message, alert_message
from candies.novelty.advance import STATUSES
from candies.novelty.events import ProcessInfo
from candies.novelty.notices import Notice
from candies.text import listed

LABEL_COLUMNS = ("label", *STATUSES, "class = label")
KEPT_ALERTS = 1000
_MOST_LABELS = 200
_ROWS_PER_FEATURE = 10
_NOTABLE_DRIFT = 1.0
"""In standard deviations."""


class Findings:
    def __init__(self) -> None:
        self.monitors: dict[str, Monitor] = {}
        self.statuses = np.zeros(len(STATUSES), dtype=np.int64)
        self.alarms = 0
        self.events: Counter[str] = Counter()
        self.alerts: list[Message] = []
        """The first ones, and escalations, in order."""
        self.labels: dict[str, Counter[str]] = {}
        """For each label, how many of its rows had each status."""
        self.classified: Counter[str] = Counter()
        """For each label, how many of its rows were given it as their class."""
        self.notices: list[Notice] = []
        """The first ones, in order."""
        self.notice_count = 0
        self.failures: dict[str, str] = {}
        """For each system, why a fit last failed."""

    @property
    def samples(self) -> int:
        return int(self.statuses.sum())

    def add(self, result: Result, labels: list[str | None] | None) -> None:
        """`labels` is parallel to the decisions."""
        statuses = result.decisions["status"]
        self.statuses += np.bincount(statuses, minlength=len(STATUSES))
        self.alarms += int(np.count_nonzero(result.decisions["alarm"]))
        self.events.update(alert.event for alert in result.events)
        room = KEPT_ALERTS - len(self.alerts)
        self.alerts += [alert_message(alert, None) for alert in result.events[:room]]
        self.notices += result.notices[: KEPT_ALERTS - len(self.notices)]
        self.notice_count += len(result.notices)
        for request in result.requests:
            if (model := self.monitors[request.system].machine.model) and model.failure:
                self.failures[request.system] = model.failure
        if labels is not None:
            self._add_labels(Counter(zip(labels, statuses.tolist(), result.classes, strict=True)))

    def _add_labels(self, counts: Counter[tuple[str | None, int, str | None]]) -> None:
        for (label, status, decided), count in counts.items():
            name = "(none)" if label is None else label
            if name not in self.labels and len(self.labels) >= _MOST_LABELS:
                name = "(others)"
            self.labels.setdefault(name, Counter())[STATUSES[status]] += count
            self.classified[name] += count * (label is not None and label == decided)

    def label_rows(self) -> list[tuple[str | int, ...]]:
        """A table with the columns LABEL_COLUMNS, the commonest label first."""
        labels = sorted(self.labels.items(), key=lambda entry: -entry[1].total())
        return [
            (name, *(counts[status] for status in STATUSES), self.classified[name]) for name, counts in labels
        ]

    def processes(self) -> list[tuple[str, ProcessInfo]]:
        return [
            (name, info) for name, monitor in self.monitors.items() for info in monitor.machine.processes()
        ]

    def notice_sentences(self, most: int) -> list[str]:
        """In order. A sensor that is out matters more than one that is back."""
        shown = sorted(self.notices, key=lambda notice: notice.kind == "resumed")[:most]
        more = [f"… and {self.notice_count - most:,} more notices."] * (self.notice_count > most)
        return [notice.summary for notice in sorted(shown, key=self.notices.index)] + more

    def warnings(self, warmup: int) -> list[str]:
        """Why parts of the file were not checked, or not learned well."""
        warmups = {m: warmup and m.machine.parameters.warmup for m in self.monitors.values()}
        short = [monitor for monitor in warmups if monitor.machine.seq <= warmups[monitor]]
        warmup = max((warmups[monitor] for monitor in short or warmups), default=0)
        short = [m for m in short if m.machine.model is None or not self.statuses[1:].any()]
        lines = [f"A fit failed for {system}: {why}" for system, why in list(self.failures.items())[:5]]
        if len(self.monitors) == 1 and short:
            lines.append(
                f"Nothing was checked: the file has {self.samples:,} rows, and the warm-up takes "
                f"{warmup:,}. Give a smaller --warmup."
            )
        elif short:
            names = listed([f"{m.system} ({m.machine.seq:,})" for m in short], 8)
            lines.append(
                f"{len(short):,} of {len(self.monitors):,} systems were not checked, having fewer rows than "
                f"the warm-up of {warmup:,}: {names}."
            )
        fitted = [
            m for m in self.monitors.values() if m.machine.gauges().components and m.machine.seq > warmups[m]
        ]
        if brief := [m.system for m in fitted if m.machine.gauges().warming_up]:
            lines.append(
                f"Nothing was checked for {', '.join(brief[:8])}: its hosts warm up for input.host_window "
                "(an hour unless set), and its flows span less. Give a longer log, or a shorter window."
            )
        spans = ((warmups[m], len(m.features)) for m in warmups)
        warmup, widest = min(spans, key=lambda span: span[0] / max(span[1], 1), default=(0, 0))
        if 0 < warmup < _ROWS_PER_FEATURE * widest and self.statuses[1:].any():
            lines.append(
                f"A warm-up of {warmup:,} rows is short for {widest:,} features, and may cause false alerts. "
                f"Give --warmup {_ROWS_PER_FEATURE * widest} or more, or use fewer features."
            )
        return lines


def notable_drift(monitor: Monitor) -> str | None:
    """The few features that the model followed furthest, if it moved far."""
    model, shifts = monitor.machine.model, monitor.machine.drift()
    if model is None or monitor.machine.gauges().drift < _NOTABLE_DRIFT:
        return None
    # Measured from the centre, since the scale is logarithmic far from it.
    scaler = model.fitted()[0].scaler
    moved = dict(zip(shifts, scaler.unscale(np.zeros(len(shifts))) + list(shifts.values()), strict=True))
    sizes = np.abs(model.scale(np.array([[moved.get(name, np.nan) for name, _ in model.features]]))[0])
    furthest = [column for column in np.argsort(-sizes)[:4] if sizes[column] >= sizes.max() / 4]
    names = [model.numeric[column].name for column in furthest]
    return ", ".join(f"{name} {shifts[name]:+.3g}" for name in names)
