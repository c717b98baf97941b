import numpy as np
import pandas as pd
import pytest

import geokrig
from geokrig.inference.mixture import Mixture
from geokrig.inference.transforms import Prediction, parse_transform
from tests import oracles

INVERSES = {
    "log": np.exp,
    "sqrt": lambda z: np.maximum(z, 0) ** 2,
    "logit:2,10": lambda z: 2 + 8 / (1 + np.exp(-z)),
}


def test_the_standard_lognormal():
    normal = Mixture(np.ones(1), np.zeros((1, 1)), np.ones((1, 1)), np.zeros(1))
    found = Prediction(normal, parse_transform("log"))
    assert [*found.mean, *found.sd, *found.quantile(0.5)] == pytest.approx(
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
    assert [*found.mean, *found.sd, *found.quantile(0.8), *found.above(2.5)] == pytest.approx(
        expected, rel=0.005
    )


def test_log_kriged_zinc_matches_a_monte_carlo_back_transform(samples):
    """Each posterior draw is kriged densely, and its normal draws are exponentiated."""
    points = geokrig.read_points(samples / "meuse.gpkg")
    fitted = geokrig.fit(points, "zinc", transform="log", anisotropy="off")
    xy, random = points.get_coordinates().to_numpy(), np.random.default_rng(0)
    targets, ones, draws = xy[::13] + 90, np.ones((len(xy), 1)), []
    for values in fitted.draws().to_dict("records"):
        among = oracles.covariance(xy, xy, values) + values["nugget"] * np.eye(len(xy))
        across, prior = (
            oracles.covariance(targets, xy, values),
            values["partial_sill"] + values["nugget"],
        )
        mean, variance = oracles.universal_kriging(
            among, across, prior, ones, ones[:12], np.log(points.zinc)
        )
        draws.append(np.exp(random.normal(mean, variance**0.5, (1000, 12))))
    draws = np.vstack(draws)
    found = fitted.predict(pd.DataFrame(targets, columns=["x", "y"]), quantiles=0.95, exceed=500)
    assert found["mean"].to_numpy() == pytest.approx(draws.mean(axis=0), rel=0.01)
    assert found["sd"].to_numpy() == pytest.approx(draws.std(axis=0), rel=0.01)
    assert found["q0.95"].to_numpy() == pytest.approx(np.quantile(draws, 0.95, axis=0), rel=0.01)
    assert found["p_above_500"].to_numpy() == pytest.approx((draws > 500).mean(axis=0), abs=0.005)


def test_moments_are_finite_on_a_tiny_sample():
    table = oracles.simulate(4).assign(value=[1, 3, 20, 7])
    found = geokrig.fit(table, "value", crs="none", transform="log").predict(table.assign(x=2))
    assert np.isfinite(found[["mean", "sd"]]).all(axis=None)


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
