import pytest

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
