import pytest

from candies.errors import CandiesError
from candies.settings import load
from candies.text import as_pattern, glob

CONFIG = """
[detector]
warmup = 500

[[systems]]
match = "pump-*"
warmup = 2000
Settle-After = "12H"

[[systems]]
match = ["pump-7", "a,b"]
warmup = 100
false_alert_interval = 1e9
ignore = "vibration, debug.*"
"""


def test_each_setting_comes_from_the_last_table_that_matches_and_sets_it(config):
    settings = load(config(CONFIG))
    found = {name: settings.parameters(name) for name in ("fan", "pump-1", "pump-7", "a,b", "a")}
    assert [one.warmup for one in found.values()] == [500, 2000, 100, 100, 500]
    assert (found["pump-7"].settle_after, found["pump-7"].false_alert_interval) == ("12h", 1e9)
    assert found["fan"] == settings.parameters() and settings.systems[1].ignore == ("vibration", "debug.*")


def test_a_variable_holds_the_tables_as_json(monkeypatch):
    monkeypatch.setenv("CANDIES_SYSTEMS", '[{"match": "a", "warmup": 50}]')
    assert load().parameters("a").warmup == 50


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[systems]]\nmatch = "a"\nwarmup = 3', r"table 1 of \[\[systems\]\] .*: warmup must be between 20"),
        ('[[systems]]\nmatch = "a"\n[[systems]]\nwarmup = 50', "table 2 .* lacks the systems that it is for"),
        (
            '[[systems]]\nmatch = "a"\nalpha = 0.9',
            "cannot set alpha, only match, warmup, false_alert_interval",
        ),
        ('[[systems]]\nmatch = "a"\nsettle_after = "soon"', "settle_after must be at least"),
        ('[systems."pump-*"]\nwarmup = 50', r"write \[\[systems\]\] above each"),
        ('[systems]\nmatch = "a"', r"write \[\[systems\]\] above each"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(config, text, words):
    with pytest.raises(CandiesError, match=words):
        load(config(text))


@pytest.mark.parametrize(
    ("pattern", "name", "matches"),
    [
        ("*", "a\nb", True),
        ("a*b*c", "a-c-b-b-c", True),
        ("a*a", "a", False),
        ("pump[1].?", "pump[1].?", True),
        ("pump[1]", "pump1", False),
        (as_pattern("a*"), "a*", True),
        (as_pattern("a*"), "ab", False),
        (as_pattern("a\\*"), "a\\*", True),
        ("*a" * 40 + "b", "a" * 250, False),
    ],
)
def test_only_a_star_is_special_in_a_pattern(pattern, name, matches):
    assert bool(glob(pattern).fullmatch(name)) == matches
