"""Held-out scores of candidate models, and whether one is clearly better than another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geokrig.arrays import Floats, Integers
from geokrig.inference.adaptive.calibration import calibrate
from geokrig.inference.adaptive.holdouts import Holdouts
from geokrig.inference.predictive.scoring import covered, score_rows
from geokrig.inference.predictive.variance import Calibration
from geokrig.likelihoods.likelihood import Likelihood
from geokrig.likelihoods.limits import Limits
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.observations import Observations

# The loss is log(CRPS) + _MEAN_WEIGHT * log(RMSE). CRPS alone can favour a scale with a poor mean.
_MEAN_WEIGHT = 0.2
_EXTREME_SHARE = 0.2  # The calmest and the roughest fifth.


@dataclass(frozen=True)
class Scored:
    """One model's predictions of the probes, as `score_rows` gives them."""

    rows: pd.DataFrame
    holdouts: Holdouts
    calibration: Calibration | None = None  # Without one, the variance is constant.

    def _relative(self, losses: Floats, map_share: float = 0.5) -> Floats:
        """Weights under which these losses average 1, part on the map and part near the samples."""
        near, on_map = self.holdouts.near_weights, self.holdouts.map_weights
        near, on_map = near / (near @ losses + 1e-300), on_map / (on_map @ losses + 1e-300)
        return (1 - map_share) * near + map_share * on_map

    def gain_over(self, rival: "Scored") -> tuple[float, float]:
        """The relative fall in the loss, and its standard error."""
        gains = np.zeros(len(self.rows))
        weights = self.holdouts.weights
        for column, power, importance in (("crps", 1, 1.0), ("residual", 2, _MEAN_WEIGHT / 2)):
            ours, theirs = (each.rows[column].to_numpy() ** power for each in (self, rival))
            gains += importance * self._relative((ours + theirs) / 2) * (theirs - ours)
        # A site that several folds hold out is one piece of evidence.
        by_site = np.bincount(self._site_numbers, gains - weights * gains.sum())
        return float(gains.sum()), float(np.linalg.norm(by_site))

    def beats(self, rival: "Scored", standard_errors: float = 0.0, margin: float = 0.0) -> bool:
        gain, error = self.gain_over(rival)
        return gain > max(standard_errors * error, margin)

    def crps_gain(self, rival: "Scored", map_share: float = 0.5) -> float:
        """The share by which the CRPS is smaller."""
        theirs = rival.rows["crps"].to_numpy()
        return float(1 - self._relative(theirs, map_share) @ self.rows["crps"].to_numpy())

    def share_negative(self) -> float:
        """Of the 95% intervals, those that reach below 0."""
        return float(self.holdouts.weights @ (self.rows["q0.025"] < 0))

    def summary(self, roughness: Floats) -> dict[str, float]:
        """At the map's distances from the data."""
        rows, weights = self.rows, self.holdouts.map_weights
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
            "distance": self.holdouts.map_distance,
        }

    @cached_property
    def _site_numbers(self) -> Integers:
        return np.unique(self.holdouts.sites, return_inverse=True)[1]


def score_probes(
    moments: tuple[Floats, Floats],
    probes: Observations,
    likelihood: Likelihood,
    holdouts: Holdouts,
    roughness: list[Floats] | None = None,
) -> Scored:
    """With the kriging variance as it is; or, given the roughness, with a local one that fits."""
    means, variances = moments
    mixture, calibration = Mixture.single(means, variances), None
    if roughness is not None:
        weights = holdouts.weights
        effective = min(1 / float(weights @ weights), len(np.unique(holdouts.sites)))
        # An SD that is wrong by some share costs CRPS in proportion to its size.
        low, high = likelihood.transform.inverse(mixture.mean + np.outer([-1, 1], mixture.sd))
        weights = weights * (high - low) / (weights @ (high - low) + 1e-300)
        limits = probes.outcomes if isinstance(probes.outcomes, Limits) else None
        calibration = calibrate(
            (limits.thresholds if limits else probes.values) - means,
            variances,
            0.0 if probes.error_variances is None else probes.error_variances,
            roughness,
            effective * weights,
            heavy_tails=not likelihood.transform.explosive,
            sides=limits.sides if limits else None,
        )
        factors = calibration.factors(roughness, variances)
        mixture = Mixture.single(means, variances * factors**2, calibration.tail)
    rows = score_rows(mixture, probes, likelihood)
    return Scored(rows, holdouts, calibration)
