"""Each row's prediction from all the other rows, which expectation propagation calls its cavity."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.parameters import Params
from geokrig.inference.linear import LinearModel
from geokrig.inference.trend import GlsResult
from geokrig.likelihoods.noise import row_noise
from geokrig.solvers.protocol import LeavesOneOut

_LEAST_LEFT = 1e-3  # Of a row's residual. Neighbours and the trend could together claim it all.


class Cavities(NamedTuple):
    means: Floats
    variances: Floats  # With the nugget and any measurement error, but not the pseudo-variance.
    gls: GlsResult  # Of all the rows.


def cavities(model: LinearModel, params: Params) -> Cavities:
    assert isinstance(model.solver, LeavesOneOut)
    data, columns = model.data, model.ols.columns(model.data)
    site_noise, site_columns, within = model.replicates.reduce(params)
    between, from_other_sites = model.solver.without_each(params, site_noise, site_columns)
    gls, noise = model.combine(between, within, params), row_noise(data, params)
    kriged, field = from_other_sites.columns[:, 0], from_other_sites.variance[:, 0]
    field = np.maximum(field, 1e-10 * model.ols.variance)

    if len(field) < len(data):  # The other rows at the site are evidence too: precisions add.
        sites = np.arange(len(field)).repeat(np.diff(model.starts, append=len(data)))
        precision = np.maximum(1 / site_noise[sites] - 1 / noise, 0)
        total = (site_columns / site_noise[:, None])[sites] - columns / noise[:, None]
        kept = 1 / (1 + field[sites] * precision)
        kriged = kept[:, None] * (kriged[sites] + field[sites, None] * total)
        field = kept * field[sites]

    # The trend was fitted with the row. As in regression, its leverage undoes that.
    errors = columns - kriged
    residuals = errors[:, -1] - errors[:, :-1] @ gls.offsets
    spread = errors[:, :-1] @ gls.root
    of_trend = np.vecdot(spread, spread)
    left = np.maximum(1 - of_trend / (field + noise), _LEAST_LEFT)
    variances = field + of_trend / left + row_noise(replace(data, pseudo_variances=None), params)
    if not np.isfinite(variances + residuals).all():
        raise np.linalg.LinAlgError("a neighbourhood is not positive definite")
    return Cavities(data.values - residuals / left, variances, gls)
