"""The report: one HTML page with no script, and nothing to fetch."""

from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.resources import files

from candies.features.monitor import Monitor
from candies.formats.files.account import Account, plural
from candies.formats.messages import Message
from candies.novelty.advance import STATUSES
from candies.novelty.events import ProcessInfo
from candies.novelty.feature import Feature
from candies.report import words
from candies.report.findings import LABEL_COLUMNS, Findings, notable_drift
from candies.report.markup import Content, Markup, colour, joined, tag
from candies.report.scatter import scatter
from candies.report.timeline import timeline
from candies.report.trace import Trace, Traces

_CHARTED_SYSTEMS = 12
_LISTED_ROWS = 100
_SIGNALS = 8
_CARDS = 24
_HEAD = (
    '<!doctype html><html lang="en"><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def render_page(title: str, findings: Findings, traces: Traces, account: Account, warmup: int) -> str:
    ranked = sorted(findings.monitors.values(), key=lambda monitor: -monitor.machine.gauges().alerts_opened)
    charted = [monitor for monitor in ranked if monitor.system in traces][:_CHARTED_SYSTEMS]
    anchors = {monitor.system: f"system-{number}" for number, monitor in enumerate(charted, 1)}
    body = tag(
        "main",
        _header(title, findings),
        [tag("p.warning", warning) for warning in findings.warnings(warmup)],
        _overview(ranked, anchors) if len(ranked) > 1 else None,
        [_system(monitor, traces[monitor.system], findings, anchors[monitor.system]) for monitor in charted],
        _labels(findings) if findings.labels else None,
        tag("section", tag("h2", "The file"), tag("ul", [tag("li", line) for line in account.sentences()])),
    )
    style = Markup(files("candies.report").joinpath("style.css").read_text("utf-8"))
    return f"{_HEAD}{tag('title', f'{title} · CANDIES')}{tag('style', style)}{body}</html>\n"


def _header(title: str, findings: Findings) -> Markup:
    counts = dict(zip(STATUSES, findings.statuses.tolist(), strict=True))
    checked, opened = findings.samples - counts["warming_up"], findings.events["opened"]
    figures = {
        "samples": f"{findings.samples:,}",
        "systems" if len(findings.monitors) > 1 else "system": f"{len(findings.monitors):,}",
        "new process" if opened == 1 else "new processes": f"{opened:,}",
        "novel": words.share(counts["novel"], checked),
        "suspicious": words.share(counts["suspicious"], checked),
    }
    return tag(
        "header",
        tag("div", tag("p.brand", "CANDIES replay"), tag("h1", title)),
        tag("dl", [tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items()]),
    )


def _overview(ranked: Sequence[Monitor], anchors: dict[str, str]) -> Markup:
    rows = []
    for monitor in ranked[:_LISTED_ROWS]:
        gauges, name = monitor.machine.gauges(), monitor.system
        link = tag("a", name, href=f"#{anchors[name]}") if name in anchors else name
        state = "warming up" if gauges.warming_up else "process open" if gauges.alarm else "normal"
        counts = gauges.samples, gauges.alerts_opened, gauges.alerts_recurred, gauges.components
        rows.append([link, *(f"{count:,}" for count in counts), state])
    remark = f"Those with the most alerts come first. {len(anchors)} of {len(ranked):,} have charts below."
    return tag(
        "section",
        tag("h2", "Systems"),
        _table(("system", "samples", "new processes", "recurrences", "components", "at the end"), rows),
        tag("p.remark", remark) if len(anchors) < len(ranked) else None,
    )


def _system(monitor: Monitor, trace: Trace, findings: Findings, anchor: str) -> Markup:
    alerts = [alert for alert in findings.alerts if alert["system"] == monitor.system]
    processes, model = monitor.machine.processes(), monitor.machine.model
    signals = _signals(monitor.features, processes)
    view = scatter(trace, model) if model and model.components else None
    drift = notable_drift(monitor)
    remarks = [
        f"{len(signals)} of {len(monitor.features)} features are drawn."
        * (len(signals) < len(monitor.features)),
        f"Each point stands for {trace.width:,} samples: their mean and their range." * (trace.width > 1),
        f"Charts start at sample {trace.start:,}, near the first alert." * (trace.start > 0),
        f"Since the warm-up, the baseline has moved: {drift}." * bool(drift),
    ]
    cards: Content = [_card(info, alerts) for info in sorted(processes, key=lambda p: -p.samples)[:_CARDS]]
    if not processes:
        warming = monitor.machine.gauges().warming_up
        cards = tag("p.calm", "Still warming up." if warming else "No new process was found.")
    caption = "Normal (grey) and suspicious (yellow) samples; 95% ellipses as learned."
    return tag(
        "section",
        tag("h2", monitor.system, tag("small", plural(monitor.machine.seq, "sample")), id=anchor),
        tag("div.wide", timeline(trace, signals, alerts)),
        tag("p.remark", " ".join(filter(None, remarks))),
        tag(
            "div.pair",
            view and tag("figure", view, tag("figcaption.remark", caption)),
            tag("div.cards", cards),
        ),
    )


def _signals(features: Sequence[Feature], processes: Sequence[ProcessInfo]) -> list[tuple[int, Feature]]:
    """The numeric features to draw. Those that set a process apart are chosen first."""
    mentions = Counter(difference.name for info in processes for difference in info.features)
    numeric = [(position, feature) for position, feature in enumerate(features) if feature.kind != "category"]
    return sorted(sorted(numeric, key=lambda entry: -mentions[entry[1].name])[:_SIGNALS])


def _card(info: ProcessInfo, alerts: Sequence[Message]) -> Markup:
    opened = next((a for a in alerts if a["process"] == info.process and a["event"] == "opened"), None)
    chips = [words.region(info.region), "open" if info.open else "closed", "learned" * info.learned]
    facts = [plural(info.samples, "sample")]
    if info.samples:
        facts.append(f"from {info.first_seq:,} to {info.last_seq:,}")
    if opened:
        facts.append(f"alerted at {words.moment(opened['time']) or format(opened['seq'], ',')}")
    if info.recurrences:
        facts.append(plural(info.recurrences, "recurrence"))
    rows = [[d.name, words.number(d.observed), words.number(d.expected)] for d in info.features]
    return tag(
        f"article.{colour(info.process)}",
        tag("h3", tag("b", info.process), info.label, [tag("span", chip) for chip in chips if chip]),
        tag("p", opened["summary"] if opened else info.summary),
        _table(("feature", "observed", "expected"), rows) if rows else None,
        tag("p.remark", " · ".join(facts)),
    )


def _labels(findings: Findings) -> Markup:
    rows = [
        [str(name), *(f"{n:,}" for n in counts)] for name, *counts in findings.label_rows()[:_LISTED_ROWS]
    ]
    return tag("section", tag("h2", "Labels against statuses"), _table(LABEL_COLUMNS, rows))


def _table(columns: Iterable[str], rows: Iterable[Iterable[str]]) -> Markup:
    head = tag("tr", [tag("th", column.replace("_", " ")) for column in columns])
    return tag("table", head, joined(tag("tr", [tag("td", cell) for cell in row]) for row in rows))
