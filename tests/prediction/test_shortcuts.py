"""A map takes shortcuts that predictions at points do not. They must not show."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import geokrig
from geokrig.inference.posterior import emulator
from geokrig.inference.predictive.kriging import Central
from tests import oracles

GRID = {"bounds": (0, 0, 1, 1), "resolution": 1 / 160}
PLAIN = {"crs": "none", "covariance": "exponential", "transform": "none", "variance": "constant"}
VALUES = {"partial_sill": 1.0, "range": 0.2, "nugget": 0.05, "azimuth": 30, "ratio": 0.5}


@cache
def clustered():
    """Dense in one corner, and with a hole."""
    xy = np.random.default_rng(0).random((1500, 2)) ** 1.7
    xy = xy[np.hypot(*(xy - 0.6).T) > 0.17]
    return oracles.simulate(len(xy), xy=xy, **VALUES)


def cell_centres(mapped):
    return mapped.to_dataframe().reset_index()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "options"),
    [
        (70, {"trend": "x, y"}),
        (120, {"transform": "log"}),
        (400, {"variance": "local"}),
        (1200, {"anisotropy": "on"}),
        (300, {"subsets": 3}),
    ],
)
@pytest.mark.parametrize("target", ["measurement", "surface"])
def test_a_map_agrees_with_points_at_its_cells(count, options, target, monkeypatch):
    fitted = geokrig.fit(oracles.simulate(count), "value", **PLAIN | options)
    corrected, taken = Central.corrected, []
    monkeypatch.setattr(
        Central, "corrected", lambda *each: taken.append(corrected(*each)) or taken[-1]
    )
    cells = cell_centres(fitted.to_xarray(target=target, quantiles=[0.95], **GRID))[::13]
    assert any(taken)
    points = fitted.predict(cells[["x", "y"]], target=target, quantiles=[0.95])
    for band in ("mean", "sd", "q0.95"):
        assert np.sqrt(np.mean(((cells[band] - points[band]) / points["sd"]) ** 2)) < 0.02


@pytest.mark.slow
def test_patches_are_close_to_dense_kriging_and_leave_no_seams():
    table, fitted = clustered(), geokrig.fit(clustered(), "value", crs="none", fix=VALUES)
    assert fitted.model == "nearest"
    line = np.linspace([-1.5, -1.4], [1.3, 1.2], 6000)  # It starts outside every patch.
    found = fitted.predict(pd.DataFrame(line, columns=["x", "y"]))
    xy, ones = table[["x", "y"]].to_numpy(), np.ones((6000, 1))
    among = oracles.covariance(xy, xy, VALUES) + 0.05 * np.eye(len(xy))
    mean, variance = oracles.universal_kriging(
        among, oracles.covariance(line, xy, VALUES), 1.05, ones[: len(xy)], ones, table["value"]
    )
    errors = (found["mean"] - mean) / np.sqrt(variance)
    assert np.sqrt(np.mean(errors**2)) < 0.05
    assert np.abs(np.diff(errors)).max() < 0.01
    np.testing.assert_allclose(found["sd"], np.sqrt(variance), rtol=0.02)


def test_a_prediction_does_not_depend_on_which_other_points_are_asked_for():
    fitted = geokrig.fit(clustered(), "value", crs="none", fix=VALUES)
    targets = pd.DataFrame(np.random.default_rng(1).random((5000, 2)), columns=["x", "y"])
    together = fitted.predict(targets)
    for row in (0, 1234, 4999):
        alone = fitted.predict(targets[row : row + 1])
        np.testing.assert_allclose(
            alone[["mean", "sd"]], together[["mean", "sd"]][row : row + 1], rtol=1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"anisotropy": "on", "trend": "x"}])
def test_the_emulated_posterior_is_that_of_every_evaluation(options, monkeypatch):
    at, runs = emulator.Emulator.at, []

    def recorded(self, points, proposal):
        runs.append((self._density, proposal, points, at(self, points, proposal)))
        return runs[-1][-1]

    monkeypatch.setattr(emulator.Emulator, "at", recorded)
    geokrig.fit(oracles.simulate(90), "value", **PLAIN | options)
    density, proposal, points, emulated = runs[-1]
    assert density.evaluations < len(points) / 4

    def moments(evaluations):
        logs = evaluations.log_densities - proposal.log_density(points)
        weights, scales = np.exp(logs - logs.max()), np.vecdot(*evaluations.scales)
        figures = np.column_stack([np.exp(points), np.exp(scales), evaluations.roots[:, 0]])
        mean = np.average(figures, 0, weights)
        return mean, np.sqrt(np.average((figures - mean) ** 2, 0, weights))

    exact = emulator.Evaluations.stacked(density.at(points), emulated.one(0))
    (mean, sd), (exact_mean, exact_sd) = moments(emulated), moments(exact)
    assert (np.abs(mean - exact_mean) <= 0.07 * exact_sd).all()
    assert sd == pytest.approx(exact_sd, rel=0.08)
