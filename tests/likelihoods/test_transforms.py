from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import geokrig
from geokrig.likelihoods.predictive import Mixture, Prediction
from geokrig.likelihoods.transforms import parse_transform
from tests import oracles

INVERSES = {
    "log": np.exp,
    "sqrt": lambda z: np.maximum(z, 0) ** 2,
    "logit:2,10": lambda z: 2 + 8 / (1 + np.exp(-z)),
}


def test_the_standard_lognormal():
    normal = Mixture(np.ones(1), np.zeros((1, 1)), np.ones((1, 1)), np.zeros(1))
    found = Prediction(normal, parse_transform("log"))
    assert [*found.mean, *found.sd, *found.quantiles([0.5])[0]] == pytest.approx(
        [1.6487, 2.1612, 1], abs=1e-4
    )
    assert found.above(-1.0) == [1]


@pytest.mark.parametrize("name", INVERSES)
def test_each_transform_matches_monte_carlo(name):
    spread = 3 if name.startswith("logit") else 0.6
    means, sds = np.array([[0.3], [1.2]]), spread * np.array([[1.0], [0.5]])
    found = Prediction(
        Mixture(np.array([0.5, 0.5]), means, sds**2, np.zeros(2)), parse_transform(name)
    )
    draws = INVERSES[name](np.random.default_rng(0).normal(means, sds, (2, 10**6)))
    expected = draws.mean(), draws.std(), np.quantile(draws, 0.8), np.mean(draws > 2.5)
    assert [*found.mean, *found.sd, *found.quantiles([0.8])[0], *found.above(2.5)] == pytest.approx(
        expected, rel=0.005
    )


@pytest.mark.slow
def test_log_kriged_zinc_matches_quadrature_and_a_monte_carlo_back_transform(samples):
    """Each node of a grid is kriged densely, and its normal draws are exponentiated."""
    points = geokrig.read_points(samples / "meuse.gpkg")
    priors = {"partial_sill": "lognormal(-0.5,1)", "nugget": "lognormal(-3,1)"}
    fitted = geokrig.fit(points, "zinc", transform="log", fix="range=900", prior=priors)
    xy, y = points.get_coordinates().to_numpy(), np.log(points.zinc.to_numpy())
    targets, ones = xy[::13] + 90, np.ones((len(xy), 1))
    logs, moments = [], []
    for sill, nugget in product(np.geomspace(0.3, 2.5, 16), np.geomspace(0.002, 0.15, 16)):
        values = {"partial_sill": sill, "range": 900}
        among = oracles.covariance(xy, xy, values) + nugget * np.eye(len(xy))
        across = oracles.covariance(targets, xy, values)
        prior = stats.norm([-0.5, -3]).logpdf(np.log([sill, nugget])).sum()
        logs.append(oracles.restricted_log_likelihood(among, ones, y) + prior)
        moments.append(oracles.universal_kriging(among, across, sill + nugget, ones, ones[:12], y))
    random = np.random.default_rng(0)
    nodes = random.choice(len(logs), 10**6, p=softmax(logs))
    means, variances = np.array(moments)[nodes].swapaxes(0, 1)
    draws = np.exp(random.normal(means, variances**0.5))
    found = fitted.predict(pd.DataFrame(targets, columns=["x", "y"]), quantiles=0.95, exceed=500)
    assert found["mean"].to_numpy() == pytest.approx(draws.mean(axis=0), rel=0.01)
    assert found["sd"].to_numpy() == pytest.approx(draws.std(axis=0), rel=0.01)
    assert found["q0.95"].to_numpy() == pytest.approx(np.quantile(draws, 0.95, axis=0), rel=0.01)
    assert found["p_above_500"].to_numpy() == pytest.approx((draws > 500).mean(axis=0), abs=0.005)


@pytest.mark.warns("no-structure")
@pytest.mark.warns("tail-dominates")
def test_moments_are_of_the_datas_order_on_a_tiny_sample():
    table = oracles.simulate(4).assign(value=[1, 3, 20, 7])
    fitted = geokrig.fit(table, "value", crs="none", transform="log")
    found = fitted.predict(table.assign(x=2), quantiles=[0.5, 0.99])
    assert found["q0.5"].to_numpy() == pytest.approx(stats.gmean(table["value"]), rel=0.25)
    assert ((found["q0.5"] < found["mean"]) & (found["mean"] < found["q0.99"])).all()
    assert ((found["mean"] < found["sd"]) & np.isfinite(found["sd"])).all()


@pytest.mark.parametrize("scale", [1, 1.2])
@pytest.mark.parametrize(
    ("name", "forward"),
    [
        ("none", lambda v: v),
        ("log", np.log),
        ("sqrt", np.sqrt),
        ("logit:0,20", lambda v: np.log(v / (20 - v))),
    ],
)
def test_known_errors_follow_the_scale_and_the_transform(name, forward, scale):
    """Small errors, so that the first-order conversion is a plain finite difference."""
    table, targets = oracles.simulate(30), oracles.simulate(7, seed=1)
    table["error"] = np.linspace(0.001, 0.02, 30)
    y, sds = forward(scale * table["value"].to_numpy()), scale * table["error"].to_numpy()
    errors = forward(scale * table["value"].to_numpy() + sds) - y
    held = {"partial_sill": 5 * np.mean(errors**2), "range": 0.2, "nugget": np.mean(errors**2) / 9}
    xy, ones = table[["x", "y"]].to_numpy(), np.ones((30, 1))
    among = oracles.covariance(xy, xy, held) + np.diag(held["nugget"] + errors**2)
    across = oracles.covariance(targets[["x", "y"]].to_numpy(), xy, held)
    mean, variance = oracles.universal_kriging(
        among, across, held["partial_sill"], ones, ones[:7], y
    )
    fitted = geokrig.fit(
        table, "value", crs="none", transform=name, scale=scale, error="error", fix=held
    )
    found = fitted.predict(targets, target="surface", quantiles=[0.5, stats.norm.cdf(1)])
    median, upper = forward(found.iloc[:, -2:].to_numpy()).T
    assert median == pytest.approx(mean, abs=0.002 * y.std())
    assert upper - median == pytest.approx(np.sqrt(variance), rel=0.002)


def test_a_zero_under_log_names_the_count_and_the_row(refused, samples):
    row = 1 + pd.read_csv(samples / "ozone.csv")["ozone"].idxmin()
    message = refused("fit", samples / "ozone.csv", "--value", "ozone", "--transform", "log")
    assert f"1 row, first 0 in row {row}." in message


def test_a_series_is_a_table_and_a_plot(cli, refused):
    days = np.arange(0.0, 100, 3)
    pd.DataFrame({"day": days, "pm": np.exp(np.sin(days / 9))}).to_csv("pm.csv", index=False)
    data = "pm.csv", "--value", "pm", "--x", "day", "--crs", "none", "--transform", "log"
    options = "--covariance", "matern52", "--trend", "day", "--resolution", "1", "--bounds", "0,110"
    assert cli("map", *data, *options, "--out", "s.csv", "--plot", "s.png").status == 0
    series = pd.read_csv("s.csv", index_col="day")
    assert series.index.tolist() == list(range(111))
    assert series["q0.5"][:98].to_numpy() == pytest.approx(
        np.exp(np.sin(np.arange(98) / 9)), rel=0.02
    )
    assert series["sd"][110] > 10 * series["sd"][50]
    assert ".csv" in refused("map", *data, "--out", "s.tif")
