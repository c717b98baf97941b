"""Predict data that are held out, under a posterior that is kept as it is."""

from collections.abc import Iterator, Sequence

import numpy as np

from geokrig.arrays import Floats
from geokrig.inference.linear import LinearModel
from geokrig.inference.mixture import Mixture
from geokrig.inference.posterior import Component
from geokrig.parallel import parallel_map
from geokrig.solvers.protocol import Values, site_starts


def leave_one_out(model: LinearModel, components: Sequence[Component]) -> Mixture:
    """Each row's measurement, given the rows at all other places. The trend is estimated anew."""
    results = parallel_map(lambda each: _without_each_site(model, each.values), list(components))
    means, variances = np.stack(list(results), axis=1)
    weights, scale_sds = np.array([(each.weight, each.scale_sd) for each in components]).T
    return Mixture(weights, means, variances, scale_sds)


def _without_each_site(model: LinearModel, values: Values) -> Floats:
    """In closed form, from the precision matrix: any solver's evidence for the identity."""
    data, columns = model.data, model.basis.columns(model.data)
    noise, reduced, within = model.replicates.reduce(values["nugget"])
    precision = model.solver.evidence(values, noise, np.eye(len(noise))).gram
    solved = precision @ reduced
    gram = reduced.T @ solved + within.gram
    row_noise = values["nugget"] + (0 if data.error_variances is None else data.error_variances)
    row_noise = np.broadcast_to(row_noise, len(data))
    ridge = 1e-10 * np.diag(gram.diagonal()[:-1])  # A class that only this site has is not scored.

    moments = np.empty((2, len(data)))
    for rows, units in zip(
        _sites(data.places.coordinates), _sites(model.sites.coordinates), strict=True
    ):
        covariance = np.linalg.inv(precision[units, units])
        errors = covariance @ solved[units]
        left = gram - solved[units].T @ errors
        contrasts = columns[rows] - reduced[units]
        if rows.stop - rows.start > units.stop - units.start:
            left -= contrasts.T @ (contrasts / row_noise[rows, None])
        residuals = contrasts + errors
        spread = np.linalg.solve(left[:-1, :-1] + ridge, residuals[:, :-1].T)
        moments[0, rows] = data.values[rows] - residuals[:, -1] + left[-1, :-1] @ spread
        field = covariance.diagonal() - noise[units]
        moments[1, rows] = field + row_noise[rows] + np.vecdot(residuals[:, :-1], spread.T)
    return moments


def _sites(coordinates: Floats) -> Iterator[slice]:
    starts = site_starts(coordinates).tolist()
    return map(slice, starts, [*starts[1:], len(coordinates)])
