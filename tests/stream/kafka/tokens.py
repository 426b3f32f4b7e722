"""Functions for `kafka.oauth_callback`. Every token, and every error's text, holds `MARK`."""

import base64
import json
import time


def _encoded(claims):
    return base64.urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip("=")


MARK = _encoded({"alg": "none"})
expiries = {}


def _token(expiry):
    return f"{MARK}.{_encoded({'sub': 'candies', 'exp': expiry})}."


def lasting(config):
    """As AWS's signer does, it takes a region and gives milliseconds."""
    assert config == "test-region-1"
    expiry = int(time.time()) + 900
    return _token(expiry), 1000 * expiry


def steered(name):
    """The test chooses the expiry, or with None an outage."""
    if (expiry := expiries[name]) is None:
        raise ConnectionError(MARK)
    return _token(expiry), expiry, "candies", {"pool": "test"}


def forged(_):
    return f"{MARK}.e30.", time.time() + 900


def raises(_):
    raise PermissionError(MARK)


def takes_nothing():
    return _token(0), 0


def bare(_):
    return _token(0)


def odd_extensions(_):
    return _token(0), time.time() + 900, "candies", {"pool": 1}


def lifetime(_):
    return _token(0), 900
