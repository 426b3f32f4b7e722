"""`python -m tests.settings.reference` rewrites the config's schema and reference from the model."""

import json
from itertools import groupby
from typing import Literal, get_args, get_origin

from candies.settings import Settings
from candies.settings.keys import TABLES, fields
from tests.support.needs import ROOT

SCHEMA = ROOT / "schemas" / "config.json"
MANUAL = ROOT / "docs" / "configuration.md"
MARK = (
    "<!-- `python -m tests.settings.reference` writes the rest of this page from the settings' model. -->\n"
)


def config_schema():
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Settings.model_json_schema()
    return json.dumps(schema, indent=2, ensure_ascii=False) + "\n"


def row(key, field):
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    shown = "required" if field.is_required() else "unset" if default is None else f"`{json.dumps(default)}`"
    options = (field.annotation, *get_args(field.annotation))
    choices = [f"`{value}`" for kind in options if get_origin(kind) is Literal for value in get_args(kind)]
    meaning = field.description.replace("|", "\\|").replace(" * ", " `*` ")
    if not all(choice.strip("`") in meaning for choice in choices):
        meaning += f" One of {', '.join(choices)}."
    return f"| `{key[-1]}` | {shown} | {meaning} |\n"


def manual():
    text = MANUAL.read_text("utf-8").partition(MARK)[0] + MARK
    for section, entries in groupby(fields().items(), lambda entry: entry[0][:-1]):
        title = f"`[{'.'.join(section)}]`" if section else "Top level"
        title = "`[[systems]]`" if section == TABLES else title
        text += f"\n## {title}\n\n| Key | Default | Meaning |\n|---|---|---|\n"
        text += "".join(row(key, field) for key, field in entries)
    return text


if __name__ == "__main__":
    SCHEMA.write_text(config_schema(), "utf-8")
    MANUAL.write_text(manual(), "utf-8")
