"""Makes docs/report.png: the top of the report on `candies simulate`, as Chromium draws it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.places import DOCS

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_WINDOW = "1200,1004"
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
)


def main() -> None:
    browser = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if browser is None:
        sys.exit(
            f"The screenshot needs one of {', '.join(_BROWSERS)} on PATH. On Debian: apt install chromium"
        )
    with tempfile.TemporaryDirectory() as name:
        fleet, page, picture = (Path(name, file) for file in ("fleet.csv", "fleet.html", "report.png"))
        fleet.write_text(_candies("simulate"), "utf-8")
        _candies("replay", str(fleet), "--system-column", "system", "--report", str(page))
        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []  # Chromium has none for root.
        places = f"--user-data-dir={name}/profile", f"--screenshot={picture}", page.as_uri()
        said = _run(browser, *_FLAGS, *sandbox, f"--window-size={_WINDOW}", *places).stderr
        if not picture.exists():
            sys.exit(f"{browser} wrote no picture:\n{said}")
        shutil.copyfile(picture, DOCS / "report.png")


def _candies(*arguments: str) -> str:
    return _run(sys.executable, "-m", "candies", *arguments).stdout


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done


if __name__ == "__main__":
    main()
