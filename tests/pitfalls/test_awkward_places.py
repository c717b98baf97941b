"""Coordinates anywhere on Earth, in any CRS, rightly labelled or not."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from pyproj import CRS, Geod

import geokrig
from tests.oracles import universal_kriging
from tests.pitfalls.support import (
    CORNER,
    SIDE,
    UTM,
    every_model,
    field,
    held,
    kriged,
    moved,
    read_map,
    write_raster,
)

DEGREES = "EPSG:4326"


def in_degrees(west, south, span):
    table = field()
    table[["x", "y"]] = [west, south] + span * (table[["x", "y"]] - CORNER) / SIDE
    return table


@pytest.mark.parametrize("span", [0.01, 6, 35])
def test_degrees_are_kriged_by_true_distance(cli, command, span):
    table, side = in_degrees(-120, 20, span), span * 1e5
    words = command(table, model="exact", side=side, crs=DEGREES, resolution=side / 8)
    words.remove("--json")
    assert "scale error" in cli(*words).out
    x, y = np.meshgrid(table.x, table.x), np.meshgrid(table.y, table.y)
    among = np.exp(-5 * Geod(ellps="WGS84").inv(x[0], y[0], x[1], y[1])[2] / side)
    data, ones = among[5:, 5:] + 0.1 * np.eye(35), np.ones((40, 1))
    expected, _ = universal_kriging(data, among[:5, 5:], 1.1, ones[5:], ones[:5], table.value[5:])
    found = kriged(table[5:], table[:5], crs=DEGREES, **held("exact", side))
    assert_allclose(found[:, 0], expected, atol=0.02)


@every_model
def test_the_globe_has_no_seams(cli, command, model):
    random = np.random.default_rng(0)
    latitudes = np.degrees(np.arcsin(random.uniform(-1, 1, 40)))
    table = field().assign(x=random.uniform(-180, 180, 40), y=latitudes)
    pairs = {"x": [179.999, -179.999, 0, 140, -60, 100], "y": [10, 10, 90, 90, -90, -90]}
    targets = pd.DataFrame(pairs).assign(top=0, bottom=20)
    found = kriged(table, targets, crs=DEGREES, **held(model, 2e7))
    assert_allclose(found[::2], found[1::2], atol=1e-3)
    assert np.ptp(found[:, 0]) > 0.05
    assert cli(*command(table, model=model, side=2e7, crs=DEGREES, resolution="2000km")).status == 0
    assert np.isfinite(read_map("map.tif")[0]).all()


@every_model
def test_the_antimeridian_gives_one_small_map_either_way(cli, command, model):
    table, maps = in_degrees(179.5, -17, 1), []
    for x in (table.x, (table.x + 180) % 360 - 180):
        words = command(table.assign(x=x), model=model, side=1e5, crs=DEGREES, resolution="10km")
        assert cli(*words).status == 0
        maps.append(read_map("map.tif")[0])
    assert max(maps[0].shape) < 16
    assert_allclose(*maps, rtol=1e-6)


@every_model
def test_web_mercator_gives_true_distances(model):
    table = in_degrees(10, 60, 0.1)
    stretched = moved(table, DEGREES, "EPSG:3857")
    found = kriged(stretched[5:], stretched[:5], crs="EPSG:3857", **held(model))
    assert_allclose(found, kriged(table[5:], table[:5], crs=DEGREES, **held(model)), rtol=1e-6)


def test_a_map_in_kilometres_is_written_quietly(tmp_path, capfd):
    crs = CRS("+proj=utm +zone=11 +datum=WGS84 +units=km")
    fitted = geokrig.fit(moved(field(), UTM, crs), "value", crs=crs, **held("exact"))
    with rasterio.open(fitted.to_geotiff(tmp_path / "map.tif", resolution="2km")) as raster:
        assert raster.res == (2, 2)
        assert CRS(raster.crs.to_wkt()).equals(crs)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("table", "crs", "hint"),
    [
        (in_degrees(-120, 35, 2), UTM, "degrees"),
        (field(), DEGREES, "projected"),
        (in_degrees(35, 120, 2), DEGREES, "swapped"),
        (field(), None, "--crs"),
    ],
)
def test_a_wrong_or_missing_crs_is_explained(refused, command, table, crs, hint):
    assert hint in refused(*command(table, crs=crs))


def test_a_shapefile_without_its_prj_needs_a_crs(cli, refused, command):
    table = field()
    gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=UTM).to_file("a.shp")
    Path("a.prj").unlink()
    assert "--crs" in refused(*command("a.shp", crs=None))
    assert cli(*command("a.shp", model="exact")).json["rows_used"] == 40


def test_a_row_at_the_origin_is_dropped_and_counted(cli, command):
    table = in_degrees(-120, 35, 0.1)
    table.loc[0, ["x", "y"]] = 0
    result = cli(*command(table, model="exact", crs=DEGREES)).json
    assert (result["rows_used"], sum(result["rows_dropped"].values())) == (39, 1)
    assert max(read_map("map.tif")[0].shape) < 16


def test_points_mask_and_covariate_in_three_crss(cli, refused, command):
    write_raster(
        "lon.tif", np.tile(np.arange(100) + 0.5, (100, 1)), (-117.5, 36, -116.5, 37), DEGREES
    )
    table = field()
    table["value"] += (moved(table, UTM, DEGREES).x + 117.5) * 10_000
    half = gpd.GeoSeries([shapely.box(*CORNER, *(CORNER + np.array([0.5, 1]) * SIDE))], crs=UTM)
    half.to_crs(3310).to_file("half.gpkg")
    half.translate(3e5).to_crs(3310).to_file("far.gpkg")
    write_raster("far.tif", np.eye(9), (0, 0, 1, 1), DEGREES)
    words = command(table, "--to-crs", UTM, model="exact")
    assert cli(*words, "--covariate", "lon=lon.tif", "--mask", "half.gpkg").status == 0
    (mean, _), x, y = read_map("map.tif")
    inside = shapely.contains_xy(half[0], x, y)
    assert (np.isfinite(mean) == inside).all()
    longitudes = moved(pd.DataFrame({"x": x[inside], "y": y[inside]}), UTM, DEGREES).x
    assert_allclose(mean[inside], 10 + (longitudes + 117.5) * 10_000, atol=4)
    assert "overlap" in refused(*words, "--covariate", "lon=far.tif")
    assert "--mask" in refused(*words, "--mask", "far.gpkg")


@every_model
def test_a_tilted_plane_comes_back_by_coordinate(cli, command, model):
    table = field().assign(value=lambda t: t.x - CORNER[0] + 10 * (t.y - CORNER[1]))
    bounds = ",".join(map(str, [*CORNER, *(CORNER + np.array([9000, 4000]))]))
    assert cli(*command(table, "--trend", "x,y", "--bounds", bounds, model=model)).status == 0
    with rasterio.open("map.tif") as raster:
        assert raster.shape == (4, 9)
        sampled = raster.sample(CORNER + np.array([[500, 3500], [8500, 500]]), 1)
        assert_allclose(np.ravel(list(sampled)), [35_500, 13_500], atol=0.1)


@every_model
def test_holes_and_zeros_of_a_logged_covariate_are_no_data(cli, command, model):
    cells = np.random.default_rng(0).uniform(1, 9, (10, 10))
    cells[0, :3], cells[9, :2] = np.nan, 0
    write_raster("wet.tif", cells, (*CORNER, *(CORNER + SIDE)), UTM)
    options = ["--covariate", "wet=wet.tif", "--trend", "log(wet)", "--exceed", 10]
    result = cli(*command(field(), *options, model=model, resolution=None)).json
    assert (np.isnan(read_map("map.tif")[0]) == ~(cells > 0)).all()
    assert "5 cells" in str(result)


def test_an_absurd_cell_size_is_refused_with_the_count(refused, command):
    words = command(field(), "--bounds", "450000,3950000,550000,4050000", resolution="0.01m")
    assert "100,000,000,000,000 cells" in refused(*words)


def test_an_exact_model_of_too_many_points_is_refused(refused, command):
    x, y = (CORNER + 20 * np.indices((300, 400)).reshape(2, -1).T).astype(int).T
    message = refused(*command(pd.DataFrame({"x": x, "y": y, "value": x % 7}), "--model", "exact"))
    assert "115.2 GB" in message
    assert "--model nearest" in message
