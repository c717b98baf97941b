"""How well predictions describe values that they did not see, and whether one model is better.

The CRPS and the interval score are those of Gneiting and Raftery (2007).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geokrig.arrays import Booleans, Floats, Integers
from geokrig.inference.predictive.predictor import Predictor
from geokrig.inference.predictive.variance import TERMS, Calibration, terms
from geokrig.likelihoods.censored import Censored, mills_ratio
from geokrig.likelihoods.observations import Observations
from geokrig.likelihoods.predictive import (
    HERMITE_NODES,
    HERMITE_WEIGHTS,
    INTERVAL,
    Mixture,
    variance_factors,
)
from geokrig.likelihoods.scale import ValueScale
from geokrig.running.parallel import chunks, parallel_map
from geokrig.selection.folds import MapLikeFolds
from geokrig.selection.tuning import TUNING

_MISSED = 2 * INTERVAL[0]
_EXTREME_SHARE = 0.2  # The calmest and the roughest fifth.


def score_predictions(predictor: Predictor, data: Observations) -> pd.DataFrame:
    def score(part: Observations) -> pd.DataFrame:
        return score_rows(predictor.predict(part.targets), part, predictor.scale)

    parts = [data[chunk] for chunk in chunks(len(data), 4096)]
    return pd.concat(parallel_map(score, parts), ignore_index=True)


def score_rows(mixture: Mixture, data: Observations, scale: ValueScale) -> pd.DataFrame:
    """On the original scale."""
    if data.error_variances is not None:
        mixture = replace(mixture, variances=mixture.variances + data.error_variances)
    forecast, observed = scale.forecast(mixture, data), data.measured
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


@dataclass(frozen=True)
class ProbeScores:
    """One model's predictions of the probes, as `score_rows` gives them."""

    rows: pd.DataFrame
    folds: MapLikeFolds
    calibration: Calibration | None = None  # Without one, the variance is constant.

    def _relative(self, losses: Floats, map_share: float = 0.5) -> Floats:
        """Weights under which these losses average 1, part on the map and part near the samples."""
        near, on_map = self.folds.near_weights, self.folds.map_weights
        near, on_map = near / (near @ losses + 1e-300), on_map / (on_map @ losses + 1e-300)
        return (1 - map_share) * near + map_share * on_map

    def gain_over(self, rival: "ProbeScores") -> tuple[float, float]:
        """The relative fall in the loss, and its standard error."""
        gains = np.zeros(len(self.rows))
        weights = self.folds.weights
        for column, power, importance in (
            ("crps", 1, 1.0),
            ("residual", 2, TUNING.rmse_weight / 2),
        ):
            ours, theirs = (each.rows[column].to_numpy() ** power for each in (self, rival))
            gains += importance * self._relative((ours + theirs) / 2) * (theirs - ours)
        # A site that several folds hold out is one piece of evidence.
        by_site = np.bincount(self._site_numbers, gains - weights * gains.sum())
        return float(gains.sum()), float(np.linalg.norm(by_site))

    def beats(
        self, rival: "ProbeScores", *, standard_errors: float = 0.0, margin: float = 0.0
    ) -> bool:
        gain, error = self.gain_over(rival)
        return gain > max(standard_errors * error, margin)

    def crps_gain(self, rival: "ProbeScores", map_share: float = 0.5) -> float:
        """The share by which the CRPS is smaller."""
        theirs = rival.rows["crps"].to_numpy()
        return float(1 - self._relative(theirs, map_share) @ self.rows["crps"].to_numpy())

    def share_negative(self) -> float:
        """Of the 95% intervals, those that reach below 0."""
        return float(self.folds.weights @ (self.rows["q0.025"] < 0))

    def summary(self, roughness: Floats) -> dict[str, float]:
        """At the map's distances from the data."""
        rows, weights = self.rows, self.folds.map_weights
        inside = covered(rows)
        order = np.argsort(roughness, kind="stable")
        ends = np.cumsum(weights[order])
        calm = order[ends - weights[order] < _EXTREME_SHARE]
        rough = order[ends > 1 - _EXTREME_SHARE]
        return {
            "mae": float(weights @ rows["residual"].abs()),
            "rmse": float(np.sqrt(weights @ rows["residual"] ** 2)),
            "crps": float(weights @ rows["crps"]),
            "coverage": float(np.average(inside, weights=weights)),
            "coverage_calm": float(np.average(inside[calm], weights=weights[calm])),
            "coverage_rough": float(np.average(inside[rough], weights=weights[rough])),
            "distance": self.folds.map_distance,
        }

    @cached_property
    def _site_numbers(self) -> Integers:
        return np.unique(self.folds.sites, return_inverse=True)[1]


