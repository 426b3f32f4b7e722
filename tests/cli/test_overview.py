"""The table that `processes` prints."""

from candies.cli.overview import print_processes


def process(summary="pascals is 2 (usually 1)"):
    return {
        "system": "boiler",
        "process": "p1",
        "label": None,
        "verdict": "unknown",
        "open": False,
        "learned": True,
        "samples": 40,
        "recurrences": 0,
        "summary": summary,
    }


def test_a_process_is_described_in_its_alerts_words(capsys):
    summary = "the rate of [b]strokes (a second) is noisy, moving by 101341.5 a sample (usually 101325)"
    print_processes([process(summary)])
    assert capsys.readouterr().out.endswith(f"  {summary}\n")


def test_a_process_is_closed_as_in_its_alert(capsys):
    print_processes([process()])
    assert capsys.readouterr().out.splitlines()[1].split()[4] == "closed"


def test_lines_end_with_their_text(capsys):
    print_processes([process(), process("pascals is stuck at 2")])
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 3
    assert lines == [line.rstrip() for line in lines]
