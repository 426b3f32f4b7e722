"""The `candies` command in this process, which spares each call its imports."""

import io
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

from candies.cli import main
from tests.support.workers import Workers


def candies(*arguments):
    argv, out, err = ["candies", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        patch("sys.argv", argv),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as end,
    ):
        main()
    code = end.value.code
    if isinstance(code, str):  # The interpreter would print it, and exit with 1.
        print(code, file=err)
        code = 1
    return CompletedProcess(argv, code or 0, out.getvalue(), err.getvalue())


class Console(Workers):
    """Real worker processes, and commands that run here with the same config file."""

    def run(self, command, *arguments):
        return candies(command, *arguments, "--config", self.config)
