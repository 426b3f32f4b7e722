import os
import shutil
import subprocess
import sys

import pytest

from candies.demo.observations import Observations
from candies.demo.pumps import FAULTS, PUMPS, simulate
from tests.cli.files import json_lines
from tests.support.broker import free_port
from tests.support.needs import ROOT, unavailable

OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(action, *arguments):
    run(sys.executable, "-m", "pip", action, "--disable-pip-version-check", *OFFLINE, *arguments)


@pytest.fixture(scope="module")
def installs(tmp_path_factory):
    """The package installed from a wheel and from a git URL. Its dependencies are this environment's."""
    shutil.which("git") or unavailable("git is not installed")
    folder = tmp_path_factory.mktemp("installs")
    source = folder / "source"
    shutil.copytree(
        ROOT / "worker", source / "worker", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "The package"]):
        run(*git, *step, cwd=source)
    pip("wheel", "--wheel-dir", folder, source)
    pip("install", "--no-compile", "--target", folder / "wheel", *folder.glob("*.whl"))
    pip("install", "--no-compile", "--target", folder / "git", f"git+{source.as_uri()}")
    return folder


def package_files(folder):
    files = (path for path in (folder / "candies").rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in files if path.is_file()}


def test_a_wheel_and_a_git_url_both_install_the_whole_package(installs):
    source = package_files(installs / "source/worker")
    assert package_files(installs / "wheel") == source
    assert package_files(installs / "git") == source


@pytest.fixture(params=["wheel", "git"])
def installed(request, installs, tmp_path):
    """Runs that install's `candies` in an empty folder."""
    target = installs / request.param
    environment = os.environ | {"PYTHONPATH": str(target)}
    imported = run(
        sys.executable, "-c", "import candies; print(candies.__file__)", cwd=tmp_path, env=environment
    )
    assert imported.startswith(str(target))
    return lambda *words, **variables: run(
        target / "bin/candies", *words, cwd=tmp_path, env=environment | variables
    )


def opened_for_both_faults(path):
    opened = [alert for alert in json_lines(path) if alert["event"] == "opened"]
    assert [(a["system"], a["region"]) for a in opened] == [
        ("pump-2", "low_density"),
        ("pump-5", "high_density"),
    ]
    return opened


def test_the_installed_replay_finds_both_faults_and_writes_its_report(installed, tmp_path):
    (tmp_path / "pumps.csv").write_text(installed("simulate"))
    installed(
        "replay",
        "pumps.csv",
        "--system-column",
        "system",
        "--alerts",
        "alerts.jsonl",
        "--report",
        "report.html",
    )
    opened_for_both_faults(tmp_path / "alerts.jsonl")
    assert "pump-5" in (tmp_path / "report.html").read_text("utf-8")


def test_the_installed_demo_finds_and_learns_both_faults_whatever_the_users_settings(installed, tmp_path):
    elsewhere = {"CANDIES_BOOTSTRAP": f"127.0.0.1:{free_port()}", "CANDIES_DETECTOR__WARMUP": "99999"}
    shown = installed("demo", "--alerts", "alerts.jsonl", **elsewhere)
    opened = opened_for_both_faults(tmp_path / "alerts.jsonl")
    assert all(alert["summary"] in shown for alert in opened)
    assert "Warm-up is over" in shown
    assert shown.count("has a new model") == shown.count("later samples recognised") == 2
    assert "silent: pump-1, pump-3, pump-4, pump-6" in shown


def shortfalls(alerts, learns=True, recognises=True):
    """The demo's verdict on a pipeline that raises these alerts, given as (system, region, seq)."""
    samples = list(simulate(4000))
    observations = Observations(samples)
    for system, region, seq in alerts:
        alert = {"system": system, "region": region, "seq": seq, "event": "opened", "process": "p1"}
        list(observations.on_alert(alert | {"summary": ""}))
    learned = {system: seq for system, _, seq in alerts if learns}
    for system, seq, faulty, _ in samples:
        version = (seq >= 1000) + (seq > learned.get(system, seq))
        status = "novel" if faulty and recognises else "normal"
        list(
            observations.on_decision(
                {"system": system, "seq": seq, "model_version": version, "status": status}
            )
        )
    return observations.shortfalls()


def test_the_demo_fails_whenever_a_fault_is_missed_or_a_healthy_pump_alerts():
    bearing, valve = ((fault.system, fault.region, fault.start + 100) for fault in FAULTS)
    assert shortfalls([bearing, valve]) == []
    assert shortfalls([bearing]) == ["pump-5 raised 0 alerts for its one fault"]
    assert shortfalls([bearing, bearing, valve]) == ["pump-2 raised 2 alerts for its one fault"]
    assert "is healthy, but" in shortfalls([bearing, valve, (PUMPS[0], "low_density", 1200)])[0]
    assert "not its fault" in shortfalls([bearing, ("pump-5", "low_density", valve[2])])[0]
    assert len(shortfalls([bearing, valve], learns=False)) == 2
    assert len(shortfalls([bearing, valve], recognises=False)) == 2


def test_the_dense_fault_hides_within_the_healthy_range():
    rows = [sample for sample in simulate(4000) if sample.system == "pump-5"]
    for feature in ("flow", "pressure", "temperature", "vibration"):
        healthy = sorted(sample.record[feature] for sample in rows if not sample.faulty)
        faulty = [sample.record[feature] for sample in rows if sample.faulty]
        assert healthy[len(healthy) // 50] < min(faulty) < max(faulty) < healthy[-len(healthy) // 50]
