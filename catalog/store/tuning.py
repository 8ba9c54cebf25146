"""The settings that trade memory for speed."""

import gc
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager

CACHED_STATEMENTS = 32
"""A compiled bulk insert takes megabytes, and a load needs a new one whenever its columns vary."""

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_SWITCH_INTERVAL_S = 5e-4


def tune_sqlite(connection: sqlite3.Connection) -> None:
    """Set the pragmas of a new connection, which may be to a read-only file."""
    connection.execute("PRAGMA cache_size = -131072")
    # Only a new file takes this. Larger pages mean fewer splits and fewer writes to the log.
    connection.execute("PRAGMA page_size = 16384")


@contextmanager
def bulk_interpreter() -> Iterator[None]:
    """Set Python up for a load, and put it back afterwards.

    A load makes millions of objects and almost no cycles, so garbage is sought less often. The
    writing thread needs the interpreter's lock after each statement, so it is handed over sooner.
    """
    (young, *older), interval_s = gc.get_threshold(), sys.getswitchinterval()
    if interval_s <= _SWITCH_INTERVAL_S:  # another load has done this, and will undo it
        yield
        return
    gc.set_threshold(young and max(young, _OBJECTS_BETWEEN_COLLECTIONS), *older)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)
        sys.setswitchinterval(interval_s)
