"""Where the broker is, what the topics are called, and how the workers use them."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

ClientValue = str | bool | int | float

_TOPIC_NAME = r"^[A-Za-z0-9._-]{1,249}$"
_SECRET = re.compile(r"password|secret|passphrase|key\.pem|\.config$|private\.key")
OWN_TOPICS = ("decisions", "alerts", "rejected", "requests", "results", "models", "state", "history")


class KafkaSettings(BaseModel):
    """The `[kafka]` section."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    bootstrap: str = Field("localhost:9092", min_length=1, description="Brokers, as host:port,host:port.")
    prefix: str = Field(
        "candies.",
        pattern=r"^[A-Za-z0-9._-]{1,200}$",
        description="Starts the name of every topic, consumer group and transactional id of this pipeline.",
    )
    input_topic: str | None = Field(
        None,
        pattern=_TOPIC_NAME,
        description="The topic that detect reads, keyed by system. The prefix and 'samples' unless set.",
    )
    route_from: tuple[str, ...] = Field(
        (), description="Topics that route merges into the input topic, keying each record by its system."
    )
    route_wait: float = Field(
        1.0,
        ge=0,
        le=60,
        description="Seconds that route holds a record back, in case a partition with nothing to read "
        "gets an earlier one.",
    )
    guarantee: Literal["exactly_once", "at_least_once"] = Field(
        "exactly_once", description="at_least_once is for brokers without transactions."
    )
    commit_interval: float = Field(
        1.0,
        gt=0,
        le=20,
        description="Seconds between commits, or more if they are slow. An alert commits at once.",
    )
    start: Literal["earliest", "latest"] = Field(
        "earliest", description="Where a new pipeline starts to read its input."
    )
    on_gap: Literal["continue", "stop"] = Field(
        "continue",
        description="What to do when the broker has deleted records that were not read yet: "
        "count them and go on from the oldest left, or stop with an error.",
    )
    catch_up_wait: float = Field(
        60.0,
        ge=0,
        description="Seconds that a detector with a backlog waits for a silent adapter before it goes on.",
    )
    max_systems: int = Field(
        100_000, ge=1, description="Systems that one detector process holds, those in warm-up included."
    )
    idle_expiry: float = Field(
        30 * 86400.0,
        gt=0,
        description="Seconds without a sample after which a system's state is dropped, and its model "
        "unless it has labels.",
    )
    partitions: int = Field(4, ge=1, le=10_000, description="Partitions of the topics that candies creates.")
    replication_factor: int | None = Field(
        None,
        ge=1,
        description="Replicas of the topics that candies creates. The broker's default unless set.",
    )
    client: dict[str, ClientValue] = Field(
        default_factory=dict,
        repr=False,
        description="Any librdkafka settings. Underscores may stand for dots, as in "
        "CANDIES_KAFKA__CLIENT__SASL_PASSWORD.",
    )
    client_files: dict[str, Path] = Field(
        default_factory=dict, description="librdkafka settings whose values are read from files: for secrets."
    )
    oauth_callback: str | None = Field(
        None,
        description="The Python function that gives SASL/OAUTHBEARER tokens, as module:function.",
    )

    @field_validator("oauth_callback")
    @classmethod
    def _function_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[\w.]+:[\w.]+", name):
            raise ValueError("must name a function as module:function")
        return name

    @field_validator("route_from")
    @classmethod
    def _topic_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not re.fullmatch(_TOPIC_NAME, name):
                raise ValueError(f"{name!r} is not a topic name")
        return names

    @field_validator("client", "client_files", mode="before")
    @classmethod
    def _dotted_names(cls, value: Any) -> Any:
        return _flatten(value) if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _topics_differ(self) -> "KafkaSettings":
        own = {self.prefix + name for name in OWN_TOPICS}
        if self.samples_topic in own:
            raise ValueError(f"input_topic is {self.samples_topic}, which the pipeline itself writes")
        for name in self.route_from:
            if name in own or name == self.samples_topic:
                raise ValueError(f"route_from has {name}, which the pipeline itself writes")
        return self

    @property
    def samples_topic(self) -> str:
        return self.input_topic or self.prefix + "samples"

    @property
    def transactional(self) -> bool:
        return self.guarantee == "exactly_once"

    def is_secret(self, name: str) -> bool:
        """Whether the value of this librdkafka setting must never be shown."""
        return name in self.client_files or bool(_SECRET.search(name))

    def shown_client(self) -> dict[str, ClientValue]:
        """The librdkafka settings as they may be printed."""
        names = [*self.client, *self.client_files]
        return {name: "(hidden)" if self.is_secret(name) else self.client[name] for name in names}


def _flatten(table: dict[str, Any], above: str = "") -> dict[str, Any]:
    """TOML reads an unquoted `sasl.username` as a nested table, and variable names cannot hold dots."""
    flat = {}
    for key, value in table.items():
        name = above + (key if key == "log_level" else str(key).lower().replace("_", "."))
        flat.update(_flatten(value, name + ".") if isinstance(value, dict) else {name: value})
    return flat
