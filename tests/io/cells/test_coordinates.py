import geopandas as gpd
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from shapely import MultiPoint, Point, box

from geokrig.errors import InputError
from geokrig.io.cells.coordinates import locate

pytestmark = pytest.mark.usefixtures("in_a_shell")


def table(*names):
    return pd.DataFrame([range(1, len(names) + 1)], columns=names)


def layer(*shapes, crs=28992):
    return gpd.GeoDataFrame({"id": range(len(shapes))}, geometry=list(shapes), crs=crs)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("lon", "lat"),
        (" Long", "LAT "),
        ("lng", "Latitude"),
        ("LONWGS84", "LATWGS84"),
        ("LONGDA94", "LATGDA94"),
        ("decimalLongitude", "decimalLatitude"),
        ("Longitude (°E)", "Latitude (°N)"),
        ("SITE_LONGITUDE", "SITE_LATITUDE"),
    ],
)
def test_geographic_names(x, y):
    located = locate(table(y, "zinc", x))
    assert (located.x, located.y, located.xy.tolist()) == (x, y, [[3, 1]])
    assert located.crs.to_epsg() == 4326
    assert "EPSG:4326" in located.notes[-1]


@pytest.mark.parametrize(
    "names", [("x", "y"), ("Easting", "Northing"), ("POINT_X", "POINT_Y"), ("xcoord", "ycoord")]
)
def test_planar_names_need_a_crs(names):
    with pytest.raises(InputError, match="--crs"):
        locate(table(*names))
    assert locate(table(*names, "N"), crs="EPSG:28992").xy.tolist() == [[1, 2]]
    assert locate(table(*names), crs="None").crs is None


def test_crs_decides_between_two_kinds_of_columns():
    frame = table("x", "y", "lon", "lat")
    assert (locate(frame).x, locate(frame, crs="28992").x) == ("lon", "x")


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (("max", "may"), {}, "No coordinate columns.*--x and --y"),
        (("start_lon", "start_lat", "end_lon", "end_lat"), {}, "could be.*--x and --y"),
        (("a", "b"), {"x": "a"}, "Give both --x and --y"),
        (("a", "b"), {"x": "a", "y": "A"}, "both name 'a'"),
        (("x", "y"), {"crs": "EPSG:0"}, "'EPSG:0' is not a known CRS"),
    ],
)
def test_refusals(names, options, message):
    with pytest.raises(InputError, match=message):
        locate(table(*names), **options)


def test_series():
    located = locate(table("zinc", "day"), x="day", crs="none")
    assert (located.xy.tolist(), located.x, located.y) == ([[2]], "day", None)


def test_unusable_coordinates():
    located = locate(pd.DataFrame({"lon": ["1", "", "?x", "-9999"], "lat": [2, 3, 4, 5]}))
    assert_array_equal(located.xy, [[1, 2]] + [[nan, nan]] * 3)
    assert located.unusable["missing coordinates"].tolist() == [False, True, False, False]
    assert located.unusable["unreadable coordinates"].tolist() == [False, False, True, True]


def test_kinds_of_point():
    frame = layer(Point(1, 2, 9), MultiPoint([(3, 4), (5, 6)]), Point(), None, MultiPoint([(7, 8)]))
    located = locate(frame)
    assert located.frame.id.tolist() == [0, 1, 1, 2, 3, 4]
    assert_array_equal(located.xy, [[1, 2], [3, 4], [5, 6], [nan, nan], [nan, nan], [7, 8]])
    assert {reason: rows.sum() for reason, rows in located.unusable.items()} == {
        "empty geometry": 2
    }
    assert (located.x, located.crs.to_epsg(), len(frame)) == (None, 28992, 5)


def test_polygons_get_a_message_unless_columns_are_named():
    frame = layer(box(0, 0, 1, 1)).assign(lon=5, lat=50)
    with pytest.raises(InputError, match="Polygon"):
        locate(frame)
    located = locate(frame, "lon", "lat")
    assert (located.xy.tolist(), located.crs.to_epsg()) == ([[5, 50]], 4326)


def test_crs_of_geometry():
    with pytest.raises(InputError, match=r"\.prj.*--crs"):
        locate(layer(Point(1, 2), crs=None))
    located = locate(layer(Point(1, 2)), crs="EPSG:32631")
    assert (located.xy.tolist(), located.crs.to_epsg()) == ([[1, 2]], 32631)
    assert "replaces" in located.notes[0]
