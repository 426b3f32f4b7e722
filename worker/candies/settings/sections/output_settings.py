"""How decisions, alerts and rejections are written."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class OutputSettings(BaseModel):
    """What the output messages look like."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal["msgpack", "json"] = Field(
        default="msgpack", description="The encoding of decisions, alerts and rejections on Kafka."
    )
    alerts: Literal["candies", "ecs", "eve"] = Field(
        default="candies",
        description="The layout of alerts: our own, Elastic Common Schema, or Suricata's EVE. "
        "The last two are always JSON.",
    )
    escalations: bool = Field(
        default=False,
        description="Also write the alert event `escalated`, when an open process becomes critical. "
        "Prometheus pages for that either way.",
    )
