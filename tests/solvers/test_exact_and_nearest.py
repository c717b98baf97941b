from functools import partial

import numpy as np
import pandas as pd
import pytest

import geokrig
from geokrig.covariances.covariance import Covariance
from geokrig.covariances.places import Places
from geokrig.solvers.exact import far_field
from geokrig.solvers.exact.far_field import FarField
from geokrig.solvers.exact.solver import Exact
from geokrig.solvers.nearest.spec import Nearest
from tests import oracles
from tests.conftest import ROOT

VALUES = {"partial_sill": 1.3, "range": 0.25, "azimuth": 40.0, "ratio": 0.6}

GSTAT_CASES = {
    "exponential": ("exponential", "range=300", None),
    "matern32": ("matern32", "range=200", None),
    "matern52": ("matern52", "range=150", None),
    "gaussian": ("gaussian", "range=400", None),
    "spherical": ("spherical", "range=0.9km", None),
    "trend": ("exponential", "range=300", "sqrt(dist)"),
    "anisotropic": ("exponential", "range=500,azimuth=30,ratio=0.5", None),
}


@pytest.mark.parametrize("case", GSTAT_CASES)
def test_held_parameters_match_gstat_on_meuse(samples, case):
    covariance, held, trend = GSTAT_CASES[case]
    points = geokrig.read_points(samples / "meuse.gpkg").assign(value=lambda t: np.log(t.zinc))
    fix = f"partial_sill=0.6,nugget=0.05,{held}"
    fitted = geokrig.fit(points, "value", covariance=covariance, fix=fix, trend=trend)
    gstat = pd.read_csv(ROOT / "tests/fixtures/gstat/meuse_kriging.csv.gz")
    ours = fitted.predict(gstat)
    assert np.abs(ours["mean"] - gstat[f"{case}_mean"]).max() < 1e-6
    assert np.abs(ours["sd"] ** 2 - gstat[f"{case}_variance"]).max() < 1e-6


@pytest.mark.parametrize("family", oracles.CORRELATIONS)
@pytest.mark.parametrize("spec", [Exact, partial(Nearest, neighbours=61)])
def test_exact_and_nearest_with_all_neighbours_equal_a_dense_solve(spec, family):
    random = np.random.default_rng(0)
    xy, targets = random.random((61, 2)), random.random((19, 2))
    noise, columns = random.uniform(0.05, 0.2, 61), random.normal(size=(61, 3))
    built = spec(Covariance(family)).aligned(VALUES).build(Places(xy))
    evidence, krige = built.condition(VALUES, noise, columns)
    kriged = krige(built.prepare(Places(targets)))

    among = oracles.covariance(xy, xy, VALUES, family) + np.diag(noise)
    across = oracles.covariance(targets, xy, VALUES, family)
    weights = np.linalg.solve(among, across.T).T
    assert evidence.log_determinant == pytest.approx(np.linalg.slogdet(among)[1], abs=1e-9)
    assert evidence.gram == pytest.approx(columns.T @ np.linalg.solve(among, columns), abs=1e-9)
    assert kriged.columns[:, 0] == pytest.approx(weights @ columns, abs=1e-10)
    assert kriged.variance[:, 0] == pytest.approx(1.3 - (weights * across).sum(axis=1), abs=1e-10)


def test_a_whole_fit_with_all_neighbours_equals_the_exact_one():
    table, targets = oracles.simulate(40), oracles.simulate(20, seed=1)
    common = {"crs": "none", "anisotropy": "off"}
    exact = geokrig.fit(table, "value", **common).predict(targets)
    nearest = geokrig.fit(table, "value", neighbours=40, **common).predict(targets)
    assert nearest[["mean", "sd"]].to_numpy() == pytest.approx(exact[["mean", "sd"]], abs=1e-6)


@pytest.fixture(scope="module")
def gappy():
    table = oracles.simulate(1500, seed=3, nugget=0.01)
    table = table[np.hypot(table.x - 0.5, table.y - 0.5) > 0.2]
    fix = {"partial_sill": 1, "range": 0.2, "nugget": 0.01}
    return lambda **options: geokrig.fit(table, "value", crs="none", fix=fix, **options)


def test_default_neighbours_are_close_to_exact_across_a_gap(gappy):
    line = pd.DataFrame({"x": np.linspace(0, 1, 300), "y": 0.5})
    exact, nearest = gappy(model="exact").predict(line), gappy(model="nearest").predict(line)
    assert (np.abs(nearest["mean"] - exact["mean"]) / exact["sd"]).mean() < 0.05
    assert nearest["sd"].to_numpy() == pytest.approx(exact["sd"], rel=0.02)


