import geopandas as gpd
import pandas as pd
import pytest
from shapely import Point

from geokrig.io.cells.coordinates import locate
from geokrig.io.points import read_points

TABLE = pd.DataFrame({"east": [1.0, None, 3], "north": [4.0, 5, 6]})


def test_every_row_is_kept_and_the_input_is_untouched():
    points = read_points(TABLE, crs="EPSG:28992")
    assert points.geometry.to_wkt().tolist() == ["POINT (1 4)", "POINT EMPTY", "POINT (3 6)"]
    assert (list(TABLE.columns), TABLE.attrs) == (["east", "north"], {})


def test_names_and_lack_of_crs_are_remembered():
    located = locate(read_points(TABLE, crs="none").iloc[[2]])
    assert (located.x, located.y, located.crs) == ("east", "north", None)
    assert located.xy.tolist() == [[3, 6]]


def test_series_stays_a_series():
    assert locate(read_points(TABLE, x="north", crs="none")).xy.tolist() == [[4], [5], [6]]


def test_names_are_forgotten_after_to_crs():
    located = locate(read_points(TABLE, crs="EPSG:4326").to_crs(3857))
    assert (located.x, located.y, located.crs.to_epsg()) == (None, None, 3857)
    assert located.xy[0, 0] == pytest.approx(111_319.49)


@pytest.mark.parametrize(("crs", "expected"), [("EPSG:32631", "EPSG:32631"), ("none", None)])
def test_given_crs_replaces_the_files(crs, expected):
    points = read_points(gpd.GeoDataFrame(geometry=[Point(1, 2)], crs=28992), crs=crs)
    assert (points.crs, points.geometry[0]) == (expected, Point(1, 2))
