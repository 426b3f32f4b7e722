import numpy as np
import pytest

from benchmarks.cache import cached
from benchmarks.figures import Figure
from benchmarks.pages import fill
from benchmarks.performance.sizing import sizing_row


def test_filling_a_page_replaces_the_old_table_and_keeps_the_prose(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("One\n<!-- measured: a -->\nold\n<!-- end -->\nTwo\n<!-- measured: b --><!-- end -->\n")
    fill(page, {"a": r"new \1"})
    assert (
        page.read_text()
        == "One\n<!-- measured: a -->\n\nnew \\1\n\n<!-- end -->\nTwo\n<!-- measured: b --><!-- end -->\n"
    )
    with pytest.raises(ValueError, match="no place marked for c"):
        fill(page, {"c": ""})


@pytest.mark.parametrize(
    ("value", "verdict"),
    [
        (0.9799, "**misses Must**"),
        (float("nan"), "**misses Must**"),
        (0.98, "meets Must"),
        (0.995, "meets Aim"),
    ],
)
def test_a_miss_is_marked_however_narrow(value, verdict):
    assert Figure("accuracy", value, must=0.98, aim=0.992, higher_is_better=True).verdict == verdict
    assert Figure("errors", -value, must=-0.98, aim=-0.992).verdict == verdict


def test_a_cached_result_lasts_until_its_code_or_its_input_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    code, calls = tmp_path / "code.py", iter(range(9))

    def result(source, rows):
        code.write_text(source)
        return int(cached("test", [code, np.array(rows)], lambda: {"call": np.array(next(calls))})["call"])

    assert [result("a", [1]), result("a", [1]), result("b", [1]), result("b", [2])] == [0, 0, 1, 2]


def test_sizing_follows_the_samples_of_a_slow_fleet_and_the_snapshots_of_a_fast_one():
    facts = {"cost, slow fleet": 30, "cost, fleet": 10, "stored": 200, "snapshot, 6 features": 40_000}
    facts |= {"memory, 6 features": 50_000, "memory, published model": 1000, "process memory": 200e6}
    facts["warm-up fit"] = 0.36
    # Three cores for the samples, at half load. Each worker has every published model.
    assert sizing_row(facts, 100_000, 100_000)[2:] == ["6", "6.8 GB", "20.00 MB/s", "10 h"]
    assert sizing_row(facts, 100, 100_000)[2:] == ["2", "0.4 GB", "4.00 MB/s", "36 s"]
