"""The picks that an import has just stored, kept so that they need not be read back."""

import pyarrow as pa
from sqlalchemy import Connection, func, select

from catalog.curation.derive.tables import rows_of
from catalog.store.frames import among, arrow_type, read_table
from catalog.store.schema import pick

_COLUMNS = pick.c[
    *("pick_id", "entry_id", "origin_id", "station_code", "namespace", "network", "station_id"),
    *("phase", "time_us", "time_precision_s", "reported_distance_deg", "reported_azimuth_deg"),
    *("flag", "accepted", "file_id"),
]
_SCHEMA = pa.schema((column.name, arrow_type(column.type)) for column in _COLUMNS)
# About 50 MB.
_MOST_PICKS = 500_000


class RecentPicks:
    """Holds the first picks that it is given. They must not be changed while it does."""

    def __init__(self) -> None:
        self._held = _SCHEMA.empty_table()

    def add(self, stored: pa.Table) -> None:
        """Keep these rows of ``pick``, if there is room."""
        if self._held.num_rows + stored.num_rows <= _MOST_PICKS:
            columns = [
                stored[name] if name in stored.column_names else pa.nulls(stored.num_rows)
                for name in _SCHEMA.names
            ]
            rows = pa.table(columns, _SCHEMA.names).cast(_SCHEMA)
            self._held = pa.concat_tables([self._held, rows])

    def of_entries(self, connection: Connection, entry_ids: pa.ChunkedArray) -> pa.Table:
        """These entries' picks in order of id: from memory if it has them all, else as stored."""
        own = among(connection, pick.c.entry_id, entry_ids.to_pylist())
        held = rows_of(self._held, "entry_id", entry_ids)
        if held.num_rows and held.num_rows == connection.scalar(select(func.count()).where(own)):
            return held
        return read_table(connection, select(*_COLUMNS).where(own)).sort_by("pick_id")
