import json
import logging

import pytest

from candies.settings.sections.monitoring_settings import MonitoringSettings
from candies.stream.monitoring.logs import configure_logs

AWKWARD = "pump\x1b[2J\n2030-01-01 error forged"
log = logging.getLogger("candies.anything")


@pytest.fixture(autouse=True)
def _restore_logging(monkeypatch):
    root = logging.getLogger("candies")
    for name in ("handlers", "propagate"):
        monkeypatch.setattr(root, name, getattr(root, name))
    yield
    root.setLevel(logging.NOTSET)


def test_a_name_cannot_forge_a_line_or_steer_the_terminal(capsys):
    configure_logs(MonitoringSettings(), "detect")
    log.warning("%s is new", AWKWARD)
    (line,) = capsys.readouterr().err.splitlines()
    assert " warning detect[" in line
    assert line.endswith(r"pump\x1b[2J\n2030-01-01 error forged is new")


def test_json_logs_are_one_object_a_line_with_their_extras(capsys):
    configure_logs(MonitoringSettings(log_format="json"), "adapt")
    log.error("failed", extra={"system": AWKWARD}, exc_info=ValueError("singular"))
    entry = json.loads(capsys.readouterr().err)
    assert (entry["level"], entry["role"], entry["message"]) == ("error", "adapt", "failed")
    assert entry["system"] == AWKWARD
    assert "singular" in entry["exception"]


def test_the_level_filters_and_configuring_twice_does_not_double(capsys):
    configure_logs(MonitoringSettings(), "run")
    configure_logs(MonitoringSettings(log_level="warning"), "run")
    log.info("routine")
    log.warning("notable")
    assert [line.split()[-1] for line in capsys.readouterr().err.splitlines()] == ["notable"]
