"""InfluxDB line protocol: `measurement,tag=value field=1.5,other=2i 1700000000000000000`."""

import re
from typing import NamedTuple

from candies.features.rejection import Rejection, quoted

Value = float | int | bool | str

# Every repetition is possessive, so that no input can make a match backtrack.
_NAME = r"(?=[^,= \n])[^\\,= \n]*+(?:\\[,= ]?+[^\\,= \n]*+)*+"
_STRING = r'"(?:[^"\\]++|\\.)*+"'
_BARE = r'[^", \n]++'
_MEASUREMENT = r"(?=[^, \n])[^\\, \n]*+(?:\\[, ]?+[^\\, \n]*+)*+"
_TAG = re.compile(rf",({_NAME})=({_MEASUREMENT})")
_FIELD = re.compile(rf"({_NAME})=({_STRING}|{_BARE}),?", re.DOTALL)
_FIELDS = rf"(?:{_NAME}=(?:{_STRING}|{_BARE})(?:,|(?= |\Z)))++"
_LINE = re.compile(
    rf"({_MEASUREMENT})((?:,{_NAME}={_MEASUREMENT})*+) ++({_FIELDS})(?: ++(-?[0-9]{{1,19}}))?", re.DOTALL
)
_WHOLE_LINE = re.compile(rf"(?:[^\n=]++|={_STRING}(?=[, \r\n]|\Z)|=)++".encode(), re.DOTALL)
_START = re.compile(rb'\w(?:[^\\ \n"]|\\.)*+ (?:[^\\,= \n]|\\.)++=[-+.\d"tTfF]')
_ESCAPED_IN_NAME = re.compile(r"\\([,= ])")
_ESCAPED_IN_STRING = re.compile(r'\\(["\\])')
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), False
)


class Point(NamedTuple):
    name: str
    tags: dict[str, str]
    fields: dict[str, Value]
    time: object


def is_line_protocol(value: bytes) -> bool:
    """Whether it begins like a point."""
    return _START.match(value) is not None


def split(value: bytes) -> list[bytes]:
    """The lines of a record. A newline inside a quoted string does not end one."""
    lines = _WHOLE_LINE.findall(value) if b'"' in value else value.split(b"\n")
    return [line for line in lines if line.strip()] or [value]


def parse(line: bytes) -> Point | None:
    """One line's point, or None for a comment."""
    try:
        text = line.decode().strip()
    except UnicodeDecodeError:
        raise Rejection("undecodable", f"{quoted(line)} is not line protocol: it is not UTF-8") from None
    if text.startswith("#"):
        return None
    match = _LINE.fullmatch(text)
    if match is None or match[3].endswith(","):
        raise Rejection("undecodable", f"{quoted(text)} is not line protocol: name,tag=a field=1 time")
    name, tag_text, field_text, time = match.groups()
    tags, fields = _TAG.findall(tag_text), _FIELD.findall(field_text)
    if "\\" in text:
        name = _unescaped(name)
        tags = [(_unescaped(key), _unescaped(value)) for key, value in tags]
        fields = [(_unescaped(key), value) for key, value in fields]
    return Point(name, dict(tags), {key: _value(key, value) for key, value in fields}, time and int(time))


def _unescaped(name: str) -> str:
    return _ESCAPED_IN_NAME.sub(r"\1", name)


def _value(key: str, text: str) -> Value:
    if text[0] == '"':
        return _ESCAPED_IN_STRING.sub(r"\1", text[1:-1])
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    try:
        if "_" not in text:
            return int(text[:-1]) if text[-1] in "iu" else float(text)
    except ValueError:
        pass
    raise Rejection(
        "undecodable", f"field {quoted(key)} is {quoted(text)}: no number, boolean or quoted text"
    )
