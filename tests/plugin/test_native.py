"""What the user sees: dialogs, layers, pages and the log."""

import json
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio

from tests.plugin.test_algorithms import HELD, QUICK, assert_same_raster

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parent / "released"


def test_one_group_under_the_points_with_the_mean_shown(qgis, zinc):
    given = zinc | {"POINTS": {"path": zinc["POINTS"]}, "QUANTILES": "0.05,0.95", "EXCEED": "500"}
    answer = qgis.run("kriging", given, load=True)
    names = [
        "zinc mean*",
        "zinc SD",
        "zinc quantile 0.05",
        "zinc quantile 0.95",
        "zinc probability above 500",
    ]
    assert answer["tree"] == ["points*", {"zinc (geokrig)": names}]
    layers = answer["layers"]
    assert (
        layers["zinc mean"]["limits"]
        == layers["zinc quantile 0.95"]["limits"]
        != layers["zinc SD"]["limits"]
    )
    assert qgis.call("reopened", zinc["OUT"]) == layers["zinc mean"]

    log = "\n".join(answer["log"])
    assert len(log) < 600
    assert "cells of 200 m" in log
    assert re.search(r"related up to about [\d.]+ km", log)
    assert answer["percents"] == sorted(answer["percents"])
    assert len({round(each) for each in answer["percents"]}) > 2


@pytest.mark.warns("suspect-rows")
def test_suspect_rows_are_a_layer(qgis, zinc, tmp_path):
    points = gpd.read_file(zinc["POINTS"])
    points.loc[70, "zinc"] = 99_000
    points.to_file(tmp_path / "slip.gpkg")
    answer = qgis.run("kriging", zinc | {"POINTS": tmp_path / "slip.gpkg"}, load=True)
    assert answer["layers"]["zinc suspect rows"] == [[71, "value", 99_000, points.geometry.x[70]]]
    assert '"Keep rows where" = zinc!=99000' in answer["warnings"][0]


@pytest.mark.parametrize(
    ("algorithm", "given", "expected"),
    [
        ("kriging", {"TREND": "elev"}, 'a layer named elev in "Covariate rasters"'),
        ("kriging", {"RESOLUTION": "wide"}, '"Cell size"'),
        ("kriging", {"MODEL": "exact", "NEIGHBOURS": 5}, '"Model" = "Nearest neighbours'),
        ("kriging", {"WHERE": "zinc>1800"}, 'excluded by "Keep rows where"'),
        ("countkriging", {"VALUE": "om", "LIKELIHOOD": "poisson"}, '"Field of exposure"'),
        ("manymaps", {}, '"A map for each value of"'),
    ],
)
def test_messages_name_the_dialogs_labels(qgis, zinc, algorithm, given, expected):
    error = qgis.attempt(algorithm, zinc | given)["error"]
    assert expected in error
    assert "--" not in error


def test_pages_for_the_results_viewer_and_styled_residuals(qgis, zinc, tmp_path):
    given = {name: zinc[name] for name in ("POINTS", "VALUE")}
    page = Path(
        qgis.run("variogram", given | {"PAGE": tmp_path / "a.html"})["results"]["PAGE"]
    ).read_text()
    assert "data:image/png" in page
    assert "<th>semivariance</th>" in page
    given |= {"FIX": zinc["FIX"], "FOLDS": 3, "OUT": tmp_path / "residuals.gpkg"}
    style = qgis.run("validate", given, load=True)["layers"]["zinc residual"]
    assert style["edges"][1] == -style["edges"][2] < 0


def test_polygons_from_points_in_one_step(qgis, cli, zinc, samples, tmp_path):
    fields = samples / "meuse_fields.geojson"
    given = {name: zinc[name] for name in ("POINTS", "VALUE", "FIX")}
    answer = qgis.run(
        "areakriging", given | {"OVER": fields, "OUT": tmp_path / "found.gpkg"}, load=True
    )
    cli("fit", zinc["POINTS"], "--value=zinc", HELD, "--out=a.gkm")
    cli("predict", "a.gkm", "--over", fields, "--out=expected.gpkg")
    expected = gpd.read_file("expected.gpkg")["mean"]
    assert gpd.read_file("found.gpkg")["mean"].tolist() == expected.tolist()
    assert answer["layers"]["zinc mean"]["edges"][-1] == pytest.approx(expected.max())


