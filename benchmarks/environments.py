"""The rivals' own virtual environments, built on first use from pinned versions."""

import subprocess
import sys
from pathlib import Path

from benchmarks.places import ROOT, UnavailableError


def pins(name: str) -> Path:
    return ROOT / "benchmarks" / "rivals" / f"{name}.txt"


def pinned_version(name: str, package: str) -> str:
    lines = pins(name).read_text().splitlines()
    return next(line.partition("==")[2] for line in lines if line.startswith(f"{package}=="))


def python_of(name: str) -> Path:
    folder = ROOT / f".venv-{name}"
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    wanted = pins(name).read_text()
    if installed.exists() and installed.read_text() == wanted:
        return python
    print(f"Installing {folder.name}", file=sys.stderr)
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    for command in ([sys.executable, "-m", "venv", "--clear", folder], [*install, "-r", pins(name)]):
        if subprocess.run(command).returncode:
            raise UnavailableError(f"could not install {pins(name).relative_to(ROOT)} in {folder.name}")
    installed.write_text(wanted)
    return python
