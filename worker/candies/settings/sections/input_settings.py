"""How records are decoded, and which of their fields become the system, the time and the features."""

from ipaddress import ip_network
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

PresetName = Literal["sensor", "kdd", "zeek", "suricata"]

_WARMUP = {"sensor": 1000, "kdd": 5000, "zeek": 2000, "suricata": 2000}


class InputSettings(BaseModel):
    """What the samples look like. A nested field is named with dots, as in `motor.current`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    preset: PresetName = Field(default="sensor", description="The kind of data, which decides the features.")
    format: Literal["auto", "msgpack", "json", "telegraf", "registry"] = Field(
        default="auto",
        description="How records are encoded. auto takes msgpack, JSON, line protocol, and with its "
        "preset Zeek's TSV; telegraf takes line protocol and Telegraf's JSON and msgpack; registry takes "
        "Schema Registry Avro and JSON.",
    )
    system_fields: tuple[str, ...] = Field(
        default=(), description="The fields whose values, joined by '/', name the system."
    )
    system: str | None = Field(
        default=None,
        min_length=1,
        description="The system of records that name none. Unset, it is the topic's or the file's name.",
    )
    time_field: str | None = Field(
        default=None,
        description="The field with the sample's time. Unset, it is the first of time, timestamp, "
        "@timestamp, ts, datetime and date.",
    )
    label_field: str | None = Field(default=None, description="The field with a class label, for training.")
    name_field: str | None = Field(
        default=None,
        description="The field that says which sensor a value is of. Unset, it is one such as name or tag.",
    )
    join: bool | None = Field(
        default=None,
        description="Whether sensors that report separately are joined into samples by time. "
        "Unset, they are where the data shows it.",
    )
    features: tuple[str, ...] = Field(
        default=(),
        description="The features to use. Empty means every numeric field, or all of the preset's.",
    )
    ignore: tuple[str, ...] = Field(
        default=(), description="Fields that are never features; * matches any text."
    )
    categorical: tuple[str, ...] = Field(
        default=(),
        description="Fields that are features compared by equality, such as a mode; * matches any text.",
    )
    counts: tuple[str, ...] = Field(
        default=(),
        description="Features compared by their logarithm, such as byte counts; * matches any text.",
    )
    measurements: tuple[str, ...] = Field(
        default=(), description="The Telegraf measurements to take; others are skipped. Empty means all."
    )
    per_host: bool = Field(
        default=False,
        description="Zeek and Suricata: one system for each source address. Each needs its own warm-up and "
        "has no peers, so it pages more and misses floods from many sources.",
    )
    host_window: float | None = Field(
        default=None,
        ge=1,
        le=86_400,
        description="Zeek and Suricata: the seconds over which a host is judged, and the shortest warm-up. "
        "Unset: an hour, and a minute for the features that count recent flows.",
    )
    inside_networks: tuple[str, ...] = Field(
        default=(),
        description="Zeek and Suricata: your own networks, such as 192.0.2.0/24 and 2001:db8::/32. Empty "
        "means the private ranges and whatever Zeek marks as local.",
    )
    zeek_columns: tuple[str, ...] = Field(
        default=(),
        description="The columns of Zeek TSV lines on a topic. Empty means those of a stock conn.log.",
    )
    registry_url: str | None = Field(
        default=None, description="The Schema Registry's URL, or several with commas."
    )
    registry_auth: SecretStr | None = Field(
        default=None,
        description="user:password for the Schema Registry. Give it as CANDIES_INPUT__REGISTRY_AUTH.",
    )
    registry_ca: str | None = Field(
        default=None, description="A file of CA certificates for the Schema Registry."
    )
    max_bytes: int = Field(default=1_048_576, ge=256, description="The largest record, in bytes.")
    max_features: int = Field(
        default=256, ge=1, le=4096, description="The most features that a system may have."
    )

    @property
    def default_warmup(self) -> int:
        return _WARMUP[self.preset]

    @property
    def flows(self) -> bool:
        """Whether the samples are network flows from Zeek or Suricata."""
        return self.preset in ("zeek", "suricata")

    @field_validator("inside_networks")
    @classmethod
    def _networks(cls, networks: tuple[str, ...]) -> tuple[str, ...]:
        for network in networks:
            try:
                ip_network(network, strict=False)
            except ValueError:
                raise ValueError(f"{network!r} is not a network; write one like 192.0.2.0/24") from None
        return networks

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.format == "registry" and not self.registry_url:
            raise ValueError("format = 'registry' needs registry_url")
        if self.registry_url and "@" in self.registry_url:
            raise ValueError("registry_url must not hold a password: give it as CANDIES_INPUT__REGISTRY_AUTH")
        if self.format == "telegraf" and self.preset != "sensor":
            raise ValueError(f"format = 'telegraf' needs the sensor preset, not {self.preset}")
        if self.format == "registry" and self.flows:
            raise ValueError(f"format = 'registry' needs the sensor or kdd preset, not {self.preset}")
        if self.measurements and self.format != "telegraf":
            raise ValueError("measurements needs format = 'telegraf'")
        if self.per_host and not self.flows:
            raise ValueError("per_host needs the zeek or suricata preset")
        if self.inside_networks and not self.flows:
            raise ValueError("inside_networks needs the zeek or suricata preset")
        taken = {*self.system_fields, self.time_field, self.label_field, *self.ignore}
        if clash := [name for name in self.features if name in taken]:
            raise ValueError(f"{clash[0]!r} is in features, but is also ignored or the system, time or label")
        return self
