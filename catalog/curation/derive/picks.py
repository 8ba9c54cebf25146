"""Reading the picks of whole events, and placing their stations."""

from collections.abc import Collection

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection, select

from catalog.curation.derive.recent import RecentPicks
from catalog.curation.derive.sites import Sites, StationLists
from catalog.curation.derive.tables import joined, rows_of
from catalog.curation.repeats import CorrectedPicks
from catalog.store.frames import among, distinct, read_table, to_frame
from catalog.store.schema import entry, import_file, import_job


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
        """The picks of some of the events, ready for `judge` but for their distances.

        ``events`` has event_id, latitude, longitude and depth_km; each pick gets all its columns.
        """
        entries = rows_of(self._entries, "event_id", events["event_id"])
        own = rows_of(self._picks, "entry_id", entries["entry_id"])
        ranks = pc.rank(self._files["sha256"], tiebreaker="dense").cast(pa.int64())
        files = self._files.drop_columns("sha256").append_column("content_rank", ranks)
        table = joined(joined(own, entries, "entry_id"), files, "file_id")
        picks = to_frame(joined(table, events, "event_id"))
        return picks.assign(
            **self._sites.placed(picks),
            # Each simulation is a series of its own; all real picks are one.
            series=picks["import_id"].where(picks["synthetic"], 0),
            order=picks["content_rank"] * len(picks) + picks.index,
            replaced=self._corrected.repeats(picks),
        )
