"""The page and the summary say what the alerts' fields say. The tests set those fields themselves."""

import re

import pytest

from candies.novelty.events import Difference
from candies.report.recorded import alert_samples, episodes
from candies.report.recorded.episodes import Episode, Episodes, Moment, Stage
from tests.cli.files import candies, json_lines, write_table
from tests.report.pages import extent, find, parse, text
from tests.report.test_page import usual_band
from tests.support.pumps import FEATURES
from tests.support.records import check_schema
from tests.support.worsening import escalate_at, mild_fault

ROWS, FAULT = 1500, range(600, 720)
SAMPLES = mild_fault("a", ROWS, FAULT)


@pytest.fixture
def replay(tmp_path, page_file):
    def replay(samples=SAMPLES, *flags):
        rows = [[name, *sample.values()] for name, sample in samples]
        table = write_table(tmp_path / "pumps.csv", rows, ("unit", "time", *FEATURES))
        flags = "--system-column", "unit", "--warmup", 400, "--report", page_file, *flags
        summary = " ".join(candies("replay", table, *flags).split())
        return summary, parse(page_file.read_text("utf-8"))

    return replay


def close_up(page):
    return find(find(page, "article")[0], "figure")[0]


def test_a_process_lasts_from_since_to_until(replay, amend):
    amend("opened", since=1.7e9 + 600, since_seq=600)
    amend("closed", until=1.7e9 + 660, until_seq=660)
    _, page = replay()
    assert re.search(r"End 2023-11-14 22:24:20 UTC ended after 1 min; the alert closed .* later", text(page))
    assert extent(find(page, "figure")[0], "path.open", 0)[1] * ROWS == pytest.approx(660, abs=3)


def test_a_run_of_one_sample_that_was_over_before_its_alert_has_a_length(replay, amend):
    amend("opened", since=1.7e9 + 590, since_seq=590)
    amend("closed", until=1.7e9 + 590, until_seq=590)
    assert "ended after 1 sample;" in text(replay()[1])


@pytest.mark.parametrize(
    ("symptom", "expected", "caption", "has_band"),
    [
        ("level", 32.1, "usually 32.1 · usual ", True),
        ("level", 20.0, "usually 20", False),
        ("wear", 25.0, "usually 25", False),
        ("calendar", 32.1, "usually 32.1 at this time", False),
        ("relation", 32.1, "usually 32.1 beside the others", False),
        ("noise", 0.9, "step between samples · usually 0.9 · usual ", True),
    ],
)
def test_the_chart_has_the_alerts_usual_value_and_no_band_against_it(
    replay, amend, symptom, expected, caption, has_band
):
    amend("opened", features=[Difference("flow", 35.0, expected, symptom)], summary="Any words.")
    chart = close_up(replay()[1])
    assert caption in text(chart) and find(chart, "path.expected")
    assert bool(find(chart, "path.usual")) == has_band
    if has_band:
        (low, high), (top, bottom) = usual_band(chart), extent(chart, "path.usual", 1)
        assert low <= expected <= high and top <= extent(chart, "path.expected", 1)[0] <= bottom


def test_the_words_of_a_sentence_change_no_chart(replay, amend):
    plain = [each.attrib for each in close_up(replay()[1]).iter()]
    sentence = "In its usual range: x has crept to 1 at this time of day."
    amend("opened", summary=sentence)
    page = replay()[1]
    assert [each.attrib for each in close_up(page).iter()] == plain and sentence in text(page)


@pytest.mark.parametrize("layout", ["candies", "ecs", "eve"])
@pytest.mark.parametrize("escalations", [False, True])
def test_an_escalation_is_shown_and_not_counted_and_is_written_if_asked_for(
    replay, monkeypatch, tmp_path, layout, escalations
):
    monkeypatch.setenv("CANDIES_OUTPUT__ESCALATIONS", str(escalations).lower())
    monkeypatch.setenv("CANDIES_OUTPUT__ALERTS", layout)
    escalate_at(monkeypatch, 680)
    summary, page = replay(SAMPLES, "--alerts", tmp_path / "alerts")
    assert "1 alert opened, 1 closed and 0 recurred; 1 became critical;" in summary
    assert re.search(r"escalated sample 680, .* It has got worse\.", summary) and "more;" not in summary
    assert text(find(page, "h1")[0]) == "1 new process" and "critical alerts 1" in text(page)
    assert "Critical 2023-11-14 22:24:40 UTC" in text(page) and "It has got worse." in text(page)
    for chart in find(page, "figure"):
        assert extent(chart, "path.open.warning", 0)[1] == extent(chart, "path.open.critical", 0)[0]
        assert len(find(chart, "circle.warning")) == len(find(chart, "circle.critical")) == 1

    written = json_lines(tmp_path / "alerts")
    assert len(written) == 2 + escalations
    if escalations and layout == "ecs":
        event, rule = written[1]["event"], written[1]["rule"]
        assert (event["action"], event["severity"], rule["id"]) == ("escalated", 99, "1900004")
    elif escalations and layout == "eve":
        assert (written[1]["alert"]["severity"], written[1]["alert"]["signature_id"]) == (1, 1_900_004)
    elif escalations:
        check_schema("alert", written[1])


def test_a_late_escalation_leaves_the_close_up_of_the_onset(replay, monkeypatch):
    monkeypatch.setattr(alert_samples, "HISTORY", 100)
    monkeypatch.setattr(alert_samples, "_AFTER", 20)
    escalate_at(monkeypatch, 715)
    page = replay()[1]
    assert find(close_up(page), "path.usual") and not find(close_up(page), "circle.critical")
    assert find(find(page, "figure")[0], "circle.critical")


def test_an_escalation_brings_back_an_alert_that_a_more_severe_one_had_displaced(monkeypatch):
    monkeypatch.setattr(episodes, "KEPT_EPISODES", 1)
    found, now, warning = Episodes(), Moment(0, 0.0), {"system": "a", "process": "p1", "severity": "warning"}
    mild, worse = Episode(warning, now, now, 1, 1), Episode(warning | {"process": "p2"}, now, now, 2, 2)
    found.add(mild)
    found.add(worse)
    assert found.kept() == [worse]
    found.escalate(mild, Stage(warning | {"severity": "critical"}, now, 1))
    assert (found.kept(), found.counts.total(), found.critical.total()) == ([mild], 2, 1)
