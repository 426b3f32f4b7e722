"""For the Makefile: `stage.py LABEL COMMAND...` shows a command's progress, and its output if it fails."""

import shutil
import subprocess
import sys
import threading
import time

_TERMINAL_INTERVAL, _PIPE_INTERVAL = 0.2, 4.0
_CLEAR_LINE = "\r\x1b[K"


def run_stage(label: str, command: list[str]) -> int:
    """A terminal gets one line that changes. Anything else gets a new line every few seconds."""
    terminal, began, lines = sys.stdout.isatty(), time.monotonic(), list[str]()
    print(label, end="" if terminal else ".\n", flush=True)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        reader = threading.Thread(target=lambda: [lines.append(line) for line in process.stdout or ()])
        reader.start()
        while True:
            reader.join(_TERMINAL_INTERVAL if terminal else _PIPE_INTERVAL)
            if not reader.is_alive():
                break
            state = f"{time.monotonic() - began:.0f} s  {lines[-1].strip() if lines else ''}"
            shown = f"{label}: {state}" if terminal else f"  ... {state}"
            shown = shown[: shutil.get_terminal_size().columns - 1]
            print(_CLEAR_LINE + shown if terminal else shown, end="" if terminal else "\n", flush=True)
    if terminal:
        print(f"{_CLEAR_LINE}{label}: {time.monotonic() - began:.0f} s", flush=True)
    if process.returncode:
        sys.stderr.writelines(lines)
    return process.returncode


if __name__ == "__main__":
    try:
        sys.exit(run_stage(sys.argv[1], sys.argv[2:]))
    except KeyboardInterrupt:
        sys.exit(130)
