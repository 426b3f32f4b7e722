"""Worker processes, started the way a user starts them."""

import json
import os
import re
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

from tests.support.broker import HOST, free_port


def write_config(path, overrides):
    """Write nested settings as TOML."""
    Path(path).write_text("".join(f"{key} = {_toml(value)}\n" for key, value in overrides.items()))
    return Path(path)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def candies(*arguments, **options):
    """Run a command to its end."""
    command = [sys.executable, "-m", "candies", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


class Worker:
    """One `candies` process, with its output in a file and its metrics on a free port."""

    def __init__(self, arguments, log_file, env):
        self.role = arguments[0]
        self.log_file = log_file
        env = os.environ | {"CANDIES_MONITORING__PORT": str(free_port())} | env
        self.port = int(env["CANDIES_MONITORING__PORT"])
        with log_file.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "candies", *map(str, arguments)],
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def log(self):
        return self.log_file.read_text()

    @property
    def alive(self):
        return self.process.poll() is None

    def get(self, path="/metrics"):
        """The body of a successful answer, else None."""
        assert self.alive, f"{self.role} ended with {self.process.returncode}:\n{self.log}"
        try:
            with urllib.request.urlopen(f"http://{HOST}:{self.port}{path}", timeout=10) as answer:
                return answer.read().decode()
        except OSError:
            return None

    def children(self):
        """The newest process id of each worker that this supervisor has started."""
        return {name: int(pid) for name, pid in re.findall(r"Started (\S+) as process (\d+)", self.log)}

    def stop(self):
        """SIGTERM, and the exit status."""
        self.process.terminate()
        return self.process.wait(120)

    def kill(self):
        """kill -9, for a supervisor's children too."""
        if self.alive:
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)


class Workers:
    """Starts workers that share a config file, and kills what is left of them at the end."""

    def __init__(self, folder, overrides):
        self.folder = Path(folder)
        self.config = write_config(self.folder / "candies.toml", overrides)
        self.started = []

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        for worker in self.started:
            worker.kill()
            if error:
                print(f"--- {worker.log_file.name}\n{worker.log[-1500:]}", file=sys.stderr)

    def start(self, role, *flags, env=None):
        log_file = self.folder / f"{role}-{len(self.started)}.log"
        self.started.append(Worker([role, "--config", self.config, *flags], log_file, env or {}))
        return self.started[-1]

    def run(self, command, *arguments, env=None):
        return candies(command, *arguments, "--config", self.config, env=os.environ | (env or {}))
