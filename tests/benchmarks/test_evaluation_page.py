"""`make eval` writes every table of its page, here from made-up scores."""

import re
import shutil
from collections import defaultdict

import pytest

from benchmarks.evaluation import report
from benchmarks.evaluation.experiments import EXPERIMENTS
from benchmarks.evaluation.peers import kdd, row_scores
from benchmarks.evaluation.scenarios import ATTACKS
from benchmarks.figures import Figure
from benchmarks.places import DOCS

GROUPS = dict.fromkeys(EXPERIMENTS, ("some",)) | {
    "long": ("smd", "etth1"),
    "kdd": ATTACKS,
    "kdd-six": ATTACKS,
    "dial": ("10000",),
    "tep": ("healthy", "fault"),
    "tep-never": ("healthy", "fault"),
}


def made_up(name, *_, **__):
    answers = (False, True) if name.startswith("verdicts") else (False,)
    return [defaultdict(lambda: 1, group=group, answered=one) for group in GROUPS[name] for one in answers]


@pytest.fixture
def page(tmp_path, monkeypatch):
    others = ("CSND, 6", "GMM-Static, 6", "MINAS, 41", "Half-Space Trees, 41")
    monkeypatch.setattr(report, "DOCS", tmp_path)
    monkeypatch.setattr(report, "measure", made_up)
    monkeypatch.setattr(report, "_draw", lambda _: None)
    monkeypatch.setattr(report.trials, "run_trial", lambda _, trial: [Figure(trial[0], 3, must=2)])
    monkeypatch.setattr(kdd, "measure_others", lambda _: dict.fromkeys(others, made_up("kdd")))
    monkeypatch.setattr(row_scores, "best_runs", made_up)
    return shutil.copy(DOCS / "evaluation.md", tmp_path / "evaluation.md")


def test_every_marked_place_gets_a_table_and_only_the_terminal_gets_thresholds(page, capsys):
    page.write_text(
        re.sub(r"(?s)(<!-- measured: \w+ -->).*?(?=<!-- end)", r"\1", page.read_text("utf-8")), "utf-8"
    )
    report.rebuild(map)
    text, printed = page.read_text("utf-8"), capsys.readouterr().out
    assert text.count("<!-- measured") == text.count("-->\n\n| ")
    assert "| GMM-Static, 6 | 100.0% | 1.00 |  |  |  |" in text
    assert not re.search(r"\b(Must|Aim)\b", text)
    assert "attacks = 3.00  [Must ≤ 2.00] **misses Must**" in printed
    assert "| Delay | ipsweep |" in printed
    assert "| Returning faults: recognised | 1.0 (of 1) | 1.0 |" in text
    assert "| some | 100.0% | 1.000 | 1.000 | 1.000 | 1.000 |" in text


def test_the_page_shows_just_the_pictures_that_there_are():
    shown = re.findall(r"\(evaluation/(\w+\.png)\)", (DOCS / "evaluation.md").read_text("utf-8"))
    assert sorted(shown) == sorted(path.name for path in report.IMAGES.iterdir())
