"""How kernels are compiled: through `numba_internals`, or where that fails, numba's public interface."""

import logging
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from candies.kernels.sources import source_digest

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# NaN keeps its meaning: it marks a missing value.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, INTERNALS.kernel(function, _OPTIONS) if INTERNALS else numba.njit(**_OPTIONS)(function))


def entry(function: F) -> F:
    """Compile a function that Python calls too, and cache it on disk. List it in its `precompile` module."""
    return cast(F, INTERNALS.entry(function, _OPTIONS) if INTERNALS else _public_entry(function))


def _public_entry(function: Callable[..., Any]) -> Any:
    # numba names its cache files after the function, and notices changes only in that function's own file.
    function.__qualname__ += f"_{source_digest(function.__code__.co_filename)}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # It found no folder to write to.
        return numba.njit(**_OPTIONS)(function)


def _internals() -> ModuleType | None:
    """An untested release of numba must first pass a check, which takes a fraction of a second."""
    try:
        from candies.kernels import numba_internals

        oldest, newest = numba_internals.TESTED
        if not oldest <= tuple(map(int, numba.__version__.split(".")[:2])) <= newest:
            numba_internals.check(_OPTIONS)
    except Exception as error:
        log.warning(
            "numba %s has changed inside (%s). Only its public interface is used, so the detector is slower, "
            "and takes a minute or two to compile once. The numba in constraints.txt avoids this.",
            numba.__version__,
            f"{type(error).__name__}: {error}".partition("\n")[0],
        )
        return None
    return numba_internals


INTERNALS = _internals()
