"""Boreholes and ocean casts: depth at other scales than that of soil."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geokrig
from geokrig.covariances.depth import SOIL_GRID, grid_for
from tests import oracles

QUICK = {"crs": "none", "inference": "plugin", "anisotropy": "off", "covariance": "exponential"}


@pytest.mark.slow
def test_boreholes_are_kriged_almost_as_well_as_with_the_true_3d_covariance():
    random = np.random.default_rng(0)
    holes = np.column_stack(
        [random.uniform(0, 2000, (40, 2)).repeat(10, 0), np.tile(15 + 30 * np.arange(10), 40)]
    )
    places = np.vstack([holes, random.uniform(0, [2000, 2000, 300], (600, 3))])
    scaled = places / [600, 600, 50]
    among = np.exp(-cdist(scaled, scaled)) + 0.05 * np.eye(1000)
    values = np.linalg.cholesky(among) @ random.standard_normal(1000)
    ones = np.ones((1000, 1))
    best, _ = oracles.universal_kriging(
        among[:400, :400], among[400:, :400], 1.05, ones[:400], ones[400:], values[:400]
    )

    table = pd.DataFrame(places, columns=["x", "y", "depth_m"]).assign(value=values)
    fitted = geokrig.fit(table[:400], "value", depth="depth_m", **QUICK)
    found = fitted.predict(table[400:], quantiles=[0.025, 0.975])
    assert np.std(found["value"] - found["mean"]) < 1.05 * np.std(values[400:] - best)
    assert 0.92 < found["value"].between(found["q0.025"], found["q0.975"]).mean() < 0.98
    layers = fitted.predict(table[["x", "y"]][:1]).filter(like="mean_").columns
    assert layers.tolist() == [f"mean_{top}-{top + 50}m" for top in range(0, 300, 50)]


def test_two_aquifers_get_their_own_patterns(tmp_path):
    upper = oracles.simulate(50, 0, range=0.4, nugget=0.001)
    lower = oracles.simulate(50, 1, xy=upper[["x", "y"]].to_numpy(), range=0.4, nugget=0.001)
    table = pd.concat([upper.assign(depth=10), lower.assign(depth=60)])
    fitted = geokrig.fit(table, "value", depth="depth", depth_unit="m", **QUICK)
    found = geokrig.load(fitted.save(tmp_path / "m.gkm")).predict(
        upper[["x", "y"]], depths="10m,60m"
    )
    difference = found["mean_10m"] - found["mean_60m"]
    assert np.corrcoef(difference, upper["value"] - lower["value"])[0, 1] > 0.9


@pytest.mark.parametrize(
    ("depths", "kind"),
    [
        ([5, 15, 30, 60, 100, 200], "soil"),
        (np.arange(0, 300, 5), "even"),  # A probe's log.
        ([0.5, 1.5, 2.5, 3.5, 4.5], "even"),  # A sediment core.
        (np.arange(0, 30_000, 200), "even"),
        (100 * np.array([0, 10, 20, 30, 50, 75, 100, 150, 200, 300, 500, 1000, 2000]), "geometric"),
    ],
)
def test_the_grid_follows_the_range_and_spacing_of_the_data(depths, kind):
    intervals = np.tile(np.array(depths, float), (2, 4)).T
    grid = grid_for(intervals, np.arange(4).repeat(len(depths)))
    assert (grid == SOIL_GRID, grid.offset is None) == (kind == "soil", kind == "even")
    assert grid.knots[0] <= min(depths) < max(depths) <= grid.knots[-1]
