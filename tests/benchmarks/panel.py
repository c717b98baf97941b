"""The default model on sixteen real surveys, beside automatic peers."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tests.benchmarks.harness import (
    WANTED,
    mean_and_quantiles,
    normal,
    quantile_scores,
    rscript,
    show,
    timed,
)

PLAIN = {"covariance": "exponential", "transform": "none", "variance": "constant"}


def by_geokrig(train, test, **options):
    """Each tool gives the mean, and the quantiles as (rows, levels)."""
    import geokrig

    with warnings.catch_warnings(action="ignore", category=geokrig.GeokrigWarning):
        return mean_and_quantiles(geokrig.fit(train, "z", crs="none", **options), test)


def by_gstat(train, test):
    """Its own fit of an exponential variogram. It cannot take two rows at one place."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("train", "test", "out")]
        train.groupby(["x", "y"])["z"].mean().rename("value").to_csv(paths[0])
        test[["x", "y"]].to_csv(paths[1], index=False)
        rscript("gstat_fitted.R", *paths)
        mean, sd = np.fromfile(paths[2]).reshape(2, -1)
    return normal(mean, np.nan_to_num(sd))


def by_gpboost(train, test):
    import gpboost

    large = {"gp_approx": "vecchia"} if len(train) > 1000 else {}
    model = gpboost.GPModel(
        gp_coords=train[["x", "y"]].to_numpy(), cov_function="matern", cov_fct_shape=1.5, **large
    )
    model.fit(y=train["z"].to_numpy(), X=np.ones((len(train), 1)))
    found = model.predict(
        gp_coords_pred=test[["x", "y"]].to_numpy(), X_pred=np.ones((len(test), 1)), predict_var=True
    )
    return normal(found["mu"], np.sqrt(found["var"]))


def by_forest(train, test):
    """A quantile forest on the twelve nearest values and their distances."""
    from quantile_forest import RandomForestQuantileRegressor

    tree, values = KDTree(train[["x", "y"]]), train["z"].to_numpy()

    def features(table, skipped):
        distances, rows = (
            each[:, skipped:] for each in tree.query(table[["x", "y"]], 12 + skipped)
        )
        return np.hstack([values[rows], distances])

    forest = RandomForestQuantileRegressor(
        300, min_samples_leaf=5, max_features=1 / 3, max_samples_leaf=None, n_jobs=2, random_state=0
    ).fit(features(train, 1), values)
    wanted = features(test, 0)
    return forest.predict(wanted, "mean"), forest.predict(wanted, list(map(float, WANTED)))


def roughness(train, test):
    """Over the 20 nearest rows, how far each is from the mean of its own 5 nearest."""
    tree, values = KDTree(train[["x", "y"]]), train["z"].to_numpy()
    gaps = np.abs(values - values[tree.query(tree.data, 6)[1][:, 1:]].mean(axis=1))
    return gaps[tree.query(test[["x", "y"]], 20)[1]].mean(axis=1)


def score(predict, pairs):
    found, seconds = timed(lambda: [predict(*pair) for pair in pairs])
    mean, quantiles = map(np.concatenate, zip(*found, strict=True))
    truth = np.concatenate([test["z"] for _, test in pairs])
    covered = (quantiles[:, -2] <= truth) & (truth <= quantiles[:, -1])
    order = np.argsort(np.concatenate([roughness(*pair) for pair in pairs]), kind="stable")
    fifth = len(truth) // 5
    return quantile_scores(truth, mean, quantiles) | {
        "calm": covered[order[:fifth]].mean(),
        "rough": covered[order[-fifth:]].mean(),
        "seconds": seconds,
    }


def surveys(data):
    for path in sorted((data / "panel").glob("*.csv.gz")):
        table = pd.read_csv(path)
        folds = range(1, table["fold"].max() + 1)
        yield (
            path.name.split(".")[0],
            [(table[table.fold != k], table[table.fold == k]) for k in folds],
        )


def panel(data):
    """No options. CRPS is over the best peer's, and RMSE over the plain model's."""
    tools = {
        "default": by_geokrig,
        "plain": lambda *pair: by_geokrig(*pair, **PLAIN),
        "gstat": by_gstat,
        "GPBoost": by_gpboost,
        "forest": by_forest,
    }
    recorded = pd.read_csv(data / "panel/scores.csv", index_col=0)[["automap", "gpboost", "forest"]]
    tables = {}
    for name, pairs in surveys(data):
        table = pd.DataFrame({tool: score(predict, pairs) for tool, predict in tools.items()}).T
        table["over_recorded"] = table["crps"] / recorded.loc[name].min()
        table["crps"] /= table["crps"].drop(["default", "plain"]).min()
        table["rmse"] /= table.loc["plain", "rmse"]
        tables[name] = table
        show(name, **table.loc["default"], plain=table.loc["plain", "crps"])
    for tool, table in pd.concat(tables).groupby(level=1, sort=False):
        ratios = table[["crps", "over_recorded", "rmse"]]
        means = np.exp(np.log(ratios).mean())
        show(f"{tool}, means", **means, **table[["calm", "rough", "seconds"]].mean())
        show(f"{tool}, worst", **ratios.max())
