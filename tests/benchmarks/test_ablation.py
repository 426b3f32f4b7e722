"""The list of mechanisms keeps up with the code, and a change is read the right way round."""

import ast

import pytest

from benchmarks.ablation.changes import changes, summary
from benchmarks.ablation.measure import SUITES
from benchmarks.ablation.variants import Mechanism, copy_without, mechanisms
from benchmarks.figures import Figure
from benchmarks.places import DOCS, ROOT


@pytest.mark.parametrize("mechanism", mechanisms(), ids=lambda mechanism: mechanism.name)
def test_each_mechanism_can_be_taken_out_and_stands_in_the_manual(mechanism, tmp_path):
    copy_without(mechanism, tmp_path)
    for name, *_ in mechanism.edits:
        edited, whole = (root / "candies/novelty" / name for root in (tmp_path, ROOT / "worker"))
        assert ast.dump(ast.parse(edited.read_bytes())) != ast.dump(ast.parse(whole.read_bytes()))
    assert set(mechanism.suites) <= set(SUITES)
    assert f"| {mechanism.name} |" in (DOCS / "method.md").read_text(encoding="utf-8")
    if mechanism.test:
        path, name = mechanism.test.split("::")
        assert f"def {name}(" in (ROOT / "tests" / path).read_text(encoding="utf-8")


def test_the_table_shows_the_worst_loss_and_a_large_gain():
    def figures(paged, false, delay):
        return [
            Figure("paged", paged, "{:.0%}", 0.45, 0.65, True),
            Figure("false", false, "{:.0f}", 8, 2),
            Figure("delay", delay, "{:.0f}", 150, 60),
        ]

    found = changes(figures(0.5, 10, 40), figures(0.4, 5, 50))
    row = summary({"View": (Mechanism("View", [], []), found)}).splitlines()[-1]
    assert row == "| View | paged: 50% → 40%. Gained: false: 10 → 5 |"
