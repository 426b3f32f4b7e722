import logging

import pytest

from tests.stream.rig import Rig


@pytest.fixture
def rig(cluster, caplog, monkeypatch):
    logger = logging.getLogger("candies")  # A command run in this process may have taken its lines away.
    monkeypatch.setattr(logger, "propagate", True)
    monkeypatch.setattr(logger, "handlers", [])
    caplog.set_level(logging.INFO, "candies")
    with Rig(cluster) as rig:
        yield rig
