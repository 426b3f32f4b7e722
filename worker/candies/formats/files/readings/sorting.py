"""Rows sorted by time in a temporary file, so that a file of any length takes the same memory."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, Self

from candies.errors import CandiesError


class ExternalSort:
    """Entering it stores the rows. Each has `width` plain values, of which the first is its time."""

    def __init__(self, rows: Iterable[tuple[Any, ...]], width: int) -> None:
        self._rows, self._width = rows, width
        self._database = sqlite3.connect("")

    def __enter__(self) -> Self:
        try:
            self._database.execute(f"CREATE TABLE spool ({', '.join(f'c{at}' for at in range(self._width))})")
            self._database.executemany(
                f"INSERT INTO spool VALUES ({', '.join('?' * self._width)})", self._rows
            )
        except BaseException as error:
            self.__exit__(None, error)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, *details: object) -> None:
        self._database.close()
        if isinstance(error, sqlite3.OperationalError):
            raise CandiesError(
                f"cannot sort its readings ({error}); set TMPDIR to a folder with room"
            ) from None

    def rows(self, by_time: bool = True) -> Iterator[Any]:
        return self._database.execute(f"SELECT * FROM spool ORDER BY {'c0, ' * by_time}rowid")
