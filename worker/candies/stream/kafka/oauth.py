"""OAuth tokens from the user's function, shared by all the clients of a process.

confluent-kafka asks for a token on each client's own thread, whether or not the client is polled. No Python
code may run there: if it sets off the garbage collection of that very client, librdkafka aborts the process.
So a thread of ours calls the function, and the clients only pick up its latest result.
"""

import logging
import pkgutil
import threading
import time
import traceback
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from candies.errors import CandiesError

log = logging.getLogger(__name__)

_MILLISECONDS_FROM = 1e11
"""In seconds this is the year 5138, and in milliseconds 1973."""
_SHORTEST_WAIT = 1.0
_WAIT_WHEN_EXPIRED = 5.0


class TokenUnavailable(CandiesError):
    """The function raised an error. Trying again later may work."""


class _Token(NamedTuple):
    value: str
    expiry: float
    principal: str
    extensions: dict[str, str]


@cache
def token_callback(name: str, config: str | None) -> Callable[[str | None], object]:
    """A client's `oauth_cb`. The first token is fetched here, so that a faulty function shows at once."""
    source = _TokenSource(name, config)
    threading.Thread(target=source.keep_fresh, daemon=True).start()
    return partial(getattr, source, "token")  # The client's argument becomes an unused default.


class _TokenSource:
    def __init__(self, name: str, config: str | None) -> None:
        self._subject, self._config = f"kafka.oauth_callback {name}", config
        try:
            self._function = pkgutil.resolve_name(name)
        except (ImportError, AttributeError, SyntaxError) as error:
            raise CandiesError(
                f"cannot import {self._subject}: {error}; check the name, and that its module is installed "
                "or on PYTHONPATH"
            ) from None
        except Exception as error:
            raise CandiesError(f"cannot import {self._subject}: it raised {_without_text(error)}") from None
        self.token = self._fetch()

    def keep_fresh(self) -> None:
        """Renew a token half way through its life. A client asks again after four fifths."""
        while True:
            left = self.token.expiry - time.time()
            time.sleep(max(left / 2, _SHORTEST_WAIT) if left > 0 else _WAIT_WHEN_EXPIRED)
            try:
                self.token = self._fetch()
            except CandiesError as error:
                log.warning("The OAuth token is not renewed yet: %s", error)

    def _fetch(self) -> _Token:
        try:
            answer = self._function(self._config)
        except Exception as error:
            if isinstance(error, TypeError) and not _frames(error):
                raise CandiesError(f"{self._subject} must be a function of one argument") from None
            raise TokenUnavailable(
                f"{self._subject} raised {_without_text(error)}; call it with the value of "
                "sasl.oauthbearer.config to see the message, which may hold a secret"
            ) from None
        if (token := _as_token(answer)) is None:
            raise CandiesError(
                f"{self._subject} must return (token, expiry), as text and a number; "
                "a principal and a dict of extensions, all text, may follow"
            )
        if not time.time() < token.expiry < _MILLISECONDS_FROM:
            raise CandiesError(
                f"{self._subject} returned an expiry that has passed or is no time; "
                "give it in seconds or milliseconds since 1970"
            )
        return token


def _as_token(answer: Any) -> _Token | None:
    match answer:
        case [str(value), int(expiry) | float(expiry), *rest] if value and len(rest) <= 2:
            principal = rest[0] if rest else ""
            extensions = rest[1] if rest[1:] else {}
            if isinstance(extensions, dict) and all(
                isinstance(text, str) for text in (principal, *extensions, *extensions.values())
            ):
                seconds = expiry / 1000 if expiry >= _MILLISECONDS_FROM else expiry
                return _Token(value, seconds, principal, extensions)
    return None


def _without_text(error: Exception) -> str:
    """An error's message may quote a credential, or a token service's answer."""
    frames = _frames(error)
    place = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
    return type(error).__name__ + place


def _frames(error: Exception) -> list[traceback.FrameSummary]:
    """Those below the one that caught it."""
    return traceback.extract_tb(error.__traceback__)[1:]
