"""The event rows, and the provinces that their epicentres lie in."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from sqlalchemy import Connection

from catalog.curation.evidence import Evidence
from catalog.errors import CatalogError
from catalog.store.bulk import insert_columns, insert_rows
from catalog.store.provinces import StoredMap
from catalog.store.schema import event, event_province
from catalog.store.schema.columns import to_wkb

_TIME_AND_PLACE = pa.struct(
    {"event_id": pa.int64(), "time_us": pa.int64()}
    | dict.fromkeys(("time_precision_s", "latitude", "longitude", "depth_km"), pa.float64())
)


def build_events(
    connection: Connection,
    found: Mapping[int, Evidence],
    pick_counts: Mapping[int, Sequence[int]],
    maps: Sequence[StoredMap],
) -> pa.Table:
    """Insert these events, given their real and synthetic pick counts; returns time and place."""
    rows = [_row(event_id, found[event_id], *counts) for event_id, counts in pick_counts.items()]
    events = pa.Table.from_struct_array(pa.array(rows, _TIME_AND_PLACE))
    placed = np.flatnonzero(events["latitude"].is_valid())
    ids, latitude, longitude = (
        events[name].to_numpy()[placed] for name in ("event_id", "latitude", "longitude")
    )
    for index, point in zip(placed, to_wkb(shapely.points(longitude, latitude)), strict=True):
        rows[index]["geom"] = point
    insert_rows(connection, event, rows)
    for stored in maps:
        located = {
            "event_id": ids,
            "regionalization_id": np.full(len(placed), stored.regionalization_id),
            "province_id": stored.province_ids[stored.map.index_at(latitude, longitude)],
        }
        insert_columns(connection, event_province, pa.table(located))
    return events.rename_columns(
        {"time_us": "event_time_us", "time_precision_s": "event_precision_s"}
    )


def _row(event_id: int, evidence: Evidence, picks: int, synthetic_picks: int) -> dict[str, Any]:
    if not evidence.origins:
        raise CatalogError(f"that would leave event {event_id} without an origin")
    truth = evidence.truth()
    epicentre = truth.winners.get("epicentre")
    return {
        **evidence.description(truth),
        "event_id": event_id,
        "origin_id": truth.place.origin_id,
        "time_us": truth.time.time_us,
        "time_precision_s": truth.time.time_precision_s,
        "latitude": truth.place.latitude,
        "longitude": truth.place.longitude,
        "depth_km": truth.depth.depth_km,
        "gt_km": truth.level("epicentre"),
        "gt_basis": None if epicentre is None else epicentre.basis,
        "gt_depth_km": truth.level("depth"),
        "gt_time_s": truth.level("time"),
        "picks": picks,
        "synthetic_picks": synthetic_picks,
        "synthetic": evidence.synthetic,
    }
