"""`candies mute`, `unmute` and `relearn`: for one system or a pattern, while the workers run."""

import re
import time
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from candies.cli import options
from candies.cli.operator import Timeout, check_name, send
from candies.cli.printing import Json
from candies.errors import CandiesError
from candies.moments import parse_duration
from candies.text import glob, has_wildcard, printable

if TYPE_CHECKING:
    from candies.settings import Settings

Pattern = Annotated[
    str, typer.Argument(metavar="SYSTEM", help="A system, or a quoted pattern in which * matches any text.")
]


def register(app: typer.Typer) -> None:
    for command in (mute, unmute, relearn):
        app.command()(command)


def mute(
    system: Pattern,
    length: Annotated[
        str,
        typer.Option("--for", metavar="DURATION", help="Such as 30m, 1h or 2d, of the samples' own time."),
    ],
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Such as 2031-05-04T22:00, or 22:00. Unless set, now."),
    ] = None,
    every: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Repeat it, such as every 1d or 1w.")
    ] = None,
    time_zone: Annotated[str, typer.Option(metavar="ZONE", help="Of --from, such as Europe/Paris.")] = "UTC",
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    timeout: Timeout = 30,
    as_json: Json = False,
) -> None:
    """Announce maintenance: open alerts close, decisions go on, and nothing is opened or learned."""
    from candies.novelty.mutes import Mute
    from candies.stream.state.envelopes import Command
    from candies.stream.state.mute_list import check_mute

    check_name(system)
    wanted = Mute(0, time.time(), _seconds("--for", length), zone=time_zone)
    check_mute(wanted)
    if start is not None or every is not None:
        first = wanted.issued if start is None else _moment(start, ZoneInfo(time_zone), wanted.issued)
        check_mute(
            wanted := wanted._replace(
                start=first, every=None if every is None else _seconds("--every", every)
            )
        )
    if wanted.start and not wanted.window(wanted.issued):
        typer.echo("That window is over, so it mutes only samples that are sent late.", err=True)
    settings = options.load_settings(config, bootstrap=bootstrap)
    if not _matching(settings, system, required=not has_wildcard(system)):
        typer.echo(printable(f"No system matches {system} yet; those that come will be muted."), err=True)
    times = {name: getattr(wanted, name) for name in ("issued", "length", "start", "every", "zone")}
    send(settings, [Command("mute", None, pattern=system, **times)], timeout, as_json)


def unmute(
    system: Pattern,
    number: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=2**31 - 1, help="Only this mute, as `candies status` lists it."),
    ] = None,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    timeout: Timeout = 30,
    as_json: Json = False,
) -> None:
    """Lift a system's mutes, the planned and repeating ones too."""
    from candies.stream.state.envelopes import Command

    check_name(system)
    command = Command("unmute", None, pattern=system, version=number, issued=time.time())
    send(options.load_settings(config, bootstrap=bootstrap), [command], timeout, as_json)


def relearn(
    system: Pattern,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    timeout: Timeout = 30,
    as_json: Json = False,
) -> None:
    """Start a system's warm-up again, with the sensors that it has now. Its processes and labels go."""
    from candies.stream.state.envelopes import Command

    check_name(system)
    settings = options.load_settings(config, bootstrap=bootstrap)
    send(settings, [Command("relearn", name) for name in _matching(settings, system, True)], timeout, as_json)


def _matching(settings: "Settings", pattern: str, required: bool) -> list[str]:
    from candies.stream.tools.inspect import read_names

    names = sorted(filter(glob(pattern).fullmatch, read_names(settings)))
    if required and not names:
        raise CandiesError(f"there is no system {pattern!r}; `candies status` lists them")
    return names


def _seconds(flag: str, text: str) -> float:
    if not (seconds := parse_duration(text.strip())):
        raise CandiesError(f"{flag} must be a duration such as 90s, 30m, 1h30m, 2d or 1w, not {text!r}")
    return seconds


def _moment(text: str, zone: ZoneInfo, now: float) -> float:
    """A time of day alone means its next turn."""
    written = re.sub(r" ?UTC$", "Z", text.strip())
    if hour := re.match(r"[0-9]{1,2}(?=:)", written):
        written = f"{datetime.fromtimestamp(now, zone).date()}T{int(hour[0]):02}{written[hour.end() :]}"
    try:
        moment = datetime.fromisoformat(written)
        moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
        return (moment + timedelta(days=bool(hour) and moment.timestamp() < now)).timestamp()
    except (ValueError, OverflowError):
        raise CandiesError(f"--from must be a time such as 2031-05-04T22:00 or 22:00, not {text!r}") from None
