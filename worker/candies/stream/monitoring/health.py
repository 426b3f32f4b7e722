"""A worker process's HTTP endpoint: /metrics, /healthz and /readyz."""

import errno
import logging
import socket
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Self

from candies.errors import CandiesError
from candies.settings.sections.monitoring_settings import MonitoringSettings
from candies.stream.monitoring.metrics import Metrics

log = logging.getLogger(__name__)


class Endpoint:
    """Serves while it is entered. The loop proves that it is alive by calling `beat`."""

    def __init__(
        self,
        role: str,
        pipeline: str,
        settings: MonitoringSettings,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.metrics = Metrics(role, pipeline, settings.max_systems)
        self._settings, self._clock = settings, clock
        self._last_beat, self._ready = clock(), False

    def __enter__(self) -> Self:
        self._server = _listen(self._settings, self)
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="http", daemon=True).start()
        log.info("serving %s/metrics", self.url, extra={"port": self.port})
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    @property
    def port(self) -> int:
        return int(self._server.server_address[1])

    @property
    def url(self) -> str:
        host = self._settings.host
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    def beat(self, ready: bool) -> None:
        """Call once a turn, between batches. `ready`: the group is joined and nothing is being restored."""
        self._last_beat, self._ready = self._clock(), ready
        self.metrics.between_batches()

    def answer(self, path: str) -> tuple[HTTPStatus, bytes]:
        if path == "/metrics":
            return HTTPStatus.OK, self.metrics.scrape()
        if path not in ("/healthz", "/readyz"):
            return HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n"
        stalled = self._clock() - self._last_beat
        if stalled > self._settings.stall_seconds:
            return HTTPStatus.SERVICE_UNAVAILABLE, b"the loop has not turned for %d s\n" % stalled
        if path == "/readyz" and not self._ready:
            return HTTPStatus.SERVICE_UNAVAILABLE, b"joining the group or restoring state\n"
        return HTTPStatus.OK, b"ok\n"


class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, endpoint: Endpoint) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.endpoint = endpoint
        super().__init__((host, port), _Answerer)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a request from %s failed", client_address, exc_info=True)


class _Answerer(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        status, body = self.server.endpoint.answer(self.path.partition("?")[0])
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Probes and scrapes are not worth a line each."""


def _listen(settings: MonitoringSettings, endpoint: Endpoint) -> _Server:
    """Take the first free port, so that processes on one machine need no plan."""
    ports = range(settings.port, min(settings.port + settings.ports, 65536))
    for port in ports:
        try:
            return _Server(settings.host, port, endpoint)
        except (OSError, TypeError) as error:  # A host name that cannot be encoded is a TypeError.
            if getattr(error, "errno", None) != errno.EADDRINUSE:
                raise CandiesError(
                    f"cannot serve metrics on {settings.host!r}, port {port}: {error}; "
                    "check monitoring.host and monitoring.port"
                ) from None
    taken = f"port {ports[0]} is" if len(ports) == 1 else f"ports {ports[0]} to {ports[-1]} are"
    raise CandiesError(f"cannot serve metrics: {taken} in use; change monitoring.port or monitoring.ports")
