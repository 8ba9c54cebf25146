"""Paths from events to stations, and their shares in each province."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from catalog.curation.grouping import groups
from catalog.geo.distance import Geodesics, distance_azimuth
from catalog.geo.provinces import MAX_SHARE_KM, shares_in
from catalog.store.provinces import StoredMap

_ENDS = ["latitude", "longitude", "station_latitude", "station_longitude"]
_GEODESIC = ["distance_km", "azimuth_deg", "back_azimuth_deg"]
_IDENTITY = ["event_id", "station_id", "station_latitude", "station_longitude"]
# Beyond this, a share's digits are noise, and 0.5 could come out as 0.4999999.
_SHARE_DECIMALS = 6


def paths_of(picks: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The paths of the placed picks, numbered from 0, and each pick's path_id and distance_km."""
    placed = picks["station_latitude"].notna().to_numpy()
    ends = picks.loc[placed, list({*_IDENTITY, *_ENDS})]
    index, first = groups(*(ends[name] for name in _IDENTITY))
    paths = ends.iloc[first].reset_index(drop=True)
    solved = distance_azimuth(*(paths[name].to_numpy() for name in _ENDS))
    paths = paths.assign(path_id=paths.index, **dict(zip(_GEODESIC, solved, strict=True)))
    path_id = np.full(len(picks), -1)
    path_id[placed] = index
    own = {
        "path_id": pd.arrays.IntegerArray(path_id, ~placed),
        "distance_km": np.append(solved[0], np.nan)[path_id],
    }
    return paths, pd.DataFrame(own, index=picks.index)


def shares_of(paths: pd.DataFrame, maps: Sequence[StoredMap]) -> pd.DataFrame:
    """The shares of the regional paths among these, in every map, in order of path."""
    regional = paths[paths["distance_km"] <= MAX_SHARE_KM]
    if not maps or regional.empty:
        return pd.DataFrame()
    found = shares_in(
        [stored.map for stored in maps],
        [regional[name].to_numpy() for name in _ENDS],
        cast("Geodesics", tuple(regional[name].to_numpy() for name in _GEODESIC)),
    )
    rounded = [shares.round(_SHARE_DECIMALS, out=shares) for shares in found]
    largest = np.hstack([each.argmax(1)[:, None] == np.arange(each.shape[1]) for each in rounded])
    shares = np.hstack(rounded)
    kept = np.flatnonzero(shares > 0)
    row, column = np.divmod(kept, shares.shape[1])
    return pd.DataFrame(
        {
            "path_id": regional["path_id"].to_numpy()[row],
            "province_id": np.concatenate([stored.province_ids for stored in maps])[column],
            "fraction": shares.take(kept),
            "largest": largest.take(kept),
        }
    )
