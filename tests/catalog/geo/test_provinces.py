import pickle

import numpy as np
import pytest
import shapely
from pyproj import Geod
from shapely import MultiPolygon, Polygon, box

from catalog.errors import UsageError
from catalog.geo.distance import destination, distance_azimuth
from catalog.geo.provinces import ProvinceMap, shares_in, split_at_antimeridian

WGS84 = Geod(ellps="WGS84")


def chequers():
    """Cells of uneven size, over the whole Earth, dealt to three provinces and to none."""
    rng = np.random.default_rng(1)
    lons = np.r_[-170, np.sort(rng.uniform(-170, 190, 30)).round(1), 190]
    lats = [-90, -86, -70, -50.5, -44, -20, -3, 0, 7, 30, 41, 45, 50, 52, 60, 71, 80, 88, 90]
    west, south = np.meshgrid(lons[:-1], lats[:-1])
    east, north = np.meshgrid(lons[1:], lats[1:])
    cells = shapely.box(west, south, east, north)
    owner = rng.integers(0, 4, cells.shape)
    return [shapely.union_all(cells[owner == index]) for index in range(3)]


def slanted():
    return [
        Polygon([(20, 30), (90, 42), (70, 75), (31, 60)], [[(50, 50), (60, 48), (55, 58)]]),
        shapely.Point(180, 55).buffer(25, quad_segs=200),
        Polygon([(-180, 84), (-20, 89.9), (60, 70), (180, 84), (180, 90), (-180, 90)]),
        Polygon([(-60, -60), (40, 20), (40, -80), (-60, 10)]),
        box(60, 20, 170, 50),
    ]


def staircase():
    """More distinct edge coordinates than the grid has lines for."""
    steps = [(30 + (i + right) / 20, 30 + i / 25) for i in range(700) for right in (0, 1)]
    return [Polygon([*steps, (65, 20), (30, 20)])]


def province_map(shapes):
    return ProvinceMap([str(index) for index in range(len(shapes))], shapes)


def sampled_shares(shapes, lat1, lon1, lat2, lon2, samples=5000):
    areas = [split_at_antimeridian(shape) for shape in shapes]
    shapely.prepare(areas)
    rows = []
    for lon, lat, azimuth, _, metres in zip(
        lon1, lat1, *WGS84.inv(lon1, lat1, lon2, lat2), strict=True
    ):
        along = (np.arange(samples) + 0.5) / samples * metres
        x, y, _ = WGS84.fwd(*(np.full(samples, value) for value in (lon, lat, azimuth)), along)
        inside = [shapely.intersects_xy(area, x, y) for area in areas]
        first = np.argmax([*inside, np.ones(samples)], axis=0)
        rows.append(np.bincount(first, minlength=len(areas) + 1) / samples)
    return np.array(rows)


def random_paths(count, lats, lons, max_km):
    rng = np.random.default_rng(2)
    lat, lon = rng.uniform(*lats, count), rng.uniform(*lons, count)
    return (
        lat,
        lon,
        *destination(lat, lon, rng.uniform(0, 360, count), rng.uniform(1, max_km, count)),
    )


@pytest.mark.parametrize(
    ("shapes", "lats", "lons", "max_km"),
    [
        pytest.param(chequers, (-90, 90), (-180, 180), 3000, id="regional"),
        pytest.param(chequers, (-90, 90), (-180, 180), 19900, id="teleseismic"),
        pytest.param(chequers, (85, 90), (-180, 180), 1000, id="north-pole"),
        pytest.param(chequers, (-90, -85), (-180, 180), 1000, id="south-pole"),
        pytest.param(chequers, (30, 70), (170, 190), 2000, id="antimeridian"),
        pytest.param(chequers, (49.99, 50.01), (0, 90), 5, id="local"),
        pytest.param(slanted, (25, 80), (20, 210), 3000, id="slanted"),
        pytest.param(slanted, (-70, 20), (-60, 40), 15000, id="self-crossing"),
        pytest.param(slanted, (89, 90), (-60, 0), 300, id="slanted-at-pole"),
        pytest.param(staircase, (30, 58), (30, 65), 2000, id="staircase"),
    ],
)
def test_shares_agree_with_dense_sampling(shapes, lats, lons, max_km):
    paths = random_paths(40, lats, lons, max_km)
    shares = province_map(shapes()).shares(*paths)
    assert (shares.max(axis=1) < 1).any()
    assert shares == pytest.approx(sampled_shares(shapes(), *paths), abs=0.001)
    assert shares.sum(axis=1) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("shapes", [chequers, slanted])
def test_awkward_paths_agree_with_dense_sampling(shapes):
    paths = np.array(
        [
            (80, 33, 70, -147),  # through a pole
            (-80, 33, -70, -147),
            (90, 0, 60, 77),  # from and to a pole
            (60, 77, 90, -120),
            (-90, 10, -40, -33),
            (20, 55, 65, 55),  # along a meridian
            (65, 55, -20, 55),
            (50, 10, 50, 60),  # both ends on one edge
            (-44, 10, -44, 60),
            (49.9, 20, 49.9, 30),  # grazing a parallel
            (49.89, 20, 49.89, 30),
            (30, 20, 42, 90),  # between the ends of a slanted edge
            (55, 179, 56, -179),
            (30, 1, -30, -179),  # antipodes
        ],
        dtype=float,
    ).T
    shares = province_map(shapes()).shares(*paths)
    assert shares == pytest.approx(sampled_shares(shapes(), *paths), abs=0.001)
    provinces = [province_map(shapes())]
    for path, own in zip(paths.T[:, :, None], shares, strict=True):
        assert np.array_equal(shares_in(provinces, path, distance_azimuth(*path))[0][0], own)


