"""Turns what people type and paste into TOML, where it can mean only one thing.

The text is scanned from the left, as a parser would, so nothing within a string or a comment changes. Every
line keeps its number.
"""

import re

_DOUBLE, _SINGLE = "“”„«»＂", "‘’‚"
_QUOTE_ENDS = r"(?= \s+\# | \s* (?: [,.=\]}，＝］] | $ ) )"
_TOKEN = re.compile(
    rf"""
      (?P<kept> \#.*
        | "{{3}} (?: \\[\s\S] | [^\\] )*? "{{3,5}} | '{{3}} [\s\S]*? '{{3,5}}
        | " (?: \\. | [^"\\\n] )* "? | ' [^'\n]* '? )
    | [{_DOUBLE}] (?P<basic> [^{_DOUBLE}"\n]* ) [{_DOUBLE}] {_QUOTE_ENDS}
    | [{_SINGLE}] (?P<literal> [^{_SINGLE}'\n]* ) [{_SINGLE}] {_QUOTE_ENDS}
    | [=＝] [^\S\n]* (?P<word> [^\W\d_] [\w.:/-]* ) (?= [^\S\n]+\# | [^\S\n]*$ )
    | (?P<blank> ^ [^\S\n]* (?: ```+ | ~~~+ ) \w* | [^\S\n] | [\u200b\u2060\ufeff] )
    | (?P<wide> [＝，［］] )
    """,
    re.VERBOSE | re.MULTILINE,
)
_TOML_WORDS = ("true", "false", "inf", "nan")
_NO_VALUE = ("none", "null", "nil")
"""Unquoted, these may be a name or may mean that the setting is unset."""
_NARROW = {"＝": "=", "，": ",", "［": "[", "］": "]"}


def repair_syntax(text: str) -> str:
    """Plain quotes, spaces and punctuation, no code fence, and quotes around a value of one word.

    `True` is such a word too. It stays text as typed, which a setting that is true or false understands.
    """
    return _TOKEN.sub(_mended, text)


def _mended(token: re.Match[str]) -> str:
    kind = token.lastgroup or "kept"
    text = token[kind]
    if kind == "word":
        return f"= {text}" if text in _TOML_WORDS or text.lower() in _NO_VALUE else f'= "{text}"'
    if kind == "wide":
        return _NARROW[text]
    return {"kept": text, "basic": f'"{text}"', "literal": f"'{text}'", "blank": " "}[kind]
