"""Logs on standard error: readable lines, or one JSON object a line."""

import json
import logging
import sys
from datetime import UTC, datetime

from candies.settings.sections.monitoring_settings import MonitoringSettings
from candies.text import printable

_STANDARD_FIELDS = {*logging.makeLogRecord({}).__dict__, "message", "asctime", "taskName"}


def configure_logs(settings: MonitoringSettings, role: str) -> None:
    """Send this process's `candies.*` loggers to standard error. A second call replaces the first."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter(role) if settings.log_format == "json" else _TextFormatter(role))
    logger = logging.getLogger("candies")
    logger.handlers = [handler]
    logger.setLevel(settings.log_level.upper())
    logger.propagate = False


class _RoleFormatter(logging.Formatter):
    def __init__(self, role: str) -> None:
        super().__init__()
        self.role = role

    @staticmethod
    def time(record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class _TextFormatter(_RoleFormatter):
    def format(self, record: logging.LogRecord) -> str:
        source = f"{self.time(record)} {record.levelname.lower():<7} {self.role}[{record.process}]"
        lines = [f"{source} {record.getMessage()}"]
        if record.exc_info:
            lines += [f"    {line}" for line in self.formatException(record.exc_info).split("\n")]
        return "\n".join(map(printable, lines))


class _JsonFormatter(_RoleFormatter):
    def format(self, record: logging.LogRecord) -> str:
        extras = {key: value for key, value in record.__dict__.items() if key not in _STANDARD_FIELDS}
        entry = {
            "time": self.time(record),
            "level": record.levelname.lower(),
            "role": self.role,
            "pid": record.process,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry | {key: extras[key] for key in extras if key not in entry}, default=str)