def test_default_neighbours_leave_no_seams(gappy):
    line = pd.DataFrame({"x": np.linspace(0.35, 0.65, 30_000), "y": 0.5})

    def largest_step(**options):
        return np.abs(np.diff(gappy(**options).predict(line)["mean"])).max()

    assert largest_step(model="nearest") < 0.002 < largest_step(neighbours=30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "nugget", "interpolates"),
    [("exponential", 0.0, True), ("matern32", 0.1, True), ("matern32", 0.1, False)],
)
def test_a_map_by_interpolating_far_points_equals_a_dense_solve(
    family, nugget, interpolates, monkeypatch
):
    interpolated, outcomes = FarField.interpolated, []

    def watched(self, targets):
        outcomes.append(interpolated(self, targets))
        return outcomes[-1]

    monkeypatch.setattr(FarField, "interpolated", watched)
    random = np.random.default_rng(0)
    xy, cells = random.random((700, 2)), np.indices((90, 90)).reshape(2, -1).T / 300 + 0.4
    if not interpolates:  # Too few nodes, which the check must notice.
        monkeypatch.setattr(far_field, "_ORDER", 2)
        monkeypatch.setattr(far_field, "_FINER_ORDER", 3)
    among = oracles.covariance(xy, xy, VALUES, family) + nugget * np.eye(700)
    columns = np.linalg.cholesky(among) @ random.normal(size=(700, 2))
    solver = Exact(Covariance(family)).build(Places(xy))
    kriged = solver.condition(VALUES, np.full(700, nugget), columns)[1](
        solver.prepare(Places(cells))
    )

    across = oracles.covariance(cells, xy, VALUES, family)
    weights = np.linalg.solve(among, across.T).T
    sd = np.sqrt(1.3 - (weights * across).sum(axis=1))
    assert all(outcomes) == interpolates
    assert outcomes
    assert np.sqrt(kriged.variance[:, 0]) == pytest.approx(sd, rel=1e-4)
    assert (np.abs(kriged.columns[:, 0] - weights @ columns) < 1e-4 * sd[:, None]).all()


def test_neighbours_are_nearest_in_the_anisotropic_metric():
    held = {"partial_sill": 1.0, "range": 0.6, "azimuth": 35.0, "ratio": 0.1, "nugget": 0.01}
    table, targets = oracles.simulate(300, **held), oracles.simulate(40, seed=1)
    xy, expected = table[["x", "y"]].to_numpy(), []
    for across in oracles.covariance(targets[["x", "y"]].to_numpy(), xy, held):
        near = np.argsort(-across)[:6]  # The most correlated are the nearest.
        among = oracles.covariance(xy[near], xy[near], held) + 0.01 * np.eye(6)
        expected.append(1 - across[near] @ np.linalg.solve(among, across[near]))
    fitted = geokrig.fit(table, "value", crs="none", fix=held, neighbours=6)
    found = fitted.predict(targets, target="surface")["sd"].to_numpy()
    assert found == pytest.approx(np.sqrt(expected), rel=0.005)  # The trend adds a little.


def test_a_sum_of_two_covariances_equals_a_dense_solve():
    table, targets = oracles.simulate(50), oracles.simulate(9, seed=1)
    shape = {"azimuth": 40.0, "ratio": 0.6}
    first, second = {"partial_sill": 0.7, "range": 0.05}, {"partial_sill": 0.4, "range": 0.5}
    held = first | shape | {"partial_sill_2": 0.4, "range_2": 0.5, "nugget": 0.1}
    xy, ones = table[["x", "y"]].to_numpy(), np.ones((50, 1))
    among, across = (
        oracles.covariance(a, xy, first | shape, "matern32")
        + oracles.covariance(a, xy, second | shape)
        for a in (xy, targets[["x", "y"]].to_numpy())
    )
    mean, variance = oracles.universal_kriging(
        among + 0.1 * np.eye(50), across, 1.2, ones, ones[:9], table["value"]
    )
    fitted = geokrig.fit(table, "value", crs="none", covariance="matern32+exponential", fix=held)
    found = fitted.predict(targets)
    assert found["mean"].to_numpy() == pytest.approx(mean, abs=1e-9)
    assert found["sd"].to_numpy() ** 2 == pytest.approx(variance, abs=1e-9)