@pytest.mark.warns("negative-mean", "no-structure", "extrapolation")
@pytest.mark.parametrize("algorithm", ["countkriging", "stackkriging", "cokriging"])
def test_the_special_kinds_equal_the_command_line(qgis, cli, zinc, samples, algorithm):
    stack, second = samples / "meuse_covariates.tif", samples / "meuse_points.shp"
    given, flags = {
        "countkriging": (
            {"VALUE": "lime", "LIKELIHOOD": "binomial", "FIX": "range=400,partial_sill=4"},
            ["--value=lime", "--likelihood=binomial", "--fix=range=400,partial_sill=4", *QUICK[2:]],
        ),
        "stackkriging": ({"COVARIATES_FROM": [stack]}, [*QUICK, "--covariates-from", stack]),
        "cokriging": (
            {"SECOND_POINTS": second, "SECOND_VALUE": "lead"},
            [*QUICK, f"--covariate=lead={second}"],
        ),
    }[algorithm]
    qgis.run(algorithm, zinc | given)
    assert cli("map", zinc["POINTS"], *flags).status == 0
    assert_same_raster(zinc["OUT"])


@pytest.mark.warns("negative-mean")
def test_a_layers_own_no_data_crs_and_band_name_are_honoured(qgis, cli, zinc, samples, tmp_path):
    with rasterio.open(samples / "meuse_covariates.tif") as raster:
        profile, cells = raster.profile | {"count": 1}, raster.read(1)
    cells[:30] = 0.5
    for name, crs, band in (
        ("marked.tif", None, cells),
        ("blank.tif", profile["crs"], np.where(cells == 0.5, profile["nodata"], cells)),
    ):
        with rasterio.open(name, "w", **profile | {"crs": crs}) as raster:
            raster.write(band, 1)
            raster.set_band_description(1, "river")
    layer = {
        "path": tmp_path / "marked.tif",
        "name": "Some layer",
        "no_data": 0.5,
        "crs": "EPSG:28992",
    }
    qgis.run("kriging", zinc | {"COVARIATE": [layer], "TREND": "sqrt(river)"})
    assert (
        cli(
            "map",
            zinc["POINTS"],
            *QUICK,
            "--covariate=river=blank.tif",
            "--trend=sqrt(river)",
            "--json",
        ).json["rows_used"]
        < 140
    )
    assert_same_raster(zinc["OUT"])


def test_the_dialog_preselects_no_id_and_words_its_choices(qgis, samples):
    layers = [
        {"path": str(samples / "meuse.gpkg")},
        {"path": str(samples / "meuse_covariates.tif")},
    ]
    picks = {
        "VALUE": "zinc",
        "MODEL": "Tapered",
        "TRANSFORM": "Square root",
        "RESOLUTION": "1km",
        "COVARIATE": [str(samples / "meuse_covariates.tif")],
    }
    found = qgis.call("open_dialog", "kriging", layers, picks)
    assert not found["preselected"]["VALUE"]
    values = found["values"]
    assert (values["MODEL"], values["TRANSFORM"], values["TO_CRS"]) == (
        "tapered",
        "sqrt",
        "EPSG:28992",
    )
    assert {"KERNEL", "SUBSETS", "NEIGHBOURS"} <= set(found["hidden"])
    assert "TAPER" not in found["hidden"]


def test_the_soil_dialog_finds_its_depth_fields(qgis, samples, tmp_path):
    table = gpd.read_file(samples / "soil_horizons.csv").astype(
        {"top": int, "bottom": int, "ph": float}
    )
    gpd.GeoDataFrame(table, geometry=[None] * len(table), crs=4326).to_file(
        tmp_path / "horizons.gpkg"
    )
    found = qgis.call(
        "open_dialog", "soilprofiles", [{"path": str(tmp_path / "horizons.gpkg")}], {}
    )
    assert found["preselected"] == {"VALUE": "ph", "DEPTH": "top", "DEPTH_BOTTOM": "bottom"}


def test_every_released_id_and_value_is_still_there(qgis):
    today = qgis.call("describe_algorithms")
    for name, released in json.loads((RELEASED / "algorithms.json").read_text()).items():
        assert set(released["outputs"]) <= set(today[name]["outputs"])
        for parameter, (kind, *choices) in released["parameters"].items():
            widget = today[name]["parameters"][parameter]
            assert widget["parameter_type"] == kind
            assert set(choices) <= set(widget.get("options", ()))


@pytest.mark.warns("short-taper")
def test_a_model_and_a_script_from_the_first_release_run(qgis, cli, samples, tmp_path):
    given = {"points": samples / "meuse.gpkg", "predict:map": tmp_path / "model.tif"}
    assert qgis.call("run_model_file", RELEASED / "chain.model3", given)["error"] is None
    flags = "--model=tapered --taper=900m --transform=log --covariance=spherical --anisotropy=off"
    cli(
        "map",
        given["points"],
        "--value=zinc",
        *flags.split(),
        "--resolution=200m",
        "--out=expected.tif",
    )
    assert_same_raster("model.tif")
    script = json.loads((RELEASED / "call.json").read_text())
    qgis.run("kriging", script | {"POINTS": given["points"], "OUT": tmp_path / "script.tif"})
    assert_same_raster("script.tif")
