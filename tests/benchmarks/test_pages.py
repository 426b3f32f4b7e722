from collections import Counter

import numpy as np
import pytest

from benchmarks.cache import cached
from benchmarks.figures import Figure
from benchmarks.pages import fill
from benchmarks.places import ROOT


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


def test_no_folder_of_the_benchmarks_has_more_than_15_modules():
    assert max(Counter(path.parent for path in (ROOT / "benchmarks").rglob("*.py")).values()) <= 15
