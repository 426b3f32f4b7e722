"""Config files as people type and paste them give the clean file's settings, or say what is unclear."""

import tomllib

import pytest

from candies.errors import CandiesError
from candies.settings import load
from candies.settings.syntax import repair_syntax

CLEAN = """\
adaptation = "wait"

[detector]
follow_drift = false # It's a "test" rig
min_points = 12
settle_after = "never"

[input]
preset = "zeek"
system = "Kühlwasser Süd"
ignore = ["débit", "Note"]
inside_networks = ["192.0.2.0/24", "2001:db8::/32"]

[kafka]
guarantee = "at_least_once"
route_from = ["conn"]

[kafka.client]
"sasl.username" = "Ann"
"""
CHANGES = {
    "key in capitals": ("min_points", "MIN_POINTS"),
    "key with a hyphen": ("min_points", "Min-Points"),
    "section in capitals": ("[kafka.client]", "[Kafka.Client]"),
    "choice in capitals": ('"zeek"', '"Zeek"'),
    "choice in words": ('"at_least_once"', '" At least once."'),
    "choice in full-width letters": ('"wait"', '"ｗａｉｔ"'),
    "never in capitals": ('"never"', '"Never"'),
    "Python's False": ("false", "False"),
    "YAML's no": ("false", "no"),
    "word without quotes": ('"Ann"', "Ann"),
    "English quotes": ('["débit", "Note"]', "[“débit”, ‘Note’]"),
    "German quotes": ('"Kühlwasser Süd"', "„Kühlwasser Süd“"),
    "typographic quotes around a key": ('"sasl.username"', "“sasl.username”"),
    "no-break spaces": (" = ", "\u00a0=\u202f"),
    "indentation from a web page": ("\n", "\n\u00a0 \u3000\t"),
    "byte-order mark of a second file": ("[input]", "\ufeff[input]"),
    "full-width punctuation": (' = ["débit", "Note"]', '＝［"débit"，"Note"］'),
    "code fence": (CLEAN, f"```toml\n{CLEAN}```\n"),
    "text for a list": ('["conn"]', '"conn"'),
    "text with commas for a list": ('["débit", "Note"]', '"débit, Note"'),
    "padded networks": ('"2001:db8::/32"', '" 2001:db8::/32\u00a0"'),
    "padded topic": ('["conn"]', '["conn "]'),
}
TEXTS = ["True", " a\u00a0b\u200b ", "“a” ‘b’", "a = b # c", "```", "＝，［］", "WAIT."]


@pytest.mark.parametrize("change", CHANGES)
def test_a_typed_file_gives_the_clean_files_settings(config, change):
    assert CHANGES[change][0] in CLEAN
    assert load(config(CLEAN.replace(*CHANGES[change]))) == load(config(CLEAN))


@pytest.mark.parametrize("quotes", ['"{}"', "'{}'", '"""\n{}"""', "'''\n{}'''"])
@pytest.mark.parametrize("text", TEXTS)
def test_text_stays_as_it_is_in_a_file_that_needs_mending(config, text, quotes):
    value = quotes.format(text)
    lines = f"[Input]\nsystem\u00a0= {value}\nignore = [{value}]\n[kafka.client]\nsasl.password = {value}"
    found = load(config(f"```\n{lines}\n```"))
    assert found.input.system == found.kafka.client["sasl.password"] == text
    assert found.input.ignore == (text,)


@pytest.mark.parametrize(("typed", "secret"), [("TRUE", "TRUE"), ("“ a\u00a0#'b ”", " a\u00a0#'b ")])
def test_a_secret_without_plain_quotes_stays_as_typed(config, typed, secret):
    assert load(config(f"[kafka.client]\nsasl.password = {typed}")).kafka.client == {"sasl.password": secret}


def test_mending_keeps_the_meaning_of_valid_toml():
    text = CLEAN + 'a = inf\nb = {c = true, d = "\\" = x"}\ne = """\n```\nf = g\n""""\nh = \'\\\'\ni = 1e3\n'
    assert tomllib.loads(repair_syntax(text)) == tomllib.loads(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[detector]\nwarmup = 100\nWarmup = 200", r"sets detector\.warmup twice"),
        ("```\n[detector]\nwarmup = 1,000\n```", "line 3.* decimal point and no separators"),
        ('[detector]\nsettle_after = "6M"', "a duration such as 90m"),
        ("[Detector]\nWarmpu = 100", r"mean detector\.warmup\?"),
        ("[input]\nsystem = None", "line 2.* leave the line out"),
        ("[input]\nsystem = pump#2", "line 2.* put text in quotes"),
        ("[input]\nsystem = “pump”#2”", "line 2.* where the text ends"),
        ("[monitoring]\nhost = 0.0.0.0", "line 2.* put text in quotes"),
        ("[input]\nsystem = “pump”".encode("cp1252"), "line 2.* save the file as UTF-8"),
        ('[input]\nignore = "[a, b]"', "must be a list"),
        ("; Pumps\n[input]", "line 1.* start a comment with #"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(config, text, message):
    with pytest.raises(CandiesError, match=message):
        load(config(text))


def test_variables_and_flags_take_the_same_spellings(monkeypatch):
    monkeypatch.setenv("CANDIES_MONITORING__LOG_LEVEL", "DEBUG")
    found = load(None, {"input": {"preset": "Suricata"}})
    assert (found.monitoring.log_level, found.input.preset) == ("debug", "suricata")
