"""One role in one process, from its start to a signal."""

import gc
import logging
from collections.abc import Callable
from functools import partial

from candies.settings import Settings
from candies.stream.kafka.clients import despite_faults
from candies.stream.loop.handler import Handler
from candies.stream.loop.loop import Loop
from candies.stream.monitoring.health import Endpoint
from candies.stream.roles.adapt import AdaptHandler
from candies.stream.roles.detect import DetectHandler
from candies.stream.roles.route import RouteHandler

log = logging.getLogger(__name__)

HANDLERS: dict[str, type[Handler]] = {
    handler.role: handler for handler in (DetectHandler, AdaptHandler, RouteHandler)
}
_LINGER = 1.5


def work(settings: Settings, role: str, should_stop: Callable[[], bool], with_peers: bool = False) -> None:
    """Workers `with_peers` are all stopped at the same moment."""
    endpoint = Endpoint(role, settings.kafka.prefix, settings.monitoring)
    start = partial(Loop, settings, HANDLERS[role], endpoint, _LINGER if with_peers else 0)
    with despite_faults(start, should_stop) as loop, endpoint:
        # A batch makes many short-lived objects without cycles, which by default are scanned several times.
        gc.freeze()
        gc.set_threshold(200_000, 10, 10)
        loop.run(should_stop)
    log.info("Stopped.")
