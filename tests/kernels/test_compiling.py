"""The kernels are compiled once, by one process, which says so; and without numba's internals if need be."""

import ast
import logging
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import candies
from candies.kernels import compile_status, compiler, numba_internals, sources
from candies.novelty import precompile
from tests.support.kernels import compiled, environment, start_entry

PACKAGE = Path(candies.__file__).parent
PUBLIC_MODULES = {"numba", "numba.extending"}
SOME_KERNELS = """
import numpy as np
{change}
from candies.novelty.triggers.buffer import relink
from candies.kernels.compiler import INTERNALS
from candies.kernels.state import State
from candies.novelty.core.whole_state import SCHEMA

state = State(SCHEMA)
state.resize(dimensions=2, point_size=2, ring_size=64, buffer_size=64, link_words=1)
state.set(inserted=40, kept=40, buffered=40, epsilon_squared=0.1)
state["ring"] = np.random.default_rng(0).normal(size=(2, 64))
relink(state.head)
print(INTERNALS is not None, state.head.nu_2snd, state["links"].tolist())
"""


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment(**variables), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_kernels_are_cached_even_where_the_home_folder_cannot_be_written(tmp_path):
    (tmp_path / "home").touch()
    assert [compiled(start_entry(HOME=tmp_path / "home", TMPDIR=tmp_path)) for _ in range(2)] == [True, False]


def test_a_temporary_folder_that_others_can_write_is_not_trusted(tmp_path):
    (tmp_path / "home").touch()
    variables = {"HOME": tmp_path / "home", "TMPDIR": tmp_path}
    compiled(start_entry(**variables))
    next(tmp_path.glob("candies-*")).chmod(0o777)
    assert compiled(start_entry(**variables))


def test_damaged_code_is_compiled_again(tmp_path):
    compiled(start_entry(NUMBA_CACHE_DIR=tmp_path))
    (stored,) = (path for path in tmp_path.rglob("*uniform*") if path.suffix != ".lock")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert [compiled(start_entry(NUMBA_CACHE_DIR=tmp_path)) for _ in range(2)] == [True, False]


def test_a_copy_of_the_package_shares_the_cache_until_a_file_that_the_entry_imports_changes(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy/candies", copy_function=shutil.copy)

    def compiled_after_changing(name, line="CHANGED = 1"):
        with (copy / name).open("a") as file:
            file.write(f"{line}\n")
        return compiled(start_entry(NUMBA_CACHE_DIR=tmp_path, PYTHONPATH=copy.parent))

    compiled(start_entry(NUMBA_CACHE_DIR=tmp_path))
    assert not compiled_after_changing("moments.py")
    assert compiled_after_changing("kernels/compiler.py", "from candies.moments import DAY")
    assert compiled_after_changing("moments.py")


@pytest.mark.parametrize(
    "statement",
    [
        "from candies.low.limits import LIMIT",
        "from candies.low import (\n    other,  # a remark\n    limits as chosen,\n)",
        "import math, candies.low.limits",
        "from .low import limits",
        "from .low.other import LIMIT",
    ],
)
def test_the_digest_follows_each_form_of_import(statement, tmp_path, monkeypatch):
    def digest(folder, limit):
        (low := tmp_path / folder / "candies/low").mkdir(parents=True)
        (low / "limits.py").write_text(f"LIMIT = {limit}")
        (low / "other.py").write_text("from ..low.limits import LIMIT" if "other import" in statement else "")
        (low.parent / "entry.py").write_text(statement)
        monkeypatch.setattr(sources, "_PACKAGE", low.parent)
        return sources.source_digest(str(low.parent / "entry.py"))

    assert digest("first", 1) == digest("moved", 1) != digest("changed", 2)


def test_of_processes_that_start_together_one_compiles(tmp_path):
    (ready := tmp_path / "ready").mkdir()
    together = (
        f"import os, time; os.mkdir({str(ready)!r} + '/' + str(os.getpid()))\n"
        f"    while len(os.listdir({str(ready)!r})) < 3: time.sleep(0.01)"
    )
    processes = [start_entry(together, NUMBA_CACHE_DIR=tmp_path) for _ in range(3)]
    assert sorted(map(compiled, processes)) == [False, False, True]


def test_a_long_compile_is_announced_once_and_reported_until_it_ends(monkeypatch, caplog):
    monkeypatch.setattr(compile_status, "_announced", type(compile_status._announced)())
    monkeypatch.setattr(compile_status.log, "handlers", [caplog.handler])
    monkeypatch.setattr(compile_status.log, "propagate", False)
    caplog.set_level(logging.INFO, compile_status.log.name)
    with compile_status.reporting(kept=True):
        pass
    assert caplog.messages == []
    monkeypatch.setattr(compile_status, "_FIRST_REPORT", 0.01)
    monkeypatch.setattr(compile_status, "_LATER_REPORTS", 0.01)
    for _ in range(2):
        with compile_status.reporting(kept=True), compile_status.reporting(kept=True):
            time.sleep(0.3)
    first, *later = caplog.messages
    assert "done once" in first
    assert later and all(message.startswith("Still compiling") for message in later)


def test_only_one_module_imports_numbas_internals():
    def imports_internals(path):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else []
            modules += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if any(name.partition(".")[0] == "numba" and name not in PUBLIC_MODULES for name in modules):
                return True
        return False

    assert [path.name for path in PACKAGE.rglob("*.py") if imports_internals(path)] == ["numba_internals.py"]


def test_this_numba_passes_the_check_of_its_internals():
    numba_internals.check(compiler._OPTIONS)
    assert compiler.INTERNALS is numba_internals


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.registry as moved; del moved.CPUDispatcher",
        "import numba; numba.__version__ = '9.0.0'\n"
        "inside = numba.core.compiler; usual = inside.compile_extra\n"
        "inside.compile_extra = lambda typing, target, func, **rest: usual(typing, target, func, **rest)",
    ],
    ids=["a name has moved", "a later release behaves otherwise"],
)
def test_a_changed_numba_gives_a_warning_and_the_same_results(change, tmp_path):
    usual, changed = (
        python(SOME_KERNELS.format(change=one), NUMBA_CACHE_DIR=tmp_path) for one in ("", change)
    )
    assert usual.stdout.startswith("True 0.") and not usual.stdout.startswith("True 0.0 ")
    assert changed.stdout == usual.stdout.replace("True", "False")
    assert "public interface" in changed.stderr and usual.stderr == ""


def test_every_entry_is_compiled_ahead():
    text = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    listed = {dispatcher for dispatcher, _ in precompile.SENSORS + precompile.FLOWS}
    assert len(listed) == text.count("\n@entry\n")


def test_compiling_ahead_needs_only_numba():
    """`make demo` begins it before the other packages are installed."""
    absent = ["scipy", "msgpack", "orjson", "pydantic", "rich"]
    python(f"import sys; sys.modules.update(dict.fromkeys({absent})); import candies.novelty.precompile")
