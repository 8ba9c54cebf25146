"""Each pick's association with its event."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection, delete, false, insert, literal, select

from catalog.curation.derive.paths import paths_of, shares_of
from catalog.curation.derive.recent import RecentPicks
from catalog.curation.derive.sites import Sites, StationLists
from catalog.curation.pick_rules import judge
from catalog.curation.repeats import repeated_picks
from catalog.store.bulk import insert_frame
from catalog.store.frames import among, read_frame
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
_PLACE = ["latitude", "longitude", "depth_km"]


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
    """The picks of some events, with all else that `derive` needs of the catalog."""

    def __init__(
        self,
        connection: Connection,
        event_ids: Collection[int],
        recent: RecentPicks,
        lists: StationLists,
    ) -> None:
        self._picks = load_picks(connection, event_ids, recent)
        self._sites = Sites(connection, self._picks, lists)
        self._replaced = repeated_picks(connection, self._picks, event_ids)

    def derive(self, events: pd.DataFrame, maps: Sequence[StoredMap]) -> Derived:
        """Compute the picks' paths, associations and shares, from their events as now built."""
        events = _rows_of(events.set_index("event_id"), self._picks["event_id"])
        picks = self._picks.assign(**events[_PLACE], replaced=self._replaced)
        picks = picks.assign(**self._sites.placed(*events[["latitude", "longitude"]].to_numpy().T))
        paths, own_path = paths_of(picks)
        picks = picks.assign(**own_path)
        picks = picks.assign(**judge(picks))
        travel_us = picks["time_us"].to_numpy(np.int64) - events["time_us"].to_numpy()
        timed = events["time_precision_s"].to_numpy() <= _TIMED_S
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


def load_picks(
    connection: Connection, event_ids: Collection[int], recent: RecentPicks | None = None
) -> pd.DataFrame:
    """The stored picks of these events, with what `Sites` and `judge` need of their files."""
    entries = read_frame(
        connection,
        select(*entry.c["entry_id", "event_id", "synthetic"]).where(
            among(connection, entry.c.event_id, event_ids)
        ),
    ).set_index("entry_id")
    picks = (recent or RecentPicks()).of_entries(connection, entries.index)
    # By the pick's own file, because a curator may have moved it to another file's entry.
    files = read_frame(
        connection,
        select(import_file.c.file_id, *import_job.c["import_id", "sha256"])
        .join_from(import_file, import_job)
        .where(among(connection, import_file.c.file_id, picks["file_id"].unique())),
    ).set_index("file_id")
    files["content_rank"] = pd.factorize(files.pop("sha256"), sort=True)[0]
    picks = picks.assign(
        **_rows_of(entries, picks["entry_id"]), **_rows_of(files, picks["file_id"])
    )
    # Each simulation is a series of its own; all real picks are one.
    picks["series"] = picks["import_id"].where(picks["synthetic"], 0)
    picks["order"] = picks["content_rank"] * len(picks) + picks.index
    return picks


def _rows_of(frame: pd.DataFrame, ids: "pd.Series[int]") -> pd.DataFrame:
    """The row of each id, all of which are in the frame's index."""
    return (
        frame.set_axis(frame.index.astype(np.int64)).loc[ids.to_numpy(np.int64)].set_axis(ids.index)
    )
