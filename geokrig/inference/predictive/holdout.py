"""Predict data that are held out, under a posterior that is kept as it is."""

from collections.abc import Iterator, Sequence

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.parameters import Params
from geokrig.covariances.places import site_starts
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Component
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.noise import row_noise, target_noise
from geokrig.parallel import parallel_map


def leave_one_out(model: LinearModel, components: Sequence[Component]) -> Mixture:
    """A new measurement at each row, given the rows at all other places and a new trend."""
    results = parallel_map(lambda each: _without_each_site(model, each.params), list(components))
    means, variances = np.stack(list(results), axis=1)
    weights, scale_sds = np.array([(each.weight, each.scale_sd) for each in components]).T
    return Mixture(weights, means, variances, scale_sds)


def _without_each_site(model: LinearModel, params: Params) -> Floats:
    """Means and variances in closed form (Dubrule, 1983), from the precision matrix Q = S^-1.

    Kriging the block b from all the others leaves the errors Q_bb^-1 (Q Z)_b, with covariance
    Q_bb^-1. Any solver gives Q, as the Gram matrix of the identity.
    """
    model = model.given(params)
    data, columns = model.data, model.ols.columns(model.data)
    site_noise, site_columns, within = model.replicates.reduce(params)
    precision = model.solver.gram(params, site_noise, np.eye(len(site_noise))).gram
    solved = precision @ site_columns
    gram = site_columns.T @ solved + within.gram
    noise, ols = row_noise(data, params), model.ols
    unseen = ols.columns(ols.roles.unseen(data))
    ridge = 1e-10 * np.diag(gram.diagonal()[:-1])  # A class that only this site has is not scored.
    prior, _ = ols.with_priors(ridge, params)

    means, variances = moments = np.empty((2, len(data)))
    blocks = zip(_sites(data.places.coordinates), _sites(model.sites.coordinates), strict=True)
    for rows, block in blocks:
        error_covariance = np.linalg.inv(precision[block, block])
        errors = error_covariance @ solved[block]

        # The Gram matrix of the other sites, from which the trend is estimated again.
        others = gram - solved[block].T @ errors
        contrasts = columns[rows] - site_columns[block]
        if rows.stop - rows.start > block.stop - block.start:  # The site has replicates.
            others -= contrasts.T @ (contrasts / noise[rows, None])

        # Each row's errors of simple kriging: u in the trend's columns, then one in the value.
        row_errors = contrasts + errors + (unseen[rows] - columns[rows])
        u, value_errors = row_errors[:, :-1], row_errors[:, -1]
        m_u = np.linalg.solve(others[:-1, :-1] + prior, u.T)
        means[rows] = data.values[rows] - value_errors + others[-1, :-1] @ m_u
        field = error_covariance.diagonal() - site_noise[block]
        variances[rows] = field + target_noise("measurement", params) + np.vecdot(u, m_u.T)
    if ols.roles.kriged:
        variances += ols.covariate_variances(unseen[:, :-1], model.gls(params), "measurement")
    return moments


def _sites(coordinates: Floats) -> Iterator[slice]:
    starts = site_starts(coordinates).tolist()
    return map(slice, starts, [*starts[1:], len(coordinates)])
