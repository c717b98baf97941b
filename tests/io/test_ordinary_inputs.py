"""Files as surveyors, loggers and spreadsheets write them. Each must give the clean file's fit."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
import shapely

import geokrig
from tests import oracles

HELD = "range=300,partial_sill=1,nugget=0.1"
UTM = "EPSG:32632"
FIELD = (oracles.simulate(30) * [1000, 1000, 1] + [500_000, 5_000_000, 0]).round(2)
TABLE = FIELD.assign(altitude=np.arange(30) * 55 + 5)
TABLE.insert(0, "site", [f"S{number}" for number in range(30)])


def fit(cli, path, *flags, value="value"):
    return cli("fit", path, "--value", value, "--fix", HELD, "--json", *flags).json


def assert_same_fit(cli, found, table=FIELD, *flags):
    table.to_csv("clean.csv", index=False)
    expected = fit(cli, "clean.csv", *(flags or ("--crs", UTM)))
    assert found["rows_used"] == expected["rows_used"]
    for name, figures in expected["parameters"].items():
        assert found["parameters"][name]["mean"] == pytest.approx(figures["mean"], rel=1e-5)


def test_heights_may_be_in_the_geometry(cli):
    gpd.GeoDataFrame(geometry=shapely.points(FIELD.to_numpy()), crs=UTM).to_file("survey.gpkg")
    assert_same_fit(cli, fit(cli, "survey.gpkg", value="Z"))
    assert fit(cli, "survey.gpkg", "--where", "z>10", value="z")["rows_used"] == sum(
        FIELD["value"] > 10
    )
    flags = "--value", "z", "--fix", HELD, "--test", "survey.gpkg", "--json"
    assert cli("validate", "survey.gpkg", *flags).json["rows_scored"] == 30
    assert geokrig.read_points("survey.gpkg")["z"].tolist() == FIELD["value"].tolist()


def test_a_column_wins_over_the_geometry_and_multipoints_keep_their_own_heights(cli):
    gpd.GeoDataFrame(
        {"z": FIELD["value"]}, geometry=shapely.points(FIELD.to_numpy() * [1, 1, 5]), crs=UTM
    ).to_file("a.gpkg")
    assert_same_fit(cli, fit(cli, "a.gpkg", value="z"))
    groups = shapely.multipoints(FIELD.to_numpy().reshape(3, 10, 3))
    gpd.GeoDataFrame(geometry=groups, crs=UTM).to_file("b.gpkg")
    assert_same_fit(cli, fit(cli, "b.gpkg", value="z"))


def test_heights_in_the_geometry_may_be_a_covariate():
    shapes = shapely.points(TABLE[["x", "y", "altitude"]].to_numpy())
    points = gpd.GeoDataFrame(TABLE[["value"]], geometry=shapes, crs=UTM)
    found = geokrig.fit(points, "value", trend="z", fix=HELD).predict(points)
    expected = geokrig.fit(TABLE, "value", crs=UTM, trend="altitude", fix=HELD).predict(TABLE)
    np.testing.assert_allclose(found["mean"], expected["mean"])


@pytest.mark.skipif(not hasattr(shapely, "has_m"), reason="shapely has M values from 2.1")
def test_measures_may_be_in_the_geometry(cli):
    cells = [f"POINT M ({x} {y} {value})" for x, y, value in FIELD.to_numpy()]
    pd.DataFrame({"id": range(30), "wkt": cells}).to_csv("survey.csv", index=False)
    assert_same_fit(cli, fit(cli, "survey.csv", "--crs", UTM, value="m"))
    shapes = shapely.to_wkb(shapely.from_wkt(cells), flavor="iso")
    layer = {"geometry_name": "shape", "geometry_type": "PointM", "crs": UTM}
    pyogrio.write_arrow(pa.table({"shape": shapes}), "survey.gpkg", **layer)
    assert_same_fit(cli, fit(cli, "survey.gpkg", value="m"))


@pytest.mark.parametrize(("name", "separator"), [("a.xyz", " "), ("a.txt", "\t"), ("a.csv", ",")])
def test_three_columns_need_no_header(cli, name, separator):
    FIELD.to_csv(name, sep=separator, header=False, index=False)
    found = fit(cli, name, "--crs", UTM, value="z")
    assert f"{name} has no header; its columns are 'x', 'y', 'z'." in found["notes"]
    assert_same_fit(cli, found)


@pytest.mark.parametrize(
    "form",
    ["{d}°{m:02}'{s:.1f}\"{h}", "{h} {d} {m} {s:.1f}", "{sign}{d}:{m}:{s:.1f}", "{whole}° {h}"],
)
def test_degrees_minutes_and_seconds(cli, form):
    tenths = (FIELD[["x", "y"]].to_numpy() % 1000).round().astype(int) + np.array(
        [180_000, 1_830_000]
    )
    clean = pd.DataFrame(tenths / [-36_000, 36_000], columns=["lon", "lat"]).join(FIELD["value"])

    def spell(count, letter):
        parts = {"d": count // 36_000, "m": count // 600 % 60, "s": count % 600 / 10}
        return form.format(**parts, h=letter, sign="-" * (letter == "W"), whole=count / 36_000)

    table = clean.assign(
        lon=[spell(n, "W") for n in tenths[:, 0]], lat=[spell(n, "N") for n in tenths[:, 1]]
    )
    table.to_csv("angles.csv", index=False)
    assert_same_fit(cli, fit(cli, "angles.csv"), clean, "--crs", "EPSG:4326")


def test_letters_show_that_angles_are_swapped():
    with pytest.raises(geokrig.InputError, match="has the letter N"):
        geokrig.read_points(pd.DataFrame({"x": ["50°58'N"], "y": ["5°44'E"]}))


def test_a_gpx_file_with_one_layer_in_use(cli):
    points = gpd.GeoDataFrame(
        {"ele": FIELD["value"]}, geometry=shapely.points(FIELD[["x", "y"]].to_numpy()), crs=UTM
    )
    rows = "".join(
        f'<trkpt lat="{p.y:.10f}" lon="{p.x:.10f}"><ele>{v}</ele></trkpt>'
        for v, p in points.to_crs(4326).to_numpy()
    )
    Path("walk.gpx").write_text(
        f'<?xml version="1.0"?><gpx version="1.1"><trk><trkseg>{rows}</trkseg></trk></gpx>'
    )
    assert_same_fit(cli, fit(cli, "walk.gpx", value="ele"))


@pytest.mark.parametrize("value", ["height", "z"])
def test_contours_become_points_along_them(value):
    radii = np.arange(100, 600, 100)
    rings = shapely.force_3d(
        shapely.boundary(shapely.buffer(shapely.Point(5e5, 5e6), radii)), 60 - radii / 10
    )
    contours = gpd.GeoDataFrame({"height": 60 - radii / 10}, geometry=rings, crs=UTM)
    fitted = geokrig.fit(contours, value, inference="plugin", anisotropy="off")
    assert any("evenly spaced points along them" in note for note in fitted.notes)
    between = pd.DataFrame({"x": 5e5 + np.array([250, -350]), "y": 5e6})
    assert fitted.predict(between)["mean"].tolist() == pytest.approx([35, 25], abs=1)


@pytest.mark.parametrize("first", [0, 4])
def test_a_curve_in_text_gets_one_message(refused, first):
    cells = [f"POINT ({x} {y})" for x, y, _ in FIELD.to_numpy()]
    cells[first] = "CIRCULARSTRING (0 0, 1 1, 2 0)"
    FIELD[["value"]].assign(wkt=cells).to_csv("arcs.csv", index=False)
    assert f"holds a curve in row {first + 1}" in refused("fit", "arcs.csv", "--value", "value")


WITH_TREND = "--crs", UTM, "--trend", "altitude"


def test_grouped_thousands_beside_decimal_points(cli):
    TABLE.assign(altitude=TABLE["altitude"].map("{:,}".format)).to_csv("grouped.csv", index=False)
    assert_same_fit(cli, fit(cli, "grouped.csv", *WITH_TREND), TABLE, *WITH_TREND)


def test_text_numbers_in_a_workbook_with_decimal_commas(cli):
    book = openpyxl.Workbook()
    book.active.append(list(TABLE.columns))
    for site, x, y, value, altitude in TABLE.to_numpy():
        height = f"{altitude:,}".replace(",", ".") if altitude > 1300 else altitude
        book.active.append([site, x, y, str(value).replace(".", ","), height])
    book.save("sheet.xlsx")
    assert_same_fit(cli, fit(cli, "sheet.xlsx", *WITH_TREND), TABLE, *WITH_TREND)


@pytest.mark.warns("rows-not-predicted")
@pytest.mark.parametrize("labels", [["Total"], [None], ["Sum:", "Mean"]])
def test_summary_rows_are_dropped_and_stated(cli, labels):
    figures = TABLE.drop(columns="site").agg(["sum", "mean"])[: len(labels)].round(2)
    pd.concat([TABLE, figures.assign(site=labels)]).to_csv("totals.csv", index=False)
    found = fit(cli, "totals.csv", *WITH_TREND, "--out", "model.gkm")
    assert found["rows_dropped"] == {"summary row": len(labels)}
    assert_same_fit(cli, found, TABLE, *WITH_TREND)
    cli("predict", "model.gkm", "--at", "totals.csv", "--out", "at.csv")
    assert pd.read_csv("at.csv")["mean"].isna().tolist() == [False] * 30 + [True] * len(labels)


def test_a_site_may_be_called_total(cli):
    TABLE.assign(site=[*TABLE["site"][:-1], "Total"]).to_csv("named.csv", index=False)
    assert fit(cli, "named.csv", "--crs", UTM)["rows_used"] == 30


def test_a_code_page_can_be_stated(cli, refused):
    table = FIELD.assign(town=["Łódź", "Płock"] * 15)
    table.to_csv("polish.csv", index=False, encoding="cp1250")
    flags = "--crs", UTM, "--where", "town=Łódź"
    assert "--encoding" in refused("fit", "polish.csv", "--value", "value", *flags)
    assert fit(cli, "polish.csv", *flags, "--encoding", "cp1250")["rows_used"] == 15
    for wrong, message in (("rot13", "not a known encoding"), ("ascii", "Line 2 of polish.csv")):
        assert message in refused("fit", "polish.csv", "--value", "value", "--encoding", wrong)

    gpd.GeoDataFrame(table, geometry=shapely.points(FIELD[["x", "y"]].to_numpy()), crs=UTM).to_file(
        "old.shp", encoding="cp1250"
    )
    Path("old.cpg").unlink()
    assert geokrig.read_points("old.shp", encoding="cp1250")["town"][0] == "Łódź"
