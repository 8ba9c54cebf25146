"""Each pick's association with its event."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection, delete, false, insert, literal, select

from catalog.curation.derive.paths import paths_of, shares_of
from catalog.curation.pick_rules import judge
from catalog.store.bulk import insert_frame
from catalog.store.ids import take_ids
from catalog.store.provinces import StoredMap
from catalog.store.schema import (
    association,
    import_file,
    import_job,
    path,
    path_share,
    pick,
    source,
)

# From an origin time known only to the minute, a travel time would be a guess.
_TIMED_S = 1.0


def associate(connection: Connection, picks: pd.DataFrame, maps: Sequence[StoredMap]) -> None:
    """Insert the paths, associations and shares of whole events' placed picks."""
    paths, own_path = paths_of(picks)
    first_id = take_ids(connection, path, len(paths)).start
    paths["path_id"] += first_id
    insert_frame(connection, path, paths)
    insert_frame(connection, path_share, shares_of(paths, maps))

    picks = picks.assign(**own_path)
    judged = judge(picks)
    travel_us = picks["time_us"].to_numpy(np.int64) - picks["event_time_us"].to_numpy(np.int64)
    timed = picks["event_precision_s"].to_numpy() <= _TIMED_S
    rows = {
        **picks[["pick_id", "event_id", "synthetic"]],
        **judged,
        "path_id": own_path["path_id"] + first_id,
        "travel_time_s": np.where(timed, travel_us / 1e6, np.nan),
        "usable": judged["reason"].isna(),
    }
    insert_frame(connection, association, pd.DataFrame(rows, copy=False))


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
