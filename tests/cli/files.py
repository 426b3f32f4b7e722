"""A simulated pump's file, and a way to run the file commands in this process."""

import json
from datetime import datetime, timedelta

import numpy as np
from typer.testing import CliRunner

from candies.cli import build_app

WARMUP = 400
FAULT = range(900, 1100)
ROWS = 1500


def pump_rows(seed=0, fault=FAULT, count=ROWS):
    """Time, flow, pressure and temperature. During the fault the flow falls from 40 to 25."""
    values = np.random.default_rng(seed).normal([40, 3, 60], [1, 0.1, 2], (count, 3))
    values[fault.start : fault.stop, 0] -= 15
    start = datetime(2024, 1, 31, 8)
    return [[str(start + timedelta(seconds=n)), *row] for n, row in enumerate(values.round(3).tolist())]


def write_table(path, rows, names=("time", "flow", "pressure", "temperature")):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [names, *rows]), "utf-8")
    return path


def candies(*arguments, stdin=None):
    """What the command printed. A CandiesError reaches the caller."""
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def json_lines(path):
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]
