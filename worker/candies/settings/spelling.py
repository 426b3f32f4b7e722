"""Other spellings of a key, a choice or a list. Free text, such as a name or a secret, stays as it is."""

from typing import Any

from candies.settings.keys import TABLES, Key, choices, container, fields
from candies.text import folded


def spelt_key(key: Key) -> Key:
    """The key with its section and setting as we spell them. The rest is left for the error, or the table."""
    plain = tuple(map(_plain_word, key))
    for length in range(len(key), 0, -1):
        if any(path[:length] == plain[:length] for path in fields()):
            return plain[:length] + key[length:]
    return key


def spelt_value(key: Key, value: Any) -> Any:
    if key == TABLES and isinstance(value, list):
        return [_spelt_table(table) if isinstance(table, dict) else table for table in value]
    if key not in fields() or not isinstance(value, str):
        return value
    if container(key) is list and not value.lstrip().startswith("["):
        return [item.strip() for item in value.split(",") if item.strip()]
    return next((choice for choice in choices(key) if _plain_word(choice) == _plain_word(value)), value)


def _spelt_table(table: dict[str, Any]) -> dict[str, Any]:
    keys = {spelt_key((*TABLES, name)): value for name, value in table.items()}
    return {key[-1]: value if key[-1] == "match" else spelt_value(key, value) for key, value in keys.items()}


def _plain_word(word: str) -> str:
    return folded(word).removesuffix(".")
