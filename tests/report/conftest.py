from dataclasses import replace

import pytest

from candies.features import batch
from tests.cli.files import WARMUP, candies, write_table
from tests.report.pages import parse


@pytest.fixture
def page_file(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture
def report(tmp_path, page_file):
    def report(rows, names=("time", "flow", "pressure", "temperature"), *flags):
        table = write_table(tmp_path / "pump.csv", rows, names)
        candies("replay", table, "--warmup", WARMUP, "--report", page_file, *flags)
        return parse(page_file.read_text("utf-8"))

    return report


@pytest.fixture
def amend(monkeypatch):
    """Gives these fields to each alert of an event."""

    def amend(event, **fields):
        advance = batch.advance

        def amended(*arguments):
            outcome = advance(*arguments)
            outcome.events = [replace(a, **fields) if a.event == event else a for a in outcome.events]
            outcome.add(())
            return outcome

        monkeypatch.setattr(batch, "advance", amended)

    return amend
