"""The image ships compiled. With no container engine, the Dockerfile's compile steps run here."""

import json
import platform
import re
import subprocess
import sys

import pytest

from tests.cli.files import WARMUP, pump_rows, write_table
from tests.support.kernels import compiled, environment, start_entry
from tests.support.network import HOUR, browsing, scanning, together
from tests.support.prometheus import DEPLOY

BUILD, IMAGE = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "").split("\nFROM ")[1:]
COMPILE = "/opt/candies/bin/python -m candies.novelty.precompile"
ONE_ENTRY = "from candies.novelty.precompile import *; precompile([s for s in SENSORS if s[0] is uniform])"
# Permissions would not stop root.
READ_ONLY = (
    "from candies.kernels import cache; "
    "writable = cache._is_writable; cache._is_writable = lambda f: 'compiled' not in f.parts and writable(f)"
)
NEW_SIGNATURES = """
import sys
from candies.cli import build_app
from candies.novelty.precompile import FLOWS, SENSORS, precompile

def known():
    return {f"{entry.__name__}{each}" for entry, _ in SENSORS + FLOWS for each in entry.signatures}

precompile(SENSORS + FLOWS)
before = known()
for command in sys.argv[1:]:
    build_app()(command.split(), standalone_mode=False)
sys.exit("\\n".join(known() - before) or 0)
"""


def variables(stage, root):
    lines = " ".join(re.findall(r"^ENV (.*)", stage, re.MULTILINE)).replace("/opt/candies", str(root))
    return dict(re.findall(r"(NUMBA_\w+)=(\S+)", lines))


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """Its variables. To be quick, one entry stands for all."""
    root = tmp_path_factory.mktemp("image")
    steps = [step for step in re.findall(r"^RUN (.*)", BUILD, re.MULTILINE) if COMPILE in step]
    assert steps and "COPY --from=build /opt/candies /opt/candies" in IMAGE
    for step in steps:
        command = step.replace(COMPILE, f"{sys.executable} -c '{ONE_ENTRY}'")
        subprocess.run(command, shell=True, check=True, env=environment(**variables(BUILD, root)))
    return variables(IMAGE, root)


def test_a_container_loads_what_the_build_compiled(image, tmp_path):
    assert not compiled(start_entry(READ_ONLY, **image, TMPDIR=tmp_path))


def test_what_the_build_left_out_is_compiled_once_in_the_temporary_folder(image, tmp_path):
    other_types = f"{READ_ONLY}; uniform(1.0, 2, 3)"
    assert [compiled(start_entry(other_types, **image, TMPDIR=tmp_path)) for _ in range(2)] == [True, False]
    assert list(tmp_path.rglob("*uniform*"))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the CPUs are x86 ones")
@pytest.mark.parametrize(
    ("cpu", "features", "wide"),
    [
        ("nehalem", "+popcnt,+sse4.2,-avx2,-fma", False),
        ("haswell", "+avx2,+bmi,+bmi2,+fma,+lzcnt,+movbe,+popcnt", True),
    ],
)
def test_another_cpu_gets_the_best_code_that_it_can_run(image, tmp_path, cpu, features, wide):
    opened = tmp_path / "opened"
    watch = (
        f"import sys; noted = open({str(opened)!r}, 'w'); "
        "sys.addaudithook(lambda event, what: event == 'open' and print(what[0], file=noted, flush=True))"
    )
    other = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    assert not compiled(start_entry(f"{READ_ONLY}; {watch}", **image, **other, TMPDIR=tmp_path))
    (loaded,) = (line for line in opened.read_text().splitlines() if re.search("/generic.*uniform", line))
    assert ("+avx2" in loaded) == wide


def test_replays_need_nothing_but_what_is_compiled_ahead(tmp_path):
    rows = [[*row, 7 * n + n % 5, "ab"[n % 3 > 0]] for n, row in enumerate(pump_rows())]
    write_table(tmp_path / "pump.csv", rows, ("time", "flow", "pressure", "temperature", "turns", "mode"))
    start = 1_700_000_000
    flows = together(browsing(start, 3 * HOUR), scanning("10.0.0.7", start + 2.5 * HOUR, 500))
    (tmp_path / "conn.log").write_text("".join(json.dumps(flow) + "\n" for flow in flows))
    pump = f"replay {tmp_path / 'pump.csv'} --warmup {WARMUP}"
    commands = [
        f"{pump} --report {tmp_path / 'pump.html'}",
        f"{pump} --profile paper",
        f"replay {tmp_path / 'conn.log'} --preset zeek --warmup 200",
    ]
    done = subprocess.run([sys.executable, "-c", NEW_SIGNATURES, *commands], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
