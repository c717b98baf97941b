"""How well predictive distributions describe values that they did not see.

The CRPS and the interval score are those of Gneiting and Raftery (2007).
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geokrig.arrays import Floats
from geokrig.inference.predictive.predictor import Predictor
from geokrig.likelihoods.likelihood import Likelihood
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.observations import Observations
from geokrig.parallel import chunks, parallel_map

_MISSED = 0.05  # By the intervals that are scored.
# Levels for the CRPS. Evenly spaced normal scores give it to 0.1%, tails included.
_NORMAL_SCORES = np.linspace(-4, 4, 33)


def score_predictions(predictor: Predictor, data: Observations) -> pd.DataFrame:
    def score(part: Observations) -> pd.DataFrame:
        mixture = predictor.predict(part.places, part.design)
        return score_rows(with_known_errors(mixture, part), part.measured, predictor.likelihood)

    parts = [data[chunk] for chunk in chunks(len(data), 4096)]
    return pd.concat(parallel_map(score, parts), ignore_index=True)


def with_known_errors(mixture: Mixture, data: Observations) -> Mixture:
    if data.error_variances is None:
        return mixture
    return replace(mixture, variances=mixture.variances + data.error_variances)


def score_rows(mixture: Mixture, observed: Floats, likelihood: Likelihood) -> pd.DataFrame:
    """On the original scale, which is that of `observed`."""
    from scipy.special import ndtr

    prediction = likelihood.prediction(mixture)
    levels, weights = ndtr(_NORMAL_SCORES), np.exp(-(_NORMAL_SCORES**2) / 2)
    low, high = prediction.quantiles([_MISSED / 2, 1 - _MISSED / 2])
    # The CRPS is twice the quantile loss, averaged over all levels.
    misses = observed - prediction.quantiles(levels)
    losses = misses * (levels[:, None] - (misses < 0))
    return pd.DataFrame(
        {
            "observed": observed,
            "mean": prediction.mean,
            "sd": prediction.sd,
            "residual": observed - prediction.mean,
            "q0.025": low,
            "q0.975": high,
            "pit": prediction.pit(observed),
            "crps": 2 * weights @ losses / weights.sum(),
        }
    )


def total_scores(rows: pd.DataFrame) -> dict[str, float]:
    low, high, observed = rows["q0.025"], rows["q0.975"], rows["observed"]
    outside = (observed - observed.clip(low, high)).abs()
    return {
        "mae": float(rows["residual"].abs().mean()),
        "rmse": float(np.sqrt((rows["residual"] ** 2).mean())),
        "crps": float(rows["crps"].mean()),
        "interval_score": float((high - low + 2 / _MISSED * outside).mean()),
        "coverage": float((outside == 0).mean()),
    }


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """The share of values inside central intervals of several sizes."""
    sizes = pd.Index([0.5, 0.8, 0.9, 0.95, 0.99], name="interval")
    needed = (2 * rows["pit"] - 1).abs()
    return pd.DataFrame({"coverage": [(needed <= size).mean() for size in sizes]}, sizes)
