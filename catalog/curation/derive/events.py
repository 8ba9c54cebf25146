"""The event rows, and the provinces that their epicentres lie in."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from sqlalchemy import Connection

from catalog.curation.evidence import Evidence
from catalog.errors import CatalogError
from catalog.store.bulk import insert_frame, insert_rows
from catalog.store.provinces import StoredMap
from catalog.store.schema import event, event_province
from catalog.store.schema.columns import to_wkb

_FOR_PICKS = {
    "event_id": "int64",
    "time_us": "int64",
    "time_precision_s": "float64",
    "latitude": "float64",
    "longitude": "float64",
    "depth_km": "float64",
}


def build_events(
    connection: Connection,
    found: Mapping[int, Evidence],
    pick_counts: Mapping[int, Sequence[int]],
    maps: Sequence[StoredMap],
) -> pd.DataFrame:
    """Insert these events, given their real and synthetic pick counts; returns time and place."""
    rows = [_row(event_id, found[event_id], *pick_counts[event_id]) for event_id in sorted(found)]
    events = pd.DataFrame(rows, columns=list(_FOR_PICKS)).astype(_FOR_PICKS)
    placed = events.dropna(subset="latitude")
    latitude, longitude = placed["latitude"].to_numpy(), placed["longitude"].to_numpy()
    for index, point in zip(placed.index, to_wkb(shapely.points(longitude, latitude)), strict=True):
        rows[index]["geom"] = point
    insert_rows(connection, event, rows)
    for stored in maps:
        located = {
            "event_id": placed["event_id"].to_numpy(),
            "regionalization_id": np.full(len(placed), stored.regionalization_id),
            "province_id": stored.province_ids[stored.map.index_at(latitude, longitude)],
        }
        insert_frame(connection, event_province, pd.DataFrame(located))
    return events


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
