import numpy as np
import pytest
from pyproj import CRS

from geokrig.errors import InputError
from geokrig.geo.checks import check_coordinates

pytestmark = pytest.mark.usefixtures("in_a_shell")

DEGREES = np.random.default_rng(0).uniform((-120, 33), (-115, 41), (50, 2))
METRES = np.random.default_rng(1).uniform((4e5, 4e6), (5e5, 4.1e6), (50, 2))


@pytest.mark.parametrize(
    ("xy", "code", "hint"),
    [
        (DEGREES, 32611, "look like degrees.*--crs EPSG:4326"),
        (DEGREES, 3857, "look like degrees"),
        (METRES, 4326, "projected coordinates.*--crs"),
        (DEGREES[:, ::-1], 4326, "swapped"),
        (METRES[:, ::-1], 32611, "swapped"),
        (np.vstack([DEGREES, [-118, 120]]), 4326, r"1 of 51 rows.*\(-118, 120\)"),
        (np.vstack([METRES, [1e12, 1e12]]), 32611, "nowhere on Earth"),
        (METRES, 28992, "outside the area"),
        (METRES, 4978, "geographic or projected"),
    ],
)
def test_the_likely_mistake_is_named(xy, code, hint):
    with pytest.raises(InputError, match=hint):
        check_coordinates(xy, CRS(code))


@pytest.mark.parametrize(("xy", "code"), [(DEGREES, 4326), (METRES, 32611)])
def test_a_lone_row_at_the_origin_is_dropped_and_nan_ignored(xy, code):
    (rows,) = check_coordinates(np.vstack([xy, [0, 0], [np.nan, 1]]), CRS(code)).values()
    assert np.flatnonzero(rows).tolist() == [50]


@pytest.mark.parametrize(
    ("xy", "crs"),
    [
        (np.mgrid[-2:3, -2:3].reshape(2, -1).T * 1.0, CRS(4326)),
        (np.vstack([METRES, [0, 0]]), None),
        (np.add(DEGREES, (360, 0)), CRS(4269)),
        (np.add(METRES, (6e5, 0)), CRS(32611)),
        (np.abs(DEGREES) / 2, CRS("+proj=tmerc +lat_0=46 +lon_0=7")),
        (np.full((2, 2), np.nan), CRS(4326)),
    ],
    ids=["origin among others", "planar", "0 to 360", "next zone", "site grid", "all missing"],
)
def test_unusual_but_valid_coordinates_pass(xy, crs):
    assert check_coordinates(xy, crs) == {}
