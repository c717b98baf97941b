"""Expectation propagation: pseudo-values that agree with each other, at one set of parameters.

A sweep predicts every row from the pseudo-values of the others, and matches its own to that
prediction. With N the normal density of a pseudo-value, the likelihood of the real outcomes is then

    p(pseudo-values) * product of (chance of the outcome / N), each under the row's prediction
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.parameters import Params
from geokrig.inference.linear import LinearModel
from geokrig.inference.propagation.cavities import cavities
from geokrig.inference.trend import GlsResult
from geokrig.likelihoods.observations import Observations

_MAX_SWEEPS = 60  # Most take under ten.
_SHORTEST_STEP = 0.2


class Propagated(NamedTuple):
    model: LinearModel
    gls: GlsResult  # Its likelihood is that of the real outcomes.


def propagate(model: LinearModel, params: Params, tolerance: float) -> Propagated:
    """`tolerance` is for the sum of the squared changes, in SDs, that another sweep would make."""
    assert model.data.outcomes
    rows = model.data.outcomes.inexact
    outcomes, step, earlier = model.data.outcomes[rows], 1.0, None
    for sweep in range(_MAX_SWEEPS + 1):
        data, found = model.data, cavities(model, params)
        assert data.pseudo_variances is not None
        means, variances = found.means[rows], found.variances[rows]
        values, noise = data.values[rows], data.pseudo_variances[rows]
        wanted = outcomes.match(means, variances)

        # How differently the two pseudo-values pull on the prediction, and narrow it.
        total, wanted_total = variances + noise, variances + wanted.variances
        pulls = (wanted.values - means) / wanted_total - (values - means) / total
        least = np.minimum(total, wanted_total)
        changes = np.append(pulls * np.sqrt(least), variances / wanted_total - variances / total)
        if changes @ changes < tolerance or sweep == _MAX_SWEEPS:
            break
        if earlier is not None:
            step = _relaxed(step, earlier, changes)
        precisions = (1 - step) / noise + step / wanted.variances
        sums = (1 - step) * values / noise + step * wanted.values / wanted.variances
        model, earlier = model.with_values(_with(data, sums / precisions, 1 / precisions)), changes

    deviance = -2 * wanted.log_chances - np.log(total) - (values - means) ** 2 / total
    log_determinant = found.gls.log_determinant + float(deviance.sum())
    return Propagated(model, found.gls._replace(log_determinant=log_determinant))


def _relaxed(step: float, earlier: Floats, changes: Floats) -> float:
    """Rows that all move at once can overshoot together. Aitken's rule finds a safe step."""
    difference = earlier - changes
    step *= float(earlier @ difference / (difference @ difference + 1e-300))
    return min(max(step, _SHORTEST_STEP), 1.0)


def first_pseudo_values(data: Observations, variance: float) -> Observations:
    """As if there were no trend and no field, but only noise of this variance."""
    assert data.outcomes
    rows = data.outcomes.inexact
    means, variances = np.full((rows.sum(), 2), [data.values.mean(), variance]).T.copy()
    found = data.outcomes[rows].match(means, variances)
    return _with(data, found.values, found.variances)


def _with(data: Observations, pseudo_values: Floats, pseudo_variances: Floats) -> Observations:
    assert data.outcomes
    rows, values, variances = data.outcomes.inexact, data.values.copy(), np.zeros(len(data))
    values[rows], variances[rows] = pseudo_values, pseudo_variances
    return replace(data, values=values, pseudo_variances=variances)
