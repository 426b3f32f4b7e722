"""The fields of a record: their dotted names, and which of them are features."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from candies.errors import CandiesError
from candies.features.rejection import MAX_DEPTH, MAX_FIELDS, Rejection, quoted
from candies.novelty.feature import Feature, Kind
from candies.settings.sections.input_settings import InputSettings

Record = dict[str, Any]

TIME_NAMES = ("time", "timestamp", "@timestamp", "ts", "datetime", "date")
CONTAINERS = frozenset((dict, list, tuple))
_IDENTIFIER = re.compile(
    r"(.*[._ -])?(id|uid|uuid|serial|sn|no|nr|num|number|code|name|version|ver|rev|firmware|fw|model|type|key"
    r"|imei|mac|zip|batch|lot|site|unit|line|device|host|machine|station|sensor|channel|port|at|epoch|date)",
    re.IGNORECASE,
)
_INNER_CAPITAL = re.compile(r"(?<=[a-z])(?=[A-Z])")


class Fields:
    """The settings' choice among fields. `offered` is the feature list of a preset that has a fixed one.

    `also` are the fields that some systems ignore beside `input.ignore`.
    """

    def __init__(
        self, settings: InputSettings, offered: Sequence[Feature] = (), also: Sequence[str] = ()
    ) -> None:
        self._settings = settings
        self._offered = {feature.name: feature.kind for feature in offered}
        self._ignored = field_matcher([*settings.ignore, *also])
        self._categorical = field_matcher(settings.categorical)
        self._counts = field_matcher(settings.counts)
        self._chosen = frozenset(settings.features or self._offered)
        if offered and (unknown := sorted(self._chosen.difference(self._offered))):
            raise CandiesError(
                f"the {settings.preset} preset has no feature {unknown[0]!r}; "
                f"it has {', '.join(self._offered)}"
            )
        names = [name for name in self._offered or sorted(self._chosen) if self.why_not(name) is None]
        self.named = tuple(Feature(name, self.kind(name)) for name in names)
        """The features, where the preset or the settings list them; empty where records reveal them."""
        if self._chosen and not self.named:
            raise CandiesError("input.ignore leaves no feature; ignore fewer fields")
        if len(self.named) > settings.max_features:
            raise CandiesError(f"{len(self.named)} features are chosen; raise input.max_features")

    def why_not(self, name: str) -> str | None:
        """Why this field is not a feature, or None if it is one when its values suit."""
        settings = self._settings
        if name in settings.system_fields:
            return "names the system"
        if name == settings.time_field:
            return "the time"
        if name == settings.label_field:
            return "the label"
        if self._ignored.fullmatch(name):
            return "ignored"
        if self._chosen:
            return None if name in self._chosen else "not among the chosen features"
        if self._categorical.fullmatch(name):
            return None
        if name.rpartition(".")[2].lower() in TIME_NAMES[1:4] or name.lower() in TIME_NAMES:
            return "the time"
        return {"label": "the label", "format_version": "the format version"}.get(name.lower())

    def may_be_quoted(self, name: str) -> bool:
        """Whether a number sent as text makes this field a feature. Ids and Telegraf's tags are such text."""
        identifies = _IDENTIFIER.fullmatch(_INNER_CAPITAL.sub("_", name[-64:]))
        return not identifies and self._settings.format != "telegraf"

    def is_tag(self, name: str, kind: type) -> bool:
        """Whether a metric's field of this type is text that is no category, even if it spells a number."""
        return kind is str and self.kind(name) != "category"

    def kind(self, name: str) -> Kind:
        if self._categorical.fullmatch(name) or self._offered.get(name) == "category":
            return "category"
        return "count" if self._counts.fullmatch(name) else self._offered.get(name, "number")

    def time_field(self, names: Iterable[str]) -> str | None:
        """The field with the time: the one in the settings, or else the best of the usual names."""
        if self._settings.time_field is not None:
            return self._settings.time_field
        usual = [name for name in names if name.lower() in TIME_NAMES and self.why_not(name)]
        return min(usual, key=lambda name: (TIME_NAMES.index(name.lower()), name), default=None)


def field_matcher(patterns: Sequence[str]) -> re.Pattern[str]:
    """A pattern matches a whole name, and everything nested below that name."""
    choices = "|".join(re.escape(pattern).replace(r"\*", ".*") for pattern in patterns)
    return re.compile(rf"(?:{choices})(?:\..*)?" if patterns else "(?!)", re.DOTALL)


def flatten(record: Record) -> Record:
    """Every field under its dotted name, with list items numbered from 0.

    Maps and lists stay too, beside their contents, so that one in a feature's place is noticed.
    """
    flat: Record = {}
    _gather(flat, "", record.items(), 1)
    return flat


def _gather(flat: Record, prefix: str, items: Iterable[tuple[Any, Any]], depth: int) -> None:
    if depth > MAX_DEPTH:
        raise Rejection("too_large", f"the record is nested more than {MAX_DEPTH} levels deep")
    if len(prefix) > 4096:
        raise Rejection("too_large", f"the name of field {quoted(prefix)} is over 4096 characters long")
    for key, value in items:
        if type(key) is not str:
            raise Rejection("wrong_type", f"the field name {quoted(key)} is not text")
        name = prefix + key
        if name in flat:
            raise Rejection("wrong_type", f"field {quoted(name)} appears both flat and nested")
        flat[name] = value
        if len(flat) > MAX_FIELDS:
            raise Rejection("too_large", f"the record has more than {MAX_FIELDS} fields")
        if type(value) in CONTAINERS:
            inner = value.items() if type(value) is dict else ((str(at), v) for at, v in enumerate(value))
            _gather(flat, name + ".", inner, depth + 1)


def lookup(record: Record, name: str) -> Any:
    """The value under a dotted name, whether the dots are nesting or part of a key; None if absent."""
    if name in record:
        return record[name]
    dot = name.find(".")
    while dot >= 0:
        inner = record.get(name[:dot])
        if isinstance(inner, dict) and (value := lookup(inner, name[dot + 1 :])) is not None:
            return value
        dot = name.find(".", dot + 1)
    return None
