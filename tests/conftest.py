"""Fixtures that more than one folder of tests uses."""

import os

from hypothesis import settings

from tests.support.kafka import broker, cluster  # noqa: F401

# Small matrices gain nothing from threads, and the integration tests run many processes at once.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")
