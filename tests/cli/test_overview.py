"""The table that `processes` prints."""

from candies.cli.overview import print_processes


def process(observed, expected):
    return {
        "system": "boiler",
        "process": "p1",
        "label": None,
        "verdict": "unknown",
        "open": False,
        "learned": True,
        "samples": 40,
        "recurrences": 0,
        "behaviour": None,
        "features": [{"name": "pascals", "observed": observed, "expected": expected}],
    }


def test_a_small_change_in_a_large_value_stays_visible(capsys):
    print_processes([process(101_341.5, 101_325.0)])
    assert "pascals 101341.5, expected 101325\n" in capsys.readouterr().out


def test_a_process_is_closed_as_in_its_alert(capsys):
    print_processes([process(2.0, 1.0)])
    assert capsys.readouterr().out.splitlines()[1].split()[4] == "closed"


def test_lines_end_with_their_text(capsys):
    print_processes([process(2.0, 1.0), process(101_341.5, 101_325.0)])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 3
    assert lines == [line.rstrip() for line in lines]
