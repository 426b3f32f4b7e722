"""Reads settings from `CANDIES_SECTION__KEY` variables."""

import difflib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from candies.errors import CandiesError
from candies.settings.keys import TABLES, Key, container, fields, nearest, variable

CONFIG_VARIABLE = "CANDIES_CONFIG"
_SHORT_FORMS = {"CANDIES_BOOTSTRAP": ("kafka", "bootstrap")}


def read_environment(environment: Mapping[str, str]) -> Iterator[tuple[Key, Any, str]]:
    """Each setting's key, value and variable. An empty variable counts as unset."""
    for name, text in sorted(environment.items()):  # A short form comes before its long form, and so loses.
        if not name.startswith("CANDIES_") or not text or name == CONFIG_VARIABLE:
            continue
        key = _SHORT_FORMS.get(name) or tuple(name.removeprefix("CANDIES_").lower().split("__"))
        if key == TABLES:
            yield key, _value(name, text, dict), name
        elif key in fields():
            yield key, _value(name, text, container(key)), name
        elif key[:-1] in fields() and container(key[:-1]) is dict:
            yield key, text, name
        else:
            _refuse_if_misspelt(name, key, text)


def _value(name: str, text: str, kind: type | None) -> Any:
    if kind is None or (kind is list and not text.lstrip().startswith("[")):
        return text
    try:
        return json.loads(text)
    except ValueError:
        raise CandiesError(f"the variable {name} is not valid JSON") from None


def _refuse_if_misspelt(name: str, key: Key, text: str) -> None:
    """Other programs share the prefix, so a name without `__` is refused only when it is nearly ours."""
    if text.startswith("tcp://"):  # Kubernetes announces a service called candies-* in such variables.
        return
    spellings = {variable(path): variable(path) for path in fields()}
    spellings |= {variable(path[1:]): variable(path) for path in fields() if "detector" in path}
    spellings |= {short: short for short in (*_SHORT_FORMS, CONFIG_VARIABLE)}
    meant = [spellings[match] for match in difflib.get_close_matches(name, spellings, 1, 0.93)]
    if not meant and len(key) == 1:
        return
    if not meant and (path := nearest(key)) in fields():
        meant = [variable(path)]
    advice = f"did you mean {meant[0]}?" if meant else "docs/configuration.md lists them all"
    raise CandiesError(f"the variable {name} is not a setting; {advice}")
