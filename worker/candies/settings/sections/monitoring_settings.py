"""Where a worker serves its metrics and probes, and how it logs."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class MonitoringSettings(BaseModel):
    """Metrics, probes and logs."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    host: str = Field(
        default="127.0.0.1",
        min_length=1,
        description="The address that /metrics, /healthz and /readyz listen on. A container needs 0.0.0.0.",
    )
    port: int = Field(
        default=9464,
        ge=0,
        le=65535,
        description="Each worker process takes the first free port from this one up. 0 takes any free port.",
    )
    ports: int = Field(
        default=32,
        ge=1,
        le=1024,
        description="How many ports a worker process tries. With 1, a port in use is an error.",
    )
    max_systems: int = Field(
        default=500,
        ge=0,
        description="Systems with series of their own, per worker process.",
    )
    stall_seconds: float = Field(
        default=120.0, gt=0, description="/healthz fails when the loop has not turned for this long."
    )
    log_format: Literal["text", "json"] = Field(
        default="text", description="Readable lines, or one JSON object a line, on standard error."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="The least severe messages that are logged."
    )
