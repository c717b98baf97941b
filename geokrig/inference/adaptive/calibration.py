"""Fit the local variance to held-out errors, by penalised maximum likelihood."""

from collections.abc import Sequence

import numpy as np

from geokrig.arrays import Floats
from geokrig.inference.predictive.variance import TERMS, Calibration, terms
from geokrig.likelihoods.mixture import HERMITE_NODES, HERMITE_WEIGHTS, variance_factors

_COEFFICIENT_SD = 0.5  # A coefficient of 1 would follow the roughness entirely, noise and all.
_HEAVIEST_TAIL = 1.5  # A kurtosis of about 13. Beyond it the SD says little of a typical error.


def calibrate(
    errors: Floats,
    variances: Floats,
    known: Floats | float,
    roughness: Sequence[Floats],
    weights: Floats,
    heavy_tails: bool,
) -> Calibration:
    """`known` is each row's error variance, and `weights` sum to the effective number of rows.

    An error is normal with variance c * (factor^2 * kriging variance + known), where c takes one
    of three values, as in `Mixture`.
    """
    from scipy.optimize import minimize

    typical = float(np.exp(np.average(np.log(variances), weights=weights)))
    design = terms(roughness, variances, typical)

    def loss(point: Floats) -> tuple[float, Floats]:
        coefficients, tail = point[:-1], point[-1]
        scaled = variances * np.exp(2 * np.clip(design @ coefficients, -20, 20))
        factors = variance_factors(point[-1:])[0]
        squares = np.outer(errors**2 / (scaled + known), 1 / factors)
        logs = np.log(HERMITE_WEIGHTS / np.sqrt(factors)) - squares / 2
        peaks = logs.max(axis=1, keepdims=True)
        shares = np.exp(logs - peaks)
        totals = shares.sum(axis=1)
        log_likelihood = weights @ (np.log(totals) + peaks[:, 0] - np.log(scaled + known) / 2)
        # For each value of c, twice the slope of a row's log likelihood in its log variance.
        slopes = shares / totals[:, None] * (squares - 1)
        by_coefficients = design.T @ (weights * slopes.sum(axis=1) * scaled / (scaled + known))
        by_tail = (
            weights @ slopes @ (HERMITE_NODES - (factors * HERMITE_WEIGHTS) @ HERMITE_NODES) / 2
        )
        penalty = np.append(coefficients / _COEFFICIENT_SD**2, tail)
        return penalty @ point / 2 - log_likelihood, penalty - np.append(by_coefficients, by_tail)

    heaviest = _HEAVIEST_TAIL if heavy_tails else 0.0
    start, bounds = np.append(np.zeros(TERMS), heaviest / 3), [(None, None)] * TERMS
    best = minimize(loss, start, jac=True, bounds=[*bounds, (0, heaviest)], tol=1e-6).x
    logs = design @ best[:-1]
    return Calibration(best[:-1], typical, (float(logs.min()), float(logs.max())), float(best[-1]))
