"""How well predictive distributions describe values that they did not see.

The CRPS and the interval score are those of Gneiting and Raftery (2007).
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geokrig.arrays import Booleans
from geokrig.inference.predictive.predictor import Predictor
from geokrig.likelihoods.forecast import INTERVAL
from geokrig.likelihoods.likelihood import Likelihood
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.observations import Observations
from geokrig.parallel import chunks, parallel_map

_MISSED = 2 * INTERVAL[0]


def score_held_out(predictor: Predictor, data: Observations) -> pd.DataFrame:
    """Of sites that stand for a map's cells, so with nothing measured at them."""
    return score_predictions(predictor, predictor.sub_models[0].model.ols.roles.unseen(data))


def score_predictions(predictor: Predictor, data: Observations) -> pd.DataFrame:
    def score(part: Observations) -> pd.DataFrame:
        return score_rows(predictor.predict(part.places, part.design), part, predictor.likelihood)

    parts = [data[chunk] for chunk in chunks(len(data), 4096)]
    return pd.concat(parallel_map(score, parts), ignore_index=True)


def score_rows(mixture: Mixture, data: Observations, likelihood: Likelihood) -> pd.DataFrame:
    """On the original scale."""
    if data.error_variances is not None:
        mixture = replace(mixture, variances=mixture.variances + data.error_variances)
    forecast, observed = likelihood.forecast(mixture, data), data.measured
    # The CRPS is twice the quantile loss, averaged over all levels.
    misses = observed - forecast.quantiles
    losses = misses * (forecast.levels[:, None] - (misses < 0))
    return pd.DataFrame(
        {
            "observed": observed,
            "mean": forecast.mean,
            "sd": forecast.sd,
            "residual": observed - forecast.mean,
            "q0.025": forecast.interval[0],
            "q0.975": forecast.interval[1],
            "pit": forecast.pit,
            "crps": 2 * forecast.weights @ losses,
            **forecast.extras,
        }
    )


def covered(rows: pd.DataFrame) -> Booleans:
    """By the 95% interval. Where values tie, as counts do, only the PIT can make it hold 95%."""
    if "positive" in rows:
        return rows["pit"].between(*INTERVAL).to_numpy()
    return rows["observed"].between(rows["q0.025"], rows["q0.975"]).to_numpy()


def total_scores(rows: pd.DataFrame) -> dict[str, float]:
    low, high, observed = rows["q0.025"], rows["q0.975"], rows["observed"]
    outside = (observed - observed.clip(low, high)).abs()
    scores = {
        "mae": float(rows["residual"].abs().mean()),
        "rmse": float(np.sqrt((rows["residual"] ** 2).mean())),
        "crps": float(rows["crps"].mean()),
        "interval_score": float((high - low + 2 / _MISSED * outside).mean()),
        "coverage": float(covered(rows).mean()),
    }
    if "log_score" in rows:
        scores["log_score"] = float(rows["log_score"].mean())
    if "positive" in rows and rows["positive"].nunique() == 2:
        scores |= _of_presence(rows["positive"].to_numpy(bool), rows["p_positive"])
    return scores


def _of_presence(positive: Booleans, chances: pd.Series) -> dict[str, float]:
    """The AUC is the chance that a positive row was given a higher chance than another row."""
    mean_rank, count = chances.rank()[positive].mean(), positive.sum()
    return {
        "brier": float(np.mean((chances - positive) ** 2)),
        "auc": float((mean_rank - (count + 1) / 2) / (len(positive) - count)),
    }


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """The share of values inside central intervals of several sizes."""
    sizes = pd.Index([0.5, 0.8, 0.9, 0.95, 0.99], name="interval")
    needed = (2 * rows["pit"] - 1).abs()
    return pd.DataFrame({"coverage": [(needed <= size).mean() for size in sizes]}, sizes)