QUADRANTS = [box(0, -10, 10, 0), box(10, -10, 20, 0), box(0, 0, 10, 10), box(10, 0, 20, 10)]


def test_a_point_on_an_edge_belongs_to_the_east_and_north():
    index = province_map(QUADRANTS).index_at([5, 0, 0, -10, 10, 5], [10, 5, 10, 0, 5, 20])
    assert index.tolist() == [3, 2, 3, 0, 4, 4]


def test_a_point_on_a_slanted_edge_belongs_to_the_east():
    halves = [Polygon([(0, 0), (8, 8), (0, 8)]), Polygon([(0, 0), (8, 0), (8, 8)])]
    along = np.linspace(0.1, 7.9, 50)
    assert set(province_map(halves).index_at(along, along)) == {1}


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ((2, 10, 8, 10), [0, 0, 0, 1, 0]),
        ((8, 10, 2, 10), [0, 0, 0, 1, 0]),
        ((0, 5, 0, 15), [0, 0, 0.5, 0.5, 0]),
        ((0, 15, 0, 5), [0, 0, 0.5, 0.5, 0]),
        ((0, 0, 0, 160), [0, 0, 1 / 16, 1 / 16, 7 / 8]),
        ((-5, 5, 5, 15), [0.5, 0, 0, 0.5, 0]),
    ],
)
def test_a_path_along_an_edge_follows_the_rule_for_points(path, expected):
    assert province_map(QUADRANTS).shares(*path)[0] == pytest.approx(expected, abs=1e-5)


def test_a_path_that_ends_on_an_edge_has_no_share_beyond_it():
    shares = province_map(QUADRANTS).shares(3, 2, [7, 0, 10, 0], [10, 6, 4, 10])
    assert shares.tolist() == [[0, 0, 1, 0, 0]] * 4


@pytest.mark.parametrize("shapes", [chequers, slanted])
def test_a_path_of_no_length_lies_in_the_province_of_its_point(shapes):
    provinces = province_map(shapes())
    lat, lon = (grid.ravel() for grid in np.meshgrid(range(-90, 91, 10), range(-180, 181, 10)))
    expected = np.eye(len(provinces.codes) + 1)[provinces.index_at(lat, lon)]
    assert np.array_equal(provinces.shares(lat, lon, lat, lon), expected)


@pytest.mark.parametrize("prepare", [lambda shape: shape, split_at_antimeridian])
def test_a_province_across_180_degrees_is_found_by_either_longitude(prepare):
    provinces = province_map([prepare(box(170, 60, 190.1, 70))])
    lons = [175, 180, -180, 185, -175, -169.9, 190.1, 160]
    assert provinces.index_at(65, lons).tolist() == [0, 0, 0, 0, 0, 1, 1, 1]
    assert provinces.shares(65, 175, 65, -175).tolist() == [[1, 0]]


def test_the_first_province_has_an_overlap():
    provinces = province_map([box(0, -5, 10, 5), box(5, -5, 20, 5)])
    assert provinces.shares(0, 0, 0, 20)[0] == pytest.approx([0.5, 0.5, 0], abs=1e-5)


@pytest.mark.parametrize("shapes", [chequers, slanted])
def test_a_result_does_not_depend_on_the_other_paths(shapes):
    provinces = province_map(shapes())
    paths = np.array(random_paths(5000, (-90, 90), (-180, 180), 3000))
    together = provinces.shares(*paths)
    assert np.array_equal(provinces.shares(*paths[:, ::-1])[::-1], together)
    for index in range(0, 5000, 100):
        assert np.array_equal(provinces.shares(*paths[:, index])[0], together[index])


def test_a_missing_coordinate_spoils_only_its_own_row():
    provinces = province_map(QUADRANTS)
    shares = provinces.shares([1, np.nan, 91, 1], [1, 1, 1, np.inf], 2, 2)
    assert shares[0].tolist() == [0, 0, 1, 0, 0]
    assert np.isnan(shares[1:]).all()
    assert provinces.index_at([1, np.nan, 1], [1, 1, np.nan]).tolist() == [2, 4, 4]


def test_no_paths_give_no_rows():
    assert province_map(QUADRANTS).shares([], [], [], []).shape == (0, 5)


@pytest.mark.parametrize("shapes", [[], [MultiPolygon()]])
def test_everything_is_outside_an_empty_map(shapes):
    assert province_map(shapes).shares(0, 0, 10, 10)[0, -1] == 1


def test_a_pickled_map_gives_the_same_shares():
    provinces = province_map(slanted())
    restored = pickle.loads(pickle.dumps(provinces))
    paths = random_paths(50, (25, 80), (20, 210), 3000)
    assert restored.codes == provinces.codes
    assert np.array_equal(restored.shares(*paths), provinces.shares(*paths))


def test_codes_and_shapes_must_pair_up():
    with pytest.raises(UsageError, match="1 province codes were given for 4 shapes"):
        ProvinceMap(["I"], QUADRANTS)
