"""Running a small entry in a process of its own, with a cache of its own."""

import json
import os
import subprocess
import sys

_REPORT = """
import json
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    from candies.novelty.triggers.randomness import uniform
    {before}
    value = uniform(1, 2, 3)
names = [each.data["dispatcher"].py_func.__name__ for _, each in recorder.buffer]
print(json.dumps({{"value": value, "compiled": "uniform" in names}}))
"""


def environment(**variables):
    """This process's, without its choice of cache or CPU."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_CACHE"))}
    return kept | {name: str(value) for name, value in variables.items()}


def start_entry(before="pass", **variables):
    command = [sys.executable, "-c", _REPORT.format(before=before)]
    return subprocess.Popen(command, env=environment(**variables), stdout=subprocess.PIPE, text=True)


def compiled(process):
    """Whether the process had to compile the entry. It must have got the right value either way."""
    from candies.novelty.triggers.randomness import uniform

    report = json.loads(process.communicate(timeout=120)[0])
    assert report["value"] == uniform(1, 2, 3)
    return report["compiled"]
