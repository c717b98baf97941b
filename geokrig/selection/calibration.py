"""Fit the local variance to held-out errors, by penalised maximum likelihood."""

from collections.abc import Sequence

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.inference.predictive.variance import TERMS, Calibration, terms
from geokrig.likelihoods.censored import mills_ratio
from geokrig.likelihoods.predictive import HERMITE_NODES, HERMITE_WEIGHTS, variance_factors
from geokrig.selection.tuning import TUNING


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
