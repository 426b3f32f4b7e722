"""The report: one HTML page with no script, and nothing to fetch."""

from collections.abc import Sequence
from importlib.resources import files

import numpy as np

from candies.formats.files.read_summary import ReadSummary
from candies.report import words
from candies.report.findings import LABEL_COLUMNS, Findings
from candies.report.host_parts import by_host, host_table
from candies.report.markup import Content, Markup, fitting, key, row, table, tag
from candies.report.processes import ProcessList, severity
from candies.report.recorded.batch_rows import TIME
from candies.report.recorded.episodes import Episode, most_severe_first
from candies.report.recorded.recording import Recording
from candies.report.system_parts import SystemList
from candies.text import plural, shortened

_NOTICES = 20
BYTES = {
    "overview": 900_000,
    "hosts": 250_000,
    "cards": 2_400_000,
    "process table": 400_000,
    "system charts": 500_000,
    "system table": 200_000,
    "labels": 60_000,
    "warnings": 40_000,
    "file": 60_000,
}
"""What each part may take. With under 100 kB for all else, no page reaches 5 MB."""
_HEADLINES = 3
_KEY = {
    "grey": "warm-up",
    "onset": "onset to alert",
    "open.warning": "alert to end",
    "open.critical": "the same, if critical",
    "dot": "alert",
}
_HEAD = (
    '<!doctype html><html lang="en"><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def render_page(
    title: str, findings: Findings, recording: Recording, summary: ReadSummary, warmup: int
) -> str:
    recording.finish()
    title, monitors, fleet = shortened(title, 200), findings.monitors, len(findings.monitors) > 1
    episodes = most_severe_first(
        {*recording.episodes.kept(), *(view.episode for view in recording.close_ups.values())}
    )
    processes = ProcessList(episodes, recording, monitors, BYTES["cards"], BYTES["process table"])
    systems = SystemList(episodes, recording, monitors, processes.links)
    hosts = host_table(episodes, processes.links, fleet, BYTES["hosts"]) if by_host(episodes) else None
    notices = _sentences("li", findings.notice_sentences(_NOTICES), BYTES["warnings"])
    body = tag(
        "main",
        _header(title, findings, recording, episodes),
        _sentences("p.notice", findings.warnings(warmup), BYTES["warnings"]),
        _headlines(processes),
        tag("section", fitting(systems.overview(), BYTES["overview"]), key(_KEY) if episodes else None),
        tag("section", tag("h2", "Breaks in the data"), tag("ul", notices)) if findings.notices else None,
        tag("section", tag("h2", "Hosts", tag("small", "the most severe first")), hosts) if hosts else None,
        processes.section() if episodes else None,
        systems.section(BYTES["system charts"], BYTES["system table"]) if fleet else None,
        _labels(findings) if findings.labels else None,
        tag(
            "section",
            tag("h2", "The file"),
            tag("ul", _sentences("li", summary.sentences(), BYTES["file"])),
        ),
    )
    style = Markup(files("candies.report").joinpath("style.css").read_text("utf-8"))
    return f"{_HEAD}{tag('title', f'{title} · CANDIES')}{tag('style', style)}{body}</html>\n"


def _header(title: str, findings: Findings, recording: Recording, episodes: Sequence[Episode]) -> Markup:
    counts, checked = recording.episodes.counts, int(findings.statuses[1:].sum())
    verdict = "No new process was found" if checked else "Nothing was checked"
    if counts:
        verdict = plural(counts.total(), "alert")
        if opened := findings.events["opened"]:
            verdict = plural(opened, "new process") + f", {verdict}" * (opened < counts.total())
        if hosts := by_host(episodes):
            verdict += f" on {plural(len(hosts), 'host')}" * (len(episodes) == counts.total())
        elif len(findings.monitors) > 1:
            verdict += f" in {len(counts):,} of {len(findings.monitors):,} systems"
    figures = {
        "critical alerts": f"{recording.episodes.critical.total():,}",
        "open at the end": f"{len(recording.open):,}",
        "samples in alarm": words.share(findings.alarms, checked),
    }
    extent = f"{plural(findings.samples, 'sample')} of {plural(len(findings.monitors), 'system')}"
    return tag(
        "header",
        tag(
            "div",
            tag("p.brand", f"CANDIES replay of {title}"),
            tag("h1", verdict),
            tag("p.extent", extent + _period(recording)),
        ),
        tag("dl", [tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items()])
        if counts
        else None,
    )


def _period(recording: Recording) -> str:
    traces = [system.by_sample for system in recording.systems.values()]
    times = np.concatenate([ends[:, TIME] for trace in traces for ends in (trace.low, trace.high)])
    if np.isnan(times).all():
        return ", without times"
    return f", from {words.moment(float(np.nanmin(times)))} to {words.moment(float(np.nanmax(times)))}"


def _headlines(processes: ProcessList) -> Content:
    items = [
        tag(
            "li",
            tag(
                "h3", severity(episode), tag("a", processes.name(episode), href=processes.links[episode.key])
            ),
            tag("span.finding", shortened(episode.finding, 300)),
            tag("span.remark", str(episode.onset)),
        )
        for episode in processes.worst[:_HEADLINES]
    ]
    return tag("section", tag("ol.headlines", items)) if items else None


def _sentences(element: str, sentences: Sequence[str], size: int) -> Content:
    kept = fitting((tag(element, shortened(sentence, 2000)) for sentence in sentences), size)
    more = len(sentences) - len(kept)
    return kept, tag(element, f"The terminal shows {more:,} more.") if more else None


def _labels(findings: Findings) -> Markup:
    labels = findings.label_rows()
    lines = (row(shortened(str(name), 80), *(f"{n:,}" for n in counts)) for name, *counts in labels)
    rows = fitting(lines, BYTES["labels"])
    return tag(
        "section",
        tag("h2", "Labels against statuses"),
        table((column.replace("_", " ") for column in LABEL_COLUMNS), rows, "counts"),
        tag("p.remark", f"Not listed: {plural(len(labels) - len(rows), 'rarer label')}.")
        if len(rows) < len(labels)
        else None,
    )
