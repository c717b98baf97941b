import numpy as np
import pandas as pd
import pytest
import rasterio

import geokrig
from geokrig.solvers import field_simulation as sampling
from tests import oracles
from tests.covariances.test_depth import CORRELATED, KERNEL, OPTIONS, profiles

VALUES = {"partial_sill": 1.0, "range": 0.3, "nugget": 0.1, "azimuth": 60, "ratio": 0.5}
DRAWS = 1500


def drawn(points):
    return points.filter(like="sim_").to_numpy()


def assert_moments_match(draws, mean, sd):
    count = draws.shape[1]
    assert (abs(draws.mean(axis=1) - mean) < 4.2 * sd / count**0.5).all()
    assert draws.std(axis=1) == pytest.approx(np.asarray(sd), rel=4.2 / (2 * count) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "most_dense"), [("exact", 1500), ("nearest", 0)])
def test_mean_and_covariance_between_cells_match_the_analytic_ones(model, most_dense, monkeypatch):
    monkeypatch.setattr(sampling, "MAX_DENSE", most_dense)
    table, cells = oracles.simulate(30), np.indices((8, 8)).reshape(2, -1).T / 6
    fitted = geokrig.fit(table, "value", crs="none", fix=VALUES, trend="x", model=model)
    draws = drawn(
        fitted.simulate(pd.DataFrame(cells, columns=["x", "y"]), draws=DRAWS, target="surface")
    )

    xy = table[["x", "y"]].to_numpy()
    design, target_design = (np.column_stack([np.ones(len(p)), p[:, 0]]) for p in (xy, cells))
    among = oracles.covariance(xy, xy, VALUES) + 0.1 * np.eye(30)
    right = np.vstack([oracles.covariance(xy, cells, VALUES), target_design.T])
    weights = np.linalg.solve(np.block([[among, design], [design.T, np.zeros((2, 2))]]), right)
    expected = oracles.covariance(cells, cells, VALUES) - weights.T @ right
    sd = np.sqrt(expected.diagonal())
    assert_moments_match(draws, weights[:30].T @ table["value"], sd)
    correlation = expected / np.outer(sd, sd)
    assert np.triu(correlation, 1).max() > 0.5
    assert np.abs(np.corrcoef(draws) - correlation).max() < 4.5 / DRAWS**0.5


@pytest.mark.slow
@pytest.mark.warns("short-taper")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"target": "trend", "prior": "range=uniform(0.05,0.5)"},  # Else its tail is too heavy.
        {"transform": "sqrt", "error": "x"},
        {"taper": 0.4, "fix": "range=0.2"},
        {"weights": "gmrf", "fix": "radius=0.5,smoothness=2"},
        {"subsets": 3, "partition": "kmeans", "combine": "pooled", "fix": "range=0.2"},
    ],
)
def test_every_model_matches_its_own_predictions(options):
    options, points = dict(options), oracles.simulate(12, seed=1)
    target = options.pop("target", "measurement")
    fitted = geokrig.fit(oracles.simulate(90), "value", crs="none", **options)
    predicted = fitted.predict(points, target=target)
    draws = drawn(fitted.simulate(points, draws=600, target=target))
    assert_moments_match(draws, predicted["mean"], predicted["sd"])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"fix": CORRELATED}, {"fix": KERNEL, "model": "kernel"}])
def test_layers_match_their_predictions_and_add_up(options):
    fitted = geokrig.fit(profiles(20), "value", **OPTIONS, **options)
    points, layers = oracles.simulate(6), {"depths": "0-10,10-30,0-30", "target": "surface"}
    draws = drawn(fitted.simulate(points, draws=500, **layers)).reshape(6, 500, 3)
    predicted = fitted.predict(points, **layers)
    assert_moments_match(draws[..., 1], predicted["mean_10-30cm"], predicted["sd_10-30cm"])
    assert draws[..., 2] == pytest.approx(draws[..., :2] @ [1 / 3, 2 / 3])


def test_an_unconditional_grid_has_the_variogram_asked_for(cli):
    words = "--fix", "range=4,partial_sill=2,nugget=0.5", "--crs", "none", "--mean", "7"
    grid = "--bounds", "0,0,150,150", "--resolution", "1"
    assert cli("simulate", *words, *grid, "--draws", "3", "--out", "f.tif").status == 0
    with rasterio.open("f.tif") as raster:
        assert raster.descriptions == ("sim_1", "sim_2", "sim_3")
        fields = raster.read()
    assert fields.mean() == pytest.approx(7, abs=0.2)
    for lag in (1, 3, 10):
        found = np.mean((fields[:, lag:] - fields[:, :-lag]) ** 2) / 2
        assert found == pytest.approx(2.5 - 2 * np.exp(-lag / 4), rel=0.04)


def test_a_conditional_grid_honours_the_data_the_mask_and_the_seed(cli, refused, samples):
    fix = "partial_sill=0.6,range=300,nugget=0.001"
    fitted = geokrig.fit(samples / "meuse.gpkg", "zinc", transform="log", fix=fix)
    grid = "--mask", samples / "meuse_area.shp", "--resolution", "20"
    cli("simulate", fitted.save("m.gkm"), "--draws", "2", *grid, "--out", "a.tif", "--jobs", "1")
    fitted.simulate_to_geotiff("b.tif", draws=2, mask=grid[1], resolution=20)
    points = geokrig.read_points(samples / "meuse.gpkg")
    with rasterio.open("a.tif") as a, rasterio.open("b.tif") as b:
        np.testing.assert_array_equal(a.read(), b.read())
        assert np.isfinite(a.read(1)).sum() == 4 * 3103
        cells = np.array(list(a.sample(points.get_coordinates().to_numpy())))
    assert np.corrcoef(np.log(cells[:, 1]), np.log(points["zinc"]))[0, 1] > 0.95
    assert "fewer --draws" in refused("simulate", "m.gkm", "--draws", "50000", "--out", "c.tif")
    assert "partial_sill" in refused(
        "simulate", "--fix", "range=3", "--like", "a.tif", "--out", "c.tif"
    )
