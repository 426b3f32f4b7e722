"""Prints what a replay found. Text from the data is never markup, and never a control character."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from operator import itemgetter

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from candies.formats.files.read_summary import ReadSummary
from candies.novelty.advance import STATUSES
from candies.report import words
from candies.report.findings import LABEL_COLUMNS, Findings, notable_drift
from candies.text import plural, printable

_SHOWN = 20
_SHOWN_OF_A_FLEET = 3
_EVENT_STYLES = {"opened": "bold red", "recurred": "yellow", "escalated": "bold red", "closed": "green"}


def print_summary(console: Console, findings: Findings, warmup: int) -> None:
    fleet = len(findings.monitors) > _SHOWN
    _print_alerts(console, findings, _SHOWN_OF_A_FLEET if fleet else _SHOWN)
    if fleet:
        _print_fleet(console, findings)
    else:
        _print_processes(console, findings)
        _print_drift(console, findings)
    _print_notices(console, findings, _SHOWN_OF_A_FLEET if fleet else _SHOWN // 2)
    _table(console, "Labels against statuses", LABEL_COLUMNS, findings.label_rows(), 1)
    counts = zip(STATUSES, findings.statuses.tolist(), strict=True)
    statuses = ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in counts)
    _heading(console, "Result")
    _line(
        console,
        f"{plural(findings.samples, 'sample')} of {plural(len(findings.monitors), 'system')}: {statuses}.",
    )
    if repeats := sum(monitor.machine.gauges().repeats for monitor in findings.monitors.values()):
        _line(
            console,
            f"Repeats, with the time and values of a recent sample, and so no evidence: {repeats:,}.",
        )
    if findings.statuses[1:].any():
        _line(console, _verdict(findings), "bold")
    for warning in findings.warnings(warmup):
        _line(console, warning, "bold yellow")


class ReadSummaryPrinter:
    """Says how a file is read before the work starts, and what more there is to say when it ends."""

    def __init__(self, console: Console, title: str, summary: ReadSummary) -> None:
        self._console, self._title, self._summary = console, title, summary
        self._told: list[str] = []

    def start(self) -> None:
        self._console.print(Text(printable(self._title), "bold"))
        self._print(self._summary.opening())

    def finish(self) -> None:
        self._print([sentence for sentence in self._summary.sentences() if sentence not in self._told])

    def _print(self, sentences: list[str]) -> None:
        warnings = self._summary.warnings()
        for sentence in sentences:
            _line(self._console, sentence, "yellow" if sentence in warnings else "")
        self._told += sentences


def _verdict(findings: Findings) -> str:
    events = findings.events
    if not events:
        return "No new process was found."
    escalated = f"; {events['escalated']:,} became critical" * bool(events["escalated"])
    return (
        f"{plural(events['opened'], 'alert')} opened, {events['closed']:,} closed and "
        f"{events['recurred']:,} recurred{escalated}; {plural(findings.alarms, 'sample')} in alarm."
    )


def _print_alerts(console: Console, findings: Findings, most: int) -> None:
    """An escalation is shown with its alert, and is not counted as one."""
    total = findings.events.total() - findings.events["escalated"]
    listed = ("opened", "recurred", "closed") if total <= most else ("opened",)
    opened = [alert for alert in findings.alerts if alert["event"] in listed][:most]
    if not opened:
        return
    _heading(console, "Alerts")
    run = itemgetter("system", "process", "since_seq")
    runs = set(map(run, opened))
    for alert in findings.alerts:
        if alert not in opened and not (alert["event"] == "escalated" and run(alert) in runs):
            continue
        when = ", ".join(filter(None, (f"sample {alert['seq']:,}", words.moment(alert["time"]))))
        event = Text.assemble((f"{alert['event']:<8} ", _EVENT_STYLES[alert["event"]]), (when, "dim"))
        console.print(_indented(event, 2))
        console.print(_indented(Text(printable(alert["summary"])), 11))
    if total > len(opened):
        _line(console, f"… and {total - len(opened):,} more; --alerts FILE writes them all.", "dim")


def _print_notices(console: Console, findings: Findings, most: int) -> None:
    if findings.notices:
        _heading(console, "Notices")
        for sentence in findings.notice_sentences(most):
            _line(console, sentence)


def _print_fleet(console: Console, findings: Findings) -> None:
    """In place of tables with a row for each system."""
    counts = Counter(system for system, _ in findings.processes())
    if counts:
        most = ", ".join(f"{system} ({count:,})" for system, count in counts.most_common(_SHOWN_OF_A_FLEET))
        _line(console, f"Processes were found in {plural(len(counts), 'system')}, most in {most}.")
    if moved := sum(notable_drift(monitor) is not None for monitor in findings.monitors.values()):
        _line(console, f"The baseline has moved far since the warm-up in {plural(moved, 'system')}.")


def _print_processes(console: Console, findings: Findings) -> None:
    processes = sorted(findings.processes(), key=lambda entry: -entry[1].samples)
    rows = [
        (
            system,
            f"{info.process} {info.label or ''}".strip(),
            f"{info.behaviour} {info.host or ''}".strip() if info.behaviour else words.region(info.region),
            ("open" if info.open else "closed") + (", learned" if info.learned else ""),
            info.samples,
            info.first_seq if info.samples else "",
            info.last_seq if info.samples else "",
            info.recurrences,
        )
        for system, info in processes
    ]
    columns = ("system", "process", "region", "state", "samples", "first", "last", "recurred")
    skip = int(len(findings.monitors) == 1)  # One system needs no column.
    _table(console, "Processes", columns[skip:], [row[skip:] for row in rows], 4 - skip)


def _print_drift(console: Console, findings: Findings) -> None:
    drifts = ((name, notable_drift(monitor)) for name, monitor in findings.monitors.items())
    if shown := list(islice(((name, drift) for name, drift in drifts if drift), _SHOWN)):
        _heading(console, "How far the baseline has moved since the warm-up")
        for name, drift in shown:
            _line(console, f"{name}: {drift}")


def _table(
    console: Console, title: str, columns: Iterable[str], rows: Sequence[Sequence[object]], texts: int
) -> None:
    """The first `texts` columns hold text, and the rest counts."""
    if not rows:
        return
    table = Table(box=None, pad_edge=False, header_style="dim")
    for position, column in enumerate(columns):
        table.add_column(column, justify="left" if position < texts else "right", overflow="fold")
    for row in rows[:_SHOWN]:
        table.add_row(*(Text(f"{cell:,}" if isinstance(cell, int) else printable(str(cell))) for cell in row))
    _heading(console, title)
    console.print(_indented(table, 2))
    if len(rows) > _SHOWN:
        _line(console, f"… and {len(rows) - _SHOWN:,} smaller ones.", "dim")


def _heading(console: Console, text: str) -> None:
    console.print(Text(f"\n{text}", "bold"))


def _line(console: Console, text: str, style: str = "") -> None:
    console.print(_indented(Text(printable(text), style), 2))


def _indented(content: Text | Table, depth: int) -> Padding:
    return Padding(content, (0, 0, 0, depth), expand=False)
