"""What to do when a test needs something that this machine lacks."""

import os
from pathlib import Path

import pytest

from benchmarks.places import UnavailableError, data_path

ROOT = Path(__file__).parents[2]


def unavailable(reason):
    """Skip with the reason, or fail in CI, where nothing may be missing."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def data_file(name):
    """The path of a public data file or folder, such as "skab/valve1/0.csv"."""
    try:
        return data_path(name)
    except UnavailableError as error:
        unavailable(str(error))
