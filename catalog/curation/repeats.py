"""Rows that repeat a value that a curator has corrected.

The same table often reaches a catalog twice, in another file or format. Its second copy must not
bring back what was corrected in the first, whichever was loaded first.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, Row, select

from catalog.curation.phases import WAVES
from catalog.curation.pick_rules import DUPLICATE_S
from catalog.geo.distance import distance_km
from catalog.store.changes import printed_rows
from catalog.store.frames import among
from catalog.store.schema import entry, pick, station, station_alias

# Allows for a list that rounds the same position to hundredths of a degree.
_SAME_STATION_KM = 1.0
_STATION_FIELDS = ("code", "latitude", "longitude", "elevation_m", "start_us", "end_us")
_PICK_FIELDS = ("entry_id", "station_code", "station_id", "phase", "time_us")


class CorrectedStation(NamedTuple):
    """A station's row as it is now, and as its list printed it."""

    current: dict[str, Any]
    printed: dict[str, Any]


def corrected_stations(connection: Connection) -> dict[int, CorrectedStation]:
    """The correction that holds for each corrected station, and for each that repeats one.

    A repeat has one of its codes, its printed position and an overlapping epoch.
    """
    edited = printed_rows(connection, station, _STATION_FIELDS)
    own = {station_id: CorrectedStation(*rows) for station_id, rows in edited.items()}
    repeats = {}
    for station_id, fix in own.items():
        aliases = select(station_alias.c.code).where(station_alias.c.station_id == station_id)
        codes = {fix.current["code"], fix.printed["code"], *connection.scalars(aliases)}
        for other in connection.execute(select(station).where(station.c.code.in_(codes))):
            if _same_station(fix.printed, other._asdict()):
                repeats[other.station_id] = fix
    return repeats | own


def _same_station(one: dict[str, Any], other: dict[str, Any]) -> bool:
    for first, second in ((one, other), (other, one)):
        start_us, end_us = first["start_us"], second["end_us"]
        if start_us is not None and end_us is not None and start_us >= end_us:
            return False
    ends = [row[name] for row in (one, other) for name in ("latitude", "longitude")]
    return float(distance_km(*np.array(ends))) <= _SAME_STATION_KM


class CorrectedPicks:
    """The readings of some events as they were before a curator corrected them."""

    def __init__(self, connection: Connection, event_ids: Collection[int]) -> None:
        self._edited = printed_rows(connection, pick, _PICK_FIELDS)
        self._homes: Sequence[Row[*tuple[Any, ...]]] = ()
        if entry_ids := {row["entry_id"] for _, row in self._edited.values()} - {None}:
            homes = select(*entry.c["entry_id", "event_id", "synthetic"]).where(
                among(connection, entry.c.entry_id, entry_ids),
                among(connection, entry.c.event_id, event_ids),
            )
            self._homes = connection.execute(homes).all()

    def repeats(self, picks: pd.DataFrame) -> NDArray[np.bool_]:
        """Which picks of these events repeat such a reading."""
        repeated = np.zeros(len(picks), dtype=bool)
        events = set(picks["event_id"].unique()) if self._homes else ()
        homes = [home for home in self._homes if home.event_id in events]
        if not homes:
            return repeated
        printed = pd.DataFrame([row for _, row in self._edited.values()]).fillna({"phase": ""})
        for entry_id, event_id, synthetic in homes:
            of_event = (picks["event_id"] == event_id) & (picks["synthetic"] == synthetic)
            rows = np.flatnonzero(of_event)
            own = picks.iloc[rows]
            waves = own["phase"].fillna("").map(lambda name: WAVES.get(name, name))
            for old in printed[printed["entry_id"] == entry_id].itertuples():
                same = (own["station_code"] == old.station_code) & (
                    waves == WAVES.get(str(old.phase), old.phase)
                )
                same &= (own["time_us"] - old.time_us).abs() < DUPLICATE_S * 1e6
                repeated[rows[same.to_numpy(bool)]] = True
        return repeated & ~picks["pick_id"].isin(list(self._edited)).to_numpy(bool)
