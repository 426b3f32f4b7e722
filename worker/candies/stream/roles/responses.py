"""What the adapter makes of one request or command. Nothing here writes to Kafka."""

from dataclasses import dataclass, replace
from operator import attrgetter
from types import NoneType
from typing import Self, cast

from candies.errors import CandiesError, CommandError, FormatError
from candies.novelty.adaptation import commands
from candies.novelty.adaptation.answer import adapt
from candies.novelty.events import Verdict
from candies.novelty.model import Model
from candies.novelty.mutes import Mute
from candies.novelty.request import Request
from candies.stream.state.envelopes import Command, CommandResult, Fit, pack, unpack
from candies.stream.state.models import ModelFeed
from candies.stream.state.mute_list import MuteList

KEPT_VERSIONS = 8
KEPT_COMMANDS = 100


@dataclass(frozen=True)
class History:
    """A system's last models, oldest first, and the ids of the last commands that were answered."""

    models: tuple[bytes, ...] = ()
    commands: tuple[str, ...] = ()
    mutes: bytes | None = None
    """The fleet's history holds the list that was last published."""

    def to_bytes(self) -> bytes:
        return pack(models=self.models, commands=self.commands, mutes=self.mutes)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        fields = unpack(data, models=list, commands=list, mutes=(bytes, NoneType))
        if not all(isinstance(model, bytes) for model in fields["models"]):
            raise FormatError("its field models is damaged")
        return cls(tuple(fields["models"]), tuple(fields["commands"]), fields["mutes"])

    def newest(self) -> Model | None:
        return Model.from_bytes(self.models[-1]) if self.models else None

    def with_models(self, *models: Model | None) -> "History":
        """With those of the models that are newer than any here. Other features start a new history."""
        history = self
        for model in filter(None, models):
            if (newest := history.newest()) is None or model.version > newest.version:
                earlier = history.models if newest and newest.features == model.features else ()
                history = replace(self, models=(*earlier, model.to_bytes())[-KEPT_VERSIONS:])
        return history

    def with_command(self, command: Command) -> "History":
        return replace(self, commands=(*self.commands, command.id)[-KEPT_COMMANDS:])


@dataclass(frozen=True)
class Response:
    history: History
    model: Model | None = None
    """To be published."""
    result: CommandResult | None = None
    withdrawn: Model | None = None
    """To be deleted, with the history."""


def respond_to_fit(fit: Fit, history: History) -> Response:
    """The detector's own model counts too: it may be the fleet's, of which this history knows nothing."""
    in_use, newest = Model.from_bytes(fit.model) if fit.model else None, history.newest()
    if in_use and newest and in_use.features != newest.features:  # It could not install the published one.
        in_use = in_use.published_after(newest)
    known = history.with_models(in_use)
    current = known.newest()
    model = adapt(current, Request.from_bytes(fit.request))
    return Response(history) if model is current else Response(known.with_models(model), model)


def respond_to_command(command: Command, history: History, published: ModelFeed) -> Response:
    if command.id in history.commands:
        return Response(history)
    published.catch_up()
    if command.action in ("mute", "unmute"):
        return _respond_to_mute(command, history.with_command(command), published.mutes)
    known, current = history, None
    try:
        known = history.with_models(_published(command, history, published))
        current = known.newest()
        model, message = _apply(command, current, known, published)
    except CandiesError as error:
        version = current.version if current else None
        result = CommandResult(command.id, command.action, command.system, False, version, str(error))
        return Response(history.with_command(command), result=result)
    result = CommandResult(command.id, command.action, command.system, True, model.version, message)
    return Response(known.with_models(model).with_command(command), model, result)


def _respond_to_mute(command: Command, history: History, published: MuteList) -> Response:
    """The history is ahead of the models topic until the next commit, and behind it after a reset."""
    mutes = max(
        MuteList.from_bytes(history.mutes) if history.mutes else published,
        published,
        key=attrgetter("version"),
    )
    pattern, issued = command.pattern or "", command.issued or 0.0
    try:
        if command.system is not None or not pattern:
            raise CommandError(f"{command.action} takes a pattern, and no system")
        if command.action == "mute":
            wanted = Mute(
                0, issued, command.length or 0.0, command.start, command.every, command.zone or "UTC"
            )
            mutes, added = mutes.added(pattern, wanted)
            message = f"Added {added}."
        else:
            mutes, lifted = mutes.lifted(pattern, command.version, issued)
            message = f"Lifted for {pattern}: {'; and '.join(map(str, lifted[:20]))}."
    except CommandError as error:
        return Response(
            history, result=CommandResult(command.id, command.action, pattern, False, None, str(error))
        )
    result = CommandResult(command.id, command.action, pattern, True, None, message)
    return Response(replace(history, mutes=mutes.to_bytes()), result=result)


def respond_to_expiry(command: Command, history: History, published: ModelFeed) -> Response:
    """A model stays if it holds an operator's work, or has changed since the system went."""
    if not history.models:
        published.catch_up()
    model = history.newest() or (published.get(command.system) if command.system else None)
    if model is None or model.labelled or model.version > (command.version or 0):
        return Response(history)
    return Response(History(), withdrawn=model)


def _published(command: Command, history: History, published: ModelFeed) -> Model | None:
    try:
        return published.get(command.system) if history.models else published.starting_model(command.system)
    except FormatError:
        if history.models or command.action == "publish":  # The next version takes the damaged one's place.
            return None
        raise


def _apply(
    command: Command, current: Model | None, history: History, published: ModelFeed
) -> tuple[Model, str]:
    owner, process = (
        "the fleet" if command.system is None else f"system {command.system!r}",
        command.process or "",
    )
    if command.action == "publish":
        model = _trained(command, current, own=command.system is not None and command.system in published)
        return model, f"Published version {model.version} of the model of {owner}."
    if command.action == "relearn" and command.system is not None:
        undo = (
            "; until it has a new model, `candies rollback` undoes this"
            if current and current.baseline
            else ""
        )
        return commands.relearn(current), f"Had {owner} start its warm-up again{undo}."
    if current is None or command.system is None:
        raise CommandError(f"{owner} has no model: it is unknown, or still in its warm-up")
    if command.action == "label":
        model = commands.label(current, process, command.label, cast(Verdict | None, command.verdict))
        return model, f"Labelled process {process} of {owner}."
    if command.action == "forget":
        return commands.forget(current, process), f"Removed process {process} from {owner}."
    if command.action == "rollback":
        earlier = _earlier(history, command.version)
        return commands.rollback(
            current, earlier
        ), f"Took {owner} back to what it knew at version {earlier.version}."
    if command.source is None or (source := published.starting_model(command.source)) is None:
        raise CommandError(f"system {command.source!r} has no model to share from")
    return commands.share(
        source, process, current
    ), f"Gave process {process} of {command.source!r} to {owner}."


def _trained(command: Command, current: Model | None, own: bool) -> Model:
    model = Model.from_bytes(command.model or b"")
    if own and current and current.baseline and model.features != current.features:
        names = ", ".join(feature.name for feature in current.features)
        raise CommandError(
            f"system {command.system!r} runs on other features ({names[:300]}); train on those, "
            "in that order, or first run `candies relearn` on it"
        )
    return model.published_after(current)


def _earlier(history: History, version: int | None) -> Model:
    earlier = {model.version: model for model in map(Model.from_bytes, history.models[:-1])}
    if not earlier:
        raise CommandError("there is no earlier version to go back to")
    if version is not None and version not in earlier:
        raise CommandError(
            f"version {version} is not among the earlier ones kept: {', '.join(map(str, earlier))}"
        )
    return earlier[max(earlier) if version is None else version]
