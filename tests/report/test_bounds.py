"""The page's size, the recording's memory, and their independence of batches."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from candies.features.batch import settle
from candies.features.columns import Columns
from candies.formats.files.read_summary import ReadSummary
from candies.report import page
from candies.report.findings import Findings
from candies.report.recorded import episodes, recording
from candies.report.recorded.recording import Recording
from tests.report.pages import find, parse, text
from tests.support.records import START, monitor

WARMUP = 200


class Run:
    """Systems that take turns, each with a burst in every 150 rows after its warm-up."""

    def __init__(self, systems=("pump",), features=("a", "b", "c")):
        self.findings, self.recording, self._features = Findings(), Recording(), features
        self.findings.monitors = {name: monitor(name, WARMUP) for name in systems}

    def results(self, count, batch):
        monitors = list(self.findings.monitors.values()) * count
        random, seqs = np.random.default_rng(0), np.arange(len(monitors)) // len(self.findings.monitors)
        values = random.normal(size=(len(seqs), len(self._features)))
        burst = (seqs > WARMUP) & (seqs % 150 >= 140)
        values[burst] += random.uniform(8, 30, (burst.sum(), 1))
        table = Columns(self._features, values, times=START + 10.0 * seqs)
        for start in range(0, len(seqs), batch):
            rows = range(start, min(start + batch, len(seqs)))
            yield settle(monitors[start : rows.stop], table.take(rows), rows)

    def page(self, results):
        for result in results:
            self.findings.add(result, None)
            self.recording.add(result)
        return page.render_page("pump.csv", self.findings, self.recording, ReadSummary(), WARMUP)


def as_many_processes(results, copies, sentence):
    """Each alert as that of several processes."""
    for result in results:
        result.events = [
            replace(alert, process=f"p{1 + copy + copies * number}", summary=alert.summary + sentence)
            for alert in result.alerts
            for number in [(alert.seq - 140) // 150]
            for copy in range(copies)
        ]
        yield result


def alerts_accounted_for(report):
    section = next(each for each in find(report, "section") if text(each).startswith("Processes"))
    listed = [each for each in section.iter() if each.get("id")]
    left_out = re.search(r"([\d,]+) less severe alerts?\.", text(section))
    return len(listed), int(left_out[1].replace(",", "")) if left_out else 0


def test_hundreds_of_processes_all_appear_with_the_most_severe_unfolded():
    run = Run()
    source = run.page(as_many_processes(run.results(5000, 5000), 40, ""))
    report, opened = parse(source), run.recording.episodes.counts.total()
    assert opened >= 500
    assert len(source.encode()) < 5_000_000
    assert alerts_accounted_for(report) == (opened, 0)
    assert len(find(report, "div.cards")[0]) == 6
    scores = [float(score) for score in re.findall(r"; score ([\d.]+)", text(report))]
    assert len(scores) > 200
    assert scores == sorted(scores, reverse=True)


def test_with_the_longest_names_and_thousands_of_processes_the_rest_is_counted():
    long = "&'\x01" * 80
    run = Run([f"{n}{long}" for n in range(6)], [f"{n}{long}" for n in range(3)])
    source = run.page(as_many_processes(run.results(1400, 6000), 100, long))
    opened = run.recording.episodes.counts.total()
    listed, left_out = alerts_accounted_for(parse(source))
    assert opened > episodes.KEPT_EPISODES
    assert len(source.encode()) < sum(page.BYTES.values()) < 4_900_000
    assert listed + left_out == opened
    assert len(run.recording.close_ups) == recording.KEPT_CLOSE_UPS


def test_systems_beyond_those_recorded_are_still_listed(monkeypatch):
    monkeypatch.setattr(recording, "_COLUMNS_FROM_THE_START", 1)
    monkeypatch.setattr(recording, "_COLUMNS_IN_ALL", 10)
    run = Run(("one", "two", "three"))
    report = parse(run.page(run.results(400, 500)))
    assert list(run.recording.systems) == ["one", "two"]
    assert re.search(r"The chart starts at the first alert, sample 29\d", text(report))
    assert text(find(report, "table.counts")[0][1]).startswith("three 400 1")
    assert "No close-up" in text(report)


def test_the_page_is_the_same_in_any_batches():
    whole, pieces = Run(("one", "two")), Run(("one", "two"))
    source = whole.page(whole.results(2500, 5000))
    assert "alerts; show them all" in source
    assert pieces.page(pieces.results(2500, 37)) == source


def test_a_reason_for_closing_is_shown_whatever_it_is():
    def relabelled(results):
        for result in results:
            result.events = [replace(a, reason=a.reason and "given_up") for a in result.alerts]
            yield result

    run = Run()
    assert "given up after" in run.page(relabelled(run.results(420, 420)))


def test_memory_does_not_grow_with_the_rows(monkeypatch):
    monkeypatch.setattr(episodes, "KEPT_EPISODES", 10)

    def kept(count):
        run = Run()
        results = list(run.results(count, 2000))
        tracemalloc.start()
        for result in results:
            run.recording.add(result)
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size

    assert kept(40_000) == pytest.approx(kept(10_000), abs=300_000)  # A column of the rest takes 240 kB.
