"""A newcomer can tell modules and classes apart by name, and the map of the code is true."""

import ast
import re
from collections import Counter
from pathlib import Path

import candies
from tests.support.needs import ROOT

PACKAGE = Path(candies.__file__).parent
MODULES = [path for path in PACKAGE.rglob("*.py") if not path.stem.startswith("__")]


def defined(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    return [node for node in nodes if isinstance(node, ast.ClassDef | ast.FunctionDef)]


def repeated(names):
    return sorted(name for name, count in Counter(names).items() if count > 1)


def test_no_folder_has_more_than_15_modules():
    assert {folder: n for folder, n in Counter(path.parent for path in MODULES).items() if n > 15} == {}


def test_no_two_modules_share_a_name_but_a_command_and_what_it_runs():
    assert repeated(path.stem for path in MODULES if path.parent.name != "cli") == []


def test_no_two_classes_share_a_name():
    nodes = (node for path in MODULES for node in defined(path))
    assert repeated(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef)) == []


def test_only_the_machine_and_the_batch_step_reach_the_inside_of_a_machine():
    reaching = [path for path in MODULES if re.search(r"\._detector\b", path.read_text("utf-8"))]
    assert sorted(reaching) == [PACKAGE / "novelty/advance.py", PACKAGE / "novelty/machine.py"]


def test_the_architecture_page_names_code_that_is_where_it_says():
    places = re.findall(
        r"`([\w.]+)`\s+\(`([\w/]+\.py)`\)", (ROOT / "docs/architecture.md").read_text("utf-8")
    )
    assert len(places) > 15
    for name, file in places:
        assert set(name.split(".")) <= {node.name for node in defined(PACKAGE / file)}, (name, file)
