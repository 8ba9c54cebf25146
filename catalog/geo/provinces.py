"""Which province holds a point, and what share of a path lies in each."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from shapely.geometry.base import BaseGeometry

from catalog.errors import UsageError
from catalog.geo.arrays import Floats, Indices, flatten
from catalog.geo.distance import Geodesics, wrap_longitude
from catalog.geo.grid import Grid
from catalog.geo.legs import Legs
from catalog.geo.shapes import Overlap, holes, overlaps, province_shape, split_at_antimeridian
from catalog.geo.tracing import lengths_by_province

__all__ = [
    "MAX_SHARE_KM",
    "Overlap",
    "ProvinceMap",
    "holes",
    "overlaps",
    "province_shape",
    "shares_in",
    "split_at_antimeridian",
]

MAX_SHARE_KM = 3000
"""The longest path for which a catalog keeps shares; longer ones run below the provinces."""

# Paths are traced in blocks small enough to stay in the processor's cache.
_BLOCK_PATHS = 2048
# A path that ends on an edge would otherwise get a rounding error's worth of the far side.
_LEAST_SHARE = 1e-5
# About 6 mm, in radians. A path this short has no direction worth tracing.
_LEAST_ARC = 1e-9


class ProvinceMap:
    """The provinces of one regionalization, ready for fast queries. It can be pickled.

    Edges are straight in longitude and latitude. Shapes may run on past 180 degrees or be split
    there, and invalid ones are repaired. Where provinces overlap, the first one has the area.

    A point on an edge belongs to whatever lies just east of it, or just north of an edge that
    runs east-west. So a province holds its west and south edges, but not its east and north ones.
    """

    def __init__(self, codes: Sequence[str], shapes: Sequence[BaseGeometry]) -> None:
        if len(codes) != len(shapes):
            raise UsageError(f"{len(codes)} province codes were given for {len(shapes)} shapes")
        self.codes = tuple(codes)
        self._grid = Grid([split_at_antimeridian(shape) for shape in shapes])

    def index_at(self, lat: ArrayLike, lon: ArrayLike) -> Indices:
        """Return each point's index in `codes`, in the shape that the arguments broadcast to.

        A point in no province, or with a missing coordinate, gets ``len(codes)``.
        """
        shape, (lats, lons) = flatten(lat, lon)
        valid = _on_earth(lats, lons)
        index = np.full(len(lats), len(self.codes), dtype=np.intp)
        index[valid] = self._grid.label(lats[valid], wrap_longitude(lons[valid]))
        return index.reshape(shape)[()]

    def shares(self, lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
        """Return the share of each WGS84 geodesic's length in each province, to within 0.001.

        There is a row for each path, which sums to 1, and a column for each code, then one for
        outside. A path of no length lies wholly in its point's province; one with a missing
        coordinate gets a row of NaN. Paths may be of any length, and do not affect each other.
        """
        return shares_in([self], (lat1, lon1, lat2, lon2))[0]

    @property
    def block_paths(self) -> int:
        """How many paths to trace at once."""
        return max(1, _BLOCK_PATHS // (1 + self._grid.most_edges_in_cell // 16))

    def shares_of_legs(self, legs: Legs, lat1: Floats, lon1: Floats) -> Floats:
        """`shares`, for a block of valid paths that start at these points."""
        lengths = lengths_by_province(self._grid, legs, len(lat1))
        total = lengths.sum(axis=1, keepdims=True)
        lengths[lengths < _LEAST_SHARE * total] = 0.0
        points = np.flatnonzero(total < _LEAST_ARC)
        if points.size:
            lengths[points] = 0.0
            lengths[points, self.index_at(lat1[points], lon1[points])] = 1.0
        lengths /= lengths.sum(axis=1, keepdims=True)
        return lengths


def shares_in(
    maps: Sequence[ProvinceMap], ends: Sequence[ArrayLike], solved: Geodesics | None = None
) -> list[Floats]:
    """`ProvinceMap.shares` of the same paths in each map.

    ``ends`` are lat1, lon1, lat2 and lon2; ``solved`` is their `distance_azimuth`, if it is known.
    """
    _, flat = flatten(*ends)
    valid = np.flatnonzero(_on_earth(*flat[:2]) & _on_earth(*flat[2:]))
    found = [np.full((len(flat[0]), len(each.codes) + 1), np.nan) for each in maps]
    size = min(each.block_paths for each in maps)
    for first in range(0, len(valid), size):
        block = valid[first : first + size]
        north1, east1, north2, east2 = (values[block] for values in flat)
        known = solved and (solved[0][block], solved[1][block], solved[2][block])
        legs = Legs.between(north1, wrap_longitude(east1), north2, wrap_longitude(east2), known)
        for each, shares in zip(maps, found, strict=True):
            shares[block] = each.shares_of_legs(legs, north1, east1)
    return found


def _on_earth(lat: Floats, lon: Floats) -> NDArray[np.bool_]:
    return (np.abs(lat) <= 90) & np.isfinite(lon)
