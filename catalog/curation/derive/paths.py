"""Paths from events to stations, and their shares in each province."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from catalog.curation.grouping import groups
from catalog.geo.arrays import Floats
from catalog.geo.distance import distance_azimuth
from catalog.geo.provinces import MAX_SHARE_KM, shares_in
from catalog.store.provinces import StoredMap

_ENDS = ["latitude", "longitude", "station_latitude", "station_longitude"]
_IDENTITY = ["event_id", "station_id", "station_latitude", "station_longitude"]
# Beyond this, a share's digits are noise, and 0.5 could come out as 0.4999999.
_SHARE_DECIMALS = 6


def paths_of(picks: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The paths of the placed picks, numbered from 0, and each pick's path_id and distance_km."""
    placed = picks.loc[picks["station_latitude"].notna(), list({*_IDENTITY, *_ENDS})]
    index, first = groups(*(placed[name] for name in _IDENTITY))
    paths = placed.iloc[first].reset_index(drop=True)
    paths["path_id"] = pd.array(np.arange(len(paths)), dtype="Int64")
    paths["distance_km"], paths["azimuth_deg"], paths["back_azimuth_deg"] = distance_azimuth(
        *paths[_ENDS].to_numpy(np.float64).T
    )
    own = paths[["path_id", "distance_km"]].iloc[index].set_axis(placed.index)
    return paths, own.reindex(picks.index)


def shares_of(paths: pd.DataFrame, maps: Sequence[StoredMap]) -> pd.DataFrame:
    """The shares of the regional paths among these, in every map."""
    regional = paths[paths["distance_km"] <= MAX_SHARE_KM]
    if not maps or regional.empty:
        return pd.DataFrame()
    ids = regional["path_id"].to_numpy(np.int64)
    found = shares_in([stored.map for stored in maps], *regional[_ENDS].to_numpy(np.float64).T)
    rows = pd.concat(_rows(ids, *each) for each in zip(found, maps, strict=True))
    return rows.sort_values("path_id", kind="stable")


def _rows(path_ids: NDArray[np.int64], shares: Floats, stored: StoredMap) -> pd.DataFrame:
    shares = shares.round(_SHARE_DECIMALS)
    row, column = np.nonzero(shares)
    return pd.DataFrame(
        {
            "path_id": path_ids[row],
            "province_id": stored.province_ids[column],
            "fraction": shares[row, column],
            "largest": shares.argmax(axis=1)[row] == column,
        }
    )
