"""`candies detect`, `adapt`, `route` and `run`."""

import logging
import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from candies.cli import options
from candies.errors import CandiesError

if TYPE_CHECKING:
    from candies.settings import Settings

log = logging.getLogger(__name__)

Processes = Annotated[int, typer.Option(min=1, max=256, metavar="N", help="Worker processes, supervised.")]
Detectors = Annotated[int, typer.Option(min=1, max=256, metavar="N", help="Detector processes.")]
MetricsPort = Annotated[int | None, typer.Option(metavar="PORT", help="The first port to try for /metrics.")]
Supervised = Annotated[bool, typer.Option("--supervised", hidden=True)]

_ROLES = {
    "detect": "Watch the input topic: a decision for each sample, and alerts.",
    "adapt": "Train and publish models, and carry out the operator's commands.",
    "route": "Merge kafka.route_from into the input topic, keyed by system.",
}


def register(app: typer.Typer) -> None:
    app.command()(run)
    for role, summary in _ROLES.items():
        _register_role(app, role, summary)


def run(
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    processes: Detectors = 1,
    metrics_port: MetricsPort = None,
    preset: options.PresetFlag = None,
    profile: options.ProfileFlag = None,
    warmup: options.Warmup = None,
    seed: options.Seed = None,
) -> None:
    """Run every role that the settings need, and restart any that dies."""
    flags = _given(locals())
    settings = options.load_settings(**{"config": None} | flags)
    routers = {"route": 1} if settings.kafka.route_from else {}
    _supervise(settings, "run", {"detect": processes, "adapt": 1} | routers, flags)


def _register_role(app: typer.Typer, role: str, summary: str) -> None:
    @app.command(role, help=summary)
    def command(
        config: options.Config = None,
        bootstrap: options.Bootstrap = None,
        processes: Processes = 1,
        metrics_port: MetricsPort = None,
        preset: options.PresetFlag = None,
        profile: options.ProfileFlag = None,
        warmup: options.Warmup = None,
        seed: options.Seed = None,
        supervised: Supervised = False,
    ) -> None:
        flags = _given(locals())
        settings = options.load_settings(**{"config": None} | flags)
        if processes > 1:
            _supervise(settings, role, {role: processes}, flags)
        else:
            _work(settings, role, supervised)


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    """The flags that stand for settings, which a supervisor hands on to its workers."""
    names = ("config", "bootstrap", "metrics_port", "preset", "profile", "warmup", "seed")
    return {name: arguments[name] for name in names if arguments[name] is not None}


def _work(settings: "Settings", role: str, supervised: bool) -> None:
    from candies.stream.monitoring.logs import configure_logs
    from candies.stream.roles.supervisor import NEEDS_MENDING, stop_on_signal

    should_stop = stop_on_signal(with_parent=supervised)  # Before the slow imports.
    configure_logs(settings.monitoring, role)
    from candies.stream.kafka.clients import may_pass
    from candies.stream.roles.worker import work

    try:
        work(settings, role, should_stop, with_peers=supervised)
    except CandiesError as error:
        if not supervised:
            raise
        log.error("%s", error)
        sys.exit(1 if may_pass(error) else NEEDS_MENDING)


def _supervise(settings: "Settings", name: str, counts: dict[str, int], flags: dict[str, Any]) -> None:
    from candies.stream.kafka.clients import despite_faults
    from candies.stream.kafka.topics import topic_problems
    from candies.stream.monitoring.logs import configure_logs
    from candies.stream.roles.supervisor import stop_on_signal, supervise

    configure_logs(settings.monitoring, name)
    for role in counts:
        if problems := despite_faults(partial(topic_problems, settings.kafka, role), lambda: False):
            raise CandiesError(problems[0])
    words = [f"--{flag.replace('_', '-')}={value}" for flag, value in flags.items()]
    workers = {
        f"{role}-{index + 1}": [role, *words, "--supervised"]
        for role in counts
        for index in range(counts[role])
    }
    supervise(workers, stop_on_signal())
