"""The order in which the package's layers may import each other, as the README gives it."""

import ast
from pathlib import Path

import pytest

import candies

PACKAGE = Path(candies.__file__).parent
ORDER = [
    ("errors", "text", "moments"),
    ("mixture",),
    ("novelty",),
    ("settings",),
    ("features",),
    ("formats",),
    ("report", "stream"),
    ("replay", "demo"),
    ("cli",),
    ("__init__", "__main__"),
]
RANKS = {layer: rank for rank, layers in enumerate(ORDER) for layer in layers}


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_layers(path):
    """Imports inside functions count too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path.name} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, layer, *_ = f"{prefix}{alias.name}.".split(".")
                if top == "candies":
                    yield layer if layer in RANKS else "__init__"


def test_every_module_belongs_to_a_layer():
    assert set(map(layer_of, PACKAGE.rglob("*.py"))) == set(RANKS)


@pytest.mark.parametrize("layer", RANKS)
def test_a_layer_imports_only_those_before_it(layer):
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {other}"
        for path in PACKAGE.rglob("*.py")
        if layer_of(path) == layer
        for other in imported_layers(path)
        if other != layer and RANKS[other] >= RANKS[layer]
    ]
    assert wrong == []