def score_probes(
    moments: tuple[Floats, Floats],
    probes: Observations,
    scale: ValueScale,
    folds: MapLikeFolds,
    roughness: list[Floats] | None = None,
) -> ProbeScores:
    """With the kriging variance as it is; or, given the roughness, with a local one that fits."""
    means, variances = moments
    mixture, calibration = Mixture.single(means, variances), None
    if roughness is not None:
        weights = folds.weights
        effective = min(1 / float(weights @ weights), len(np.unique(folds.sites)))
        # An SD that is wrong by some share costs CRPS in proportion to its size.
        low, high = scale.transform.inverse(mixture.mean + np.outer([-1, 1], mixture.sd))
        weights = weights * (high - low) / (weights @ (high - low) + 1e-300)
        limits = probes.outcomes if isinstance(probes.outcomes, Censored) else None
        calibration = calibrate(
            (limits.thresholds if limits else probes.values) - means,
            variances,
            0.0 if probes.error_variances is None else probes.error_variances,
            roughness,
            effective * weights,
            heavy_tails=not scale.transform.explosive,
            sides=limits.sides if limits else None,
        )
        factors = calibration.factors(roughness, variances)
        mixture = Mixture.single(means, variances * factors**2, calibration.tail)
    rows = score_rows(mixture, probes, scale)
    return ProbeScores(rows, folds, calibration)


def calibrate(
    errors: Floats,
    variances: Floats,
    known: Floats | float,
    roughness: Sequence[Floats],
    weights: Floats,
    heavy_tails: bool,
    sides: Integers | None = None,
) -> Calibration:
    """`known` is each row's error variance, and `weights` sum to the effective number of rows.

    An error is normal with variance c * (factor^2 * kriging variance + known), where c takes one
    of three values, as in `Mixture`. Where `sides` is not 0, the error is only a limit on it.
    """
    from scipy.optimize import minimize
    from scipy.special import log_ndtr

    typical = float(np.exp(np.average(np.log(variances), weights=weights)))
    design = terms(roughness, variances, typical)

    def loss(point: Floats) -> tuple[float, Floats]:
        coefficients, tail = point[:-1], point[-1]
        scaled = variances * np.exp(2 * np.clip(design @ coefficients, -20, 20))
        factors = variance_factors(point[-1:])[0]
        squares = np.outer(errors**2 / (scaled + known), 1 / factors)
        logs = -(squares + np.log(factors) + np.log(scaled + known)[:, None]) / 2
        slopes = squares - 1  # For each value of c, twice the slope of that in the log variance.
        if sides is not None:
            rows = sides != 0
            margins = np.sign(-sides * errors)[rows, None] * np.sqrt(squares[rows])
            logs[rows], slopes[rows] = log_ndtr(margins), -margins * mills_ratio(margins)
        peaks = logs.max(axis=1, keepdims=True)
        shares = HERMITE_WEIGHTS * np.exp(logs - peaks)
        totals = shares.sum(axis=1)
        log_likelihood = weights @ (np.log(totals) + peaks[:, 0])
        slopes *= shares / totals[:, None]
        by_coefficients = design.T @ (weights * slopes.sum(axis=1) * scaled / (scaled + known))
        by_tail = (
            weights @ slopes @ (HERMITE_NODES - (factors * HERMITE_WEIGHTS) @ HERMITE_NODES) / 2
        )
        penalty = np.append(coefficients / TUNING.coefficient_sd**2, tail)
        return penalty @ point / 2 - log_likelihood, penalty - np.append(by_coefficients, by_tail)

    heaviest = TUNING.heaviest_tail if heavy_tails else 0.0
    start, bounds = np.append(np.zeros(TERMS), heaviest / 3), [(None, None)] * TERMS
    best = minimize(loss, start, jac=True, bounds=[*bounds, (0, heaviest)], tol=1e-4).x
    logs = design @ best[:-1]
    return Calibration(best[:-1], typical, (float(logs.min()), float(logs.max())), float(best[-1]))
