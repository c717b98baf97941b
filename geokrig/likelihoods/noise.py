"""The independent noise of each row, and the exact reduction of replicates to their site."""

from functools import cached_property

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.covariances.parameters import Parameter, Params
from geokrig.likelihoods.observations import Observations
from geokrig.solvers.protocol import GramAndLogDet

NUGGET = "nugget"


def nugget_parameter(variance: float) -> Parameter:
    """Typically a tenth of what the trend leaves, but anything from 0.3% to all of it."""
    return Parameter(NUGGET, 0.1 * variance, 1.8, power=1)


def row_noise(data: Observations, params: Params) -> Floats:
    """Each row's variance about the field: the nugget, plus any known error."""
    known = data.known_variances
    return np.full(len(data), params[NUGGET]) if known is None else params[NUGGET] + known


def target_noise(target: str, params: Params) -> float:
    """The variance about the field of what is predicted."""
    return params[NUGGET] if target == "measurement" else 0.0


class Replicates:
    """Rows at one place become their weighted mean, plus contrasts that the field cannot touch.

    With v_i a row's noise, the site's noise is V = 1 / sum(1 / v_i) and its mean is
    m = V sum(Z_i / v_i). The contrasts add sum((Z_i - m)(Z_i - m)' / v_i) to the Gram matrix, and
    sum(log(v_i)) - log(V) to the log determinant.
    """

    def __init__(self, starts: Integers, columns: Floats, error_variances: Floats | None) -> None:
        self._starts, self._columns, self._errors = starts, columns, error_variances

    def subtract(self, values: Floats) -> "Replicates":
        columns = self._columns.copy()
        columns[:, -1] -= values
        return Replicates(self._starts, columns, self._errors)

    def reduce(self, params: Params) -> tuple[Floats, Floats, GramAndLogDet]:
        """The noise and columns of the sites, and the contrasts' share of the likelihood."""
        nugget = params[NUGGET]
        rows, width = self._columns.shape
        if len(self._starts) == rows:
            noise = np.full(rows, nugget) if self._errors is None else nugget + self._errors
            return noise, self._columns, GramAndLogDet(0.0, np.zeros((width, width)))
        if nugget + (0 if self._errors is None else self._errors.min()) <= 0:
            raise np.linalg.LinAlgError("replicates need some noise")
        if self._errors is not None:
            return self._weighted(nugget + self._errors)
        noise, means, (log_determinant, gram) = self._with_unit_noise
        log_determinant += (rows - len(means)) * np.log(nugget)
        return nugget * noise, means, GramAndLogDet(log_determinant, gram / nugget)

    @cached_property
    def _with_unit_noise(self) -> tuple[Floats, Floats, GramAndLogDet]:
        return self._weighted(np.ones(len(self._columns)))

    def _weighted(self, noise: Floats) -> tuple[Floats, Floats, GramAndLogDet]:
        site_noise = 1 / np.add.reduceat(1 / noise, self._starts)
        means = np.add.reduceat(self._columns / noise[:, None], self._starts) * site_noise[:, None]
        counts = np.diff(self._starts, append=len(noise))
        contrasts = self._columns - np.repeat(means, counts, axis=0)
        log_determinant = float(np.log(noise).sum() - np.log(site_noise).sum())
        gram = contrasts.T @ (contrasts / noise[:, None])
        return site_noise, means, GramAndLogDet(log_determinant, gram)
