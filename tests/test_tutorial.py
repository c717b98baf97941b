"""The tutorial's Python blocks, run as they stand."""

import re
import shutil

import numpy as np
import pytest
import rasterio


@pytest.mark.warns("extrapolation")
def test_the_tutorial_runs_and_its_claims_hold(samples, tmp_path, monkeypatch):
    page = (samples.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
    shutil.copytree(samples, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    made = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, made)

    curves = made["curves"].filter(like="sim_").to_numpy()
    assert curves.var() == pytest.approx(1, abs=0.15)
    # The Matern 5/2 correlation at one range, which is 12 steps.
    assert np.mean(curves[12:] * curves[:-12]) / curves.var() == pytest.approx(
        7 / 3 / np.e, abs=0.04
    )

    surface = made["surface"]
    assert made["truth"]["value"].between(surface["q0.025"], surface["q0.975"]).mean() > 0.85
    assert surface["sd"][made["sample"].index].max() < 0.2 < surface["sd"].max()
    assert np.allclose(made["measurement"]["sd"] ** 2 - surface["sd"] ** 2, 0.04)
    assert 0 < made["sloping"].summary().loc["t", "q2.5"] < 0.1
    assert made["sloping"].summary().loc["t", "q97.5"] > 0.1

    stated = int(re.search(r"(\d+)% wider", page)[1]) / 100
    assert made["widths"]["bayes"] / made["widths"]["plugin"] - 1 == pytest.approx(stated, abs=0.04)

    points = made["geokrig"].read_points("sample_data/meuse.gpkg")
    with rasterio.open("zinc.tif") as raster:
        mapped = [bands[0] for bands in raster.sample(points.get_coordinates().to_numpy())]
    assert np.corrcoef(points["zinc"], mapped)[0, 1] > 0.85
    assert all((tmp_path / name).exists() for name in re.findall(r"images/tutorial-(.*?)\)", page))
