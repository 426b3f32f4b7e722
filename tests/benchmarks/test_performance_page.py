"""`make bench` saves its results and writes its page, here from made-up figures."""

import re
import shutil

import numpy as np
import pytest

from benchmarks.figures import Figure
from benchmarks.performance import __main__ as bench
from benchmarks.performance.parts import core, costs, servers
from benchmarks.performance.results import Results
from benchmarks.performance.run import Run
from benchmarks.performance.sizing import sizing_row
from benchmarks.performance.tables import RESULT
from benchmarks.places import DOCS, UnavailableError

FACTS = {
    "cost, slow fleet": 30,
    "cost, fleet": 10,
    "cost, 6 features": 8,
    "stored": 200,
    "snapshot, 6 features": 40_000,
    "memory, 6 features": 50_000,
    "memory, published model": 1000,
    "process memory": 200e6,
    "first fit": 0.36,
    "month, seconds": np.float64(1.2),
    "month, models": 40,
    "month, published": 10e6,
}


def compared(run):
    run.facts |= FACTS
    yield from costs.against_bare_figures("Pumps", [2, 2, 2], [3, 4, 6], must=1.6)
    yield from core.against_trees_figures("Pumps", [30], [3])


def listed(_run):
    yield Figure("Shown", np.int64(1), detail="why").at(RESULT)
    yield Figure("Only printed", 2)


def failing(_run):
    raise RuntimeError("a worker ended")


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(bench, "DOCS", tmp_path)
    monkeypatch.setattr(bench, "PARTS", {"compared": compared, "listed": listed})
    return shutil.copy(DOCS / "performance.md", tmp_path / "performance.md")


def test_the_page_gets_the_placed_figures_and_only_the_terminal_gets_thresholds(page, capsys):
    bench.rebuild(Results(3))
    text = page.read_text("utf-8")
    assert set(re.findall(r"<!-- measured: (\w+)", text)) == set(Results.load().blocks())
    assert "| Pumps | 4.00 µs | 2.00× (1.50–3.00) |  |\n" in text
    assert "| Pumps | 3.00 µs | 10.00× (10.00–10.00) |  |  |  |\n" in text
    assert "| Shown | 1.00 (why) |\n" in text
    assert not re.search(r"\b(Must|Aim|Only printed)\b", text)
    assert "[Must ≤ 1.60×] **misses Must**" in capsys.readouterr().out


def test_a_run_that_fails_is_finished_without_measuring_its_saved_parts_again(page):
    bench.PARTS["listed"] = failing
    with pytest.raises(RuntimeError):
        bench.rebuild(Results(3))
    bench.PARTS |= {"compared": failing, "listed": listed}
    bench.rebuild(Results.load())
    assert all(row in page.read_text("utf-8") for row in ("| Pumps |", "| Shown |", "40 models, 10 MB"))


def test_missing_data_is_named_before_anything_is_measured(tmp_path, monkeypatch):
    monkeypatch.setenv("CANDIES_DATA", str(tmp_path))
    assert next(iter(bench.PARTS.values())) is servers.servers
    with pytest.raises(UnavailableError, match=r"long/smd-.* is not under CANDIES_DATA"):
        next(servers.servers(Run(1, 1, None)))


def test_sizing_follows_the_samples_of_a_slow_fleet_and_the_snapshots_of_a_fast_one():
    # Three cores for the samples, at half load. Each worker has every published model.
    assert sizing_row(FACTS, 100_000, 100_000)[2:5] == ["6", "6.8 GB", "20 MB/s"]
    assert sizing_row(FACTS, 100, 100_000)[2:5] == ["2", "405 MB", "4 MB/s"]


def test_the_adapters_work_grows_with_the_systems():
    assert sizing_row(FACTS, 1, 1)[5:] == ["0.4 s", "1.2 s, 40 models, 10 MB"]
    assert sizing_row(FACTS, 100_000, 1)[5:] == ["10 h", "33 h, 4,000,000 models, 1 TB"]
