"""The series of alerts that escalate."""

from dataclasses import replace

import pytest

from candies.novelty.events import Alert
from candies.stream.monitoring.alert_series import ANSWERED, OPEN, alert_families, with_alert

OPENED = Alert(0, "id", "opened", "pump", "p1", None, "low_density", 9, 5, "unknown", [], [], "Hot.")
ESCALATED = replace(OPENED, event="escalated", severity="critical", summary="Hotter.")


def pages_after(*alerts):
    pages = []
    for now, alert in enumerate(alerts):
        pages = with_alert(pages, alert, alert.summary, now)
    return pages


def shown(pages):
    return [(page.process, page.event, page.severity, page.state) for page in pages]


@pytest.mark.parametrize("event", ["opened", "recurred"])
def test_the_critical_series_has_the_warnings_event_and_ends_with_it(event):
    other, closed = replace(OPENED, process="p2"), replace(OPENED, event="closed", reason="muted")
    assert shown(pages_after(other, replace(OPENED, event=event), ESCALATED, closed)) == [
        ("p1", event, "warning", ANSWERED),
        ("p1", event, "critical", ANSWERED),
        ("p2", "opened", "warning", OPEN),
    ]


def test_an_alert_whose_release_stored_no_series_pages_when_it_escalates():
    assert shown(pages_after(ESCALATED)) == [("p1", "opened", "critical", OPEN)]


def test_an_alert_that_is_critical_already_gets_no_second_series():
    assert len(pages_after(replace(OPENED, severity="critical"), ESCALATED)) == 1


def test_a_verdict_that_escalates_is_known_to_both_series_so_a_later_one_answers_both():
    pages = pages_after(OPENED, replace(ESCALATED, verdict="malicious"))
    assert [page.verdict for page in pages] == ["malicious", "malicious"]


def test_the_cap_counts_an_escalated_alert_once_and_keeps_its_warning():
    pages = pages_after(replace(OPENED, process="p2"), OPENED, ESCALATED)
    states, unexported = alert_families([("pump", page) for page in pages], "candies", 1)
    exported = {(one.labels["process"], one.labels["severity"]) for one in states.samples}
    assert exported == {("p1", "warning"), ("p1", "critical")}
    assert unexported.samples[0].value == 1
