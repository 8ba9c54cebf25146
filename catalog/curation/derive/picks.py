"""Each pick's association with its event."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection, delete, false, insert, literal, select

from catalog.curation.derive.paths import paths_of, shares_of
from catalog.curation.derive.recent import RecentPicks
from catalog.curation.derive.sites import Sites, StationLists
from catalog.curation.pick_rules import judge
from catalog.curation.repeats import CorrectedPicks
from catalog.store.bulk import insert_frame
from catalog.store.frames import among, distinct, read_table, to_frame
from catalog.store.ids import take_ids
from catalog.store.provinces import StoredMap
from catalog.store.schema import (
    association,
    entry,
    import_file,
    import_job,
    path,
    path_share,
    pick,
    source,
)

# From an origin time known only to the minute, a travel time would be a guess.
_TIMED_S = 1.0


class Derived(NamedTuple):
    """The rows that follow from some picks. Path ids count from 0 until they are stored."""

    paths: pd.DataFrame
    associations: pd.DataFrame
    shares: pd.DataFrame

    def store(self, connection: Connection) -> None:
        """Insert the rows."""
        first = take_ids(connection, path, len(self.paths)).start
        for table, rows in zip((path, association, path_share), self, strict=True):
            if len(rows):
                insert_frame(connection, table, rows.assign(path_id=rows["path_id"] + first))


class EventPicks:
    """The picks of some events, with all else that it takes to place and judge them.

    Making one reads the catalog and does little else, since nothing can be written meanwhile.
    """

    def __init__(
        self,
        connection: Connection,
        event_ids: Collection[int],
        recent: RecentPicks | None = None,
        lists: StationLists | None = None,
    ) -> None:
        entries = select(*entry.c["entry_id", "event_id", "synthetic"])
        own = among(connection, entry.c.event_id, event_ids)
        self._entries = read_table(connection, entries.where(own))
        self._picks = (recent or RecentPicks()).of_entries(connection, self._entries["entry_id"])
        # By the pick's own file, because a curator may have moved it to another file's entry.
        self._files = read_table(
            connection,
            select(import_file.c.file_id, *import_job.c["import_id", "sha256"])
            .join_from(import_file, import_job)
            .where(among(connection, import_file.c.file_id, distinct(self._picks["file_id"]))),
        )
        self._sites = Sites(connection, self._picks, lists or StationLists(connection))
        self._corrected = CorrectedPicks(connection, event_ids)

    def placed(self, events: pa.Table) -> pd.DataFrame:
        """The picks, ready for `judge` but for their distances.

        ``events`` has an event_id, latitude, longitude and depth_km for each event; each pick gets
        these and its other columns.
        """
        ranks = pc.rank(self._files["sha256"], tiebreaker="dense").cast(pa.int64())
        files = self._files.drop_columns("sha256").append_column("content_rank", ranks)
        table = _joined(_joined(self._picks, self._entries, "entry_id"), files, "file_id")
        picks = to_frame(_joined(table, events, "event_id"))
        return picks.assign(
            **self._sites.placed(picks),
            # Each simulation is a series of its own; all real picks are one.
            series=picks["import_id"].where(picks["synthetic"], 0),
            order=picks["content_rank"] * len(picks) + picks.index,
            replaced=self._corrected.repeats(picks),
        )

    def derive(self, events: pa.Table, maps: Sequence[StoredMap]) -> Derived:
        """Compute the picks' paths, associations and shares, from their events as now built."""
        picks = self.placed(events)
        paths, own_path = paths_of(picks)
        picks = picks.assign(**own_path)
        picks = picks.assign(**judge(picks))
        travel_us = picks["time_us"].to_numpy(np.int64) - picks["event_time_us"].to_numpy(np.int64)
        timed = picks["event_precision_s"].to_numpy() <= _TIMED_S
        picks["travel_time_s"] = np.where(timed, travel_us / 1e6, np.nan)
        picks["usable"] = picks["reason"].isna()
        return Derived(paths, picks, shares_of(paths, maps))


def build_unassociated(connection: Connection) -> None:
    """Rebuild the rows of the picks that belong to no event."""
    connection.execute(delete(association).where(association.c.event_id.is_(None)))
    rows = (
        select(pick.c.pick_id, pick.c.phase, false(), literal("no event"), source.c.synthetic)
        .select_from(pick.join(import_file).join(import_job).join(source))
        .where(pick.c.entry_id.is_(None))
    )
    columns = ["pick_id", "phase", "usable", "reason", "synthetic"]
    connection.execute(insert(association).from_select(columns, rows))


def _joined(rows: pa.Table, parents: pa.Table, key: str) -> pa.Table:
    """The rows in their order, each with the other columns of its parent."""
    own = parents.drop_columns(key).take(pc.index_in(rows[key], parents[key]))
    return pa.table([*rows.columns, *own.columns], [*rows.column_names, *own.column_names])
