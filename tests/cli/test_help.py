"""`--help` shows what to type, and nothing of the program's insides."""

import re

import pytest
from typer.main import get_command

from candies.cli import build_app
from tests.cli.files import candies

COMMANDS = get_command(build_app()).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_every_parameter_is_explained_without_python_types(name):
    shown = " ".join(candies(name, "--help").split())
    assert not re.search(r"[<>{}]|\[\[|None", shown)
    for parameter in COMMANDS[name].params:
        assert (parameter.help in shown) if not parameter.hidden else (parameter.opts[0] not in shown)


def test_usage_tells_required_from_optional_arguments():
    assert candies("label", "--help").splitlines()[0].endswith("label [OPTIONS] SYSTEM PROCESS [NAME]")


def test_a_switch_takes_no_value_and_an_option_shows_its_default():
    shown = candies("share", "--help")
    assert re.search(r"^  --json  +Print JSON", shown, re.MULTILINE)
    assert re.search(r"^  --timeout SECONDS  .* Default: 30\.$", shown, re.MULTILINE)


def test_the_overview_has_each_command_with_its_whole_summary():
    shown = " ".join(candies("--help").split())
    assert [name for name, command in COMMANDS.items() if f"{name} {command.help}" not in shown] == []
