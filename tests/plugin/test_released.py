"""Processing models and scripts that were made with earlier releases."""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import pytest

from tests.plugin.test_algorithms import HELD, QUICK, assert_same_raster

pytestmark = pytest.mark.slow

FIRST, SECOND = (Path(__file__).parent / "released" / name for name in ("0.1.0", "0.2.0"))


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda path: path.name)
def test_every_released_id_and_value_is_still_there(qgis, release):
    today = qgis.call("describe_algorithms")
    for name, released in json.loads((release / "algorithms.json").read_text()).items():
        assert set(released["outputs"]) <= set(today[name]["outputs"])
        for parameter, (kind, *choices) in released["parameters"].items():
            widget = today[name]["parameters"][parameter]
            assert widget["parameter_type"] == kind
            assert set(choices) <= set(widget.get("options", ()))


@pytest.mark.warns("short-taper")
def test_a_model_and_a_script_from_the_first_release_run(qgis, cli, samples, tmp_path):
    given = {"points": samples / "meuse.gpkg", "predict:map": tmp_path / "model.tif"}
    assert qgis.call("run_model_file", FIRST / "chain.model3", given)["error"] is None
    flags = "--model=tapered --taper=900m --transform=log --covariance=spherical --anisotropy=off"
    cli("map", given["points"], "--value=zinc", *flags.split(), *QUICK[2:])
    assert_same_raster("model.tif")
    script = json.loads((FIRST / "call.json").read_text())
    qgis.run("kriging", script | {"POINTS": given["points"], "OUT": tmp_path / "script.tif"})
    assert_same_raster("script.tif")


@pytest.mark.warns("tail-dominates")
def test_a_model_from_the_second_release_runs_and_names_its_layers(qgis, cli, samples, tmp_path):
    given = {"points": samples / "meuse.gpkg", "fields": samples / "meuse_fields.geojson"}
    given |= {"fit:Zinc map": tmp_path / "a.tif", "average:Field averages": tmp_path / "a.gpkg"}
    answer = qgis.call("run_model_file", SECOND / "chain.model3", given)
    assert answer["error"] is None
    assert set(answer["layers"]) == {"Zinc map", "Zinc map: SD", "Field averages"}
    flags = "--value=zinc --model=nearest --transform=log --covariance=matern32 --seed=2"
    cli("fit", given["points"], *flags.split(), "--out=a.gkm")
    cli("predict", "a.gkm", "--support=cell", "--seed=2", *QUICK[2:])
    assert_same_raster("a.tif")
    cli("predict", "a.gkm", "--over", given["fields"], "--exceed=300,500", "--out=b.gpkg")
    assert gpd.read_file("a.gpkg")["p_above_300"].equals(gpd.read_file("b.gpkg")["p_above_300"])


def test_a_script_from_each_dialog_of_the_second_release_runs(qgis, cli, zinc, samples, tmp_path):
    """With every default spelled out, as QGIS's history has them."""
    model, fields = tmp_path / "a.gkm", samples / "meuse_fields.geojson"
    cli("fit", zinc["POINTS"], "--value=zinc", HELD, "--out", model)
    shared = zinc | {"AT": zinc["POINTS"], "OVER": fields, "BY": "lime", "FOLDS": 2}
    saved = {"MODEL": model, "FIX": None}
    own = {
        "kernelkriging": {"FIX": None, "KNOTS": "600m", "INFERENCE": "plugin"},
        "soilprofiles": {"DEPTH": "dist", "DEPTH_UNIT": "m", "FIX": None, "INFERENCE": "plugin"},
        "compare": {"MODELS": [model, shutil.copy(model, tmp_path / "b.gkm")]},
    }
    released = json.loads((SECOND / "algorithms.json").read_text())
    endings = {"rasterDestination": "tif", "vectorDestination": "gpkg", "fileDestination": "csv"}
    for name, defaults in json.loads((SECOND / "defaults.json").read_text()).items():
        if name == "setup":
            continue
        given = defaults | {key: value for key, value in shared.items() if key in defaults}
        given |= own.get(name, {} if "POINTS" in defaults else saved)
        if out := released[name]["parameters"].get("OUT"):
            given["OUT"] = tmp_path / f"{name}.{'html' if name == 'report' else endings[out[0]]}"
        results = qgis.run(name, given)["results"]
        assert set(results) <= set(released[name]["outputs"]), name
        assert not out or given["OUT"].stat().st_size, name
