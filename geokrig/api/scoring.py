"""How well predictive distributions describe values that they did not see."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geokrig.arrays import Floats
from geokrig.inference.mixture import Mixture
from geokrig.inference.observations import Observations
from geokrig.inference.predictor import Predictor
from geokrig.parallel import chunks, parallel_map

_MISSED = 0.05  # By the intervals that are scored.
_NORMAL_SCORES = np.linspace(-4, 4, 33)


def score_predictions(predictor: Predictor, data: Observations) -> pd.DataFrame:
    def score(part: Observations) -> pd.DataFrame:
        mixture = predictor.predict(part.places, part.design)
        if part.error_variances is not None:
            mixture = replace(mixture, variances=mixture.variances + part.error_variances)
        return score_rows(mixture, part.values)

    parts = [data[chunk] for chunk in chunks(len(data), 4096)]
    return pd.concat(parallel_map(score, parts), ignore_index=True)


def score_rows(mixture: Mixture, observed: Floats) -> pd.DataFrame:
    from scipy.special import ndtr

    # The CRPS is twice the quantile loss, averaged over all levels.
    levels, weights = ndtr(_NORMAL_SCORES), np.exp(-(_NORMAL_SCORES**2) / 2)
    misses = observed - np.array([mixture.quantile(level) for level in levels])
    losses = misses * (levels[:, None] - (misses < 0))
    return pd.DataFrame(
        {
            "observed": observed,
            "mean": mixture.mean,
            "sd": mixture.sd,
            "residual": observed - mixture.mean,
            "q0.025": mixture.quantile(_MISSED / 2),
            "q0.975": mixture.quantile(1 - _MISSED / 2),
            "pit": 1 - mixture.above(observed),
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
