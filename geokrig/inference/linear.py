"""The linear model y = X beta + field + noise, by generalised least squares (GLS).

Given the covariance S and a flat prior on beta:

    beta | y ~ N(M X' S^-1 y, M),  M = (X' S^-1 X)^-1
    -2 log p(y) = log|S| + log|X' S^-1 X| + r' S^-1 r + constant,  r = y - X E[beta]

The second line is the restricted (REML) likelihood.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geokrig.arrays import Floats
from geokrig.core import lapack
from geokrig.covariances.parameters import Parameter, Params
from geokrig.covariances.places import Places
from geokrig.likelihoods.noise import Replicates, nugget_parameter
from geokrig.likelihoods.observations import Observations
from geokrig.solvers.protocol import GramAndLogDet, Kriger, KrigesLocally
from geokrig.solvers.spec import SolverSpec

# Where a class has only absences or non-detects, a flat prior would let its effect run off.
TREND_SDS = 10.0  # So with outcomes the trend's prior is normal, this many residual SDs wide.


@dataclass(frozen=True)
class OlsFrame:
    """Ordinary least squares, as a frame in which sums of squares lose no digits to offsets."""

    whitening: Floats  # Makes the design's columns orthogonal, with a mean square of 1.
    coefficients: Floats  # In the whitened design.
    variance: float  # Of the residuals.
    leverage: Floats  # Along any direction, the typical squared length of the rows that have some.

    @classmethod
    def of(cls, data: Observations) -> "OlsFrame":
        rows, terms = data.design.shape
        triangle: Any = np.linalg.qr(data.design, mode="r")
        whitening = np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None]) * np.sqrt(rows)
        whitened = data.design @ whitening
        coefficients = whitened.T @ data.values / rows
        variance = np.sum((data.values - whitened @ coefficients) ** 2) / max(rows - terms, 1)
        # A trend that fits perfectly must still leave a scale for the priors.
        variance = float(max(variance, 1e-14 * data.values.var()))
        leverage = whitened.T @ (whitened * np.vecdot(whitened, whitened)[:, None]) / rows
        return cls(whitening, coefficients, variance, leverage)

    def columns(self, data: Observations) -> Floats:
        whitened = data.design @ self.whitening
        return np.column_stack([whitened, data.values - whitened @ self.coefficients])

    def original(self, offsets: Floats) -> Floats:
        """Trend coefficients in the user's terms, from offsets in the whitened design."""
        return (self.coefficients + offsets) @ self.whitening.T


class GlsResult(NamedTuple):
    """Given the covariance, with a flat prior on the trend."""

    offsets: Floats  # Posterior mean of the whitened coefficients, less least squares.
    root: Floats  # root @ root.T is their posterior covariance.
    log_determinant: float  # log|S| + log|X' S^-1 X|
    squares: float  # The generalised residual sum of squares.


class LinearModel:
    def __init__(self, data: Observations, spec: SolverSpec, ols: OlsFrame | None = None) -> None:
        """`data` must be in canonical order."""
        self.data, self.spec, self.ols = data, spec, ols or OlsFrame.of(data)
        self.starts, self.sites = spec.vertical.units(data.places)
        self.solver = spec.build(self.sites)
        columns = self.ols.columns(data)
        self.replicates = Replicates(self.starts, columns, data.known_variances)
        # A subset may lack a class altogether. Its effect is then that of least squares, give or
        # take the residuals' SD.
        sizes, directions = np.linalg.eigh(columns[:, :-1].T @ columns[:, :-1])
        unseen = directions[:, sizes < 1e-9 * len(data)]
        self._ridge = unseen @ (unseen.T @ self.ols.leverage @ unseen) @ unseen.T
        if data.outcomes:
            self._ridge += self.ols.leverage / TREND_SDS**2
        self._ridge /= self.ols.variance
        self.dof = len(data) - data.design.shape[1] + unseen.shape[1]

    def subset(self, rows: Any) -> "LinearModel":
        return LinearModel(self.data[rows], self.spec, self.ols)

    def with_values(self, data: Observations) -> "LinearModel":
        """For the same rows with other pseudo-values. The solver is shared."""
        other = object.__new__(LinearModel)
        vars(other).update(vars(self), data=data)
        vars(other).pop("stand_in", None)
        other.replicates = Replicates(self.starts, self.ols.columns(data), data.known_variances)
        return other

    def given(self, params: Params) -> "LinearModel":
        """The model whose data are normal, at these parameters."""
        return self

    @cached_property
    def stand_in(self) -> "LinearModel | None":
        """Nearly the same model at far less cost, if there is one."""
        spec = self.spec.stand_in(len(self.sites))
        return LinearModel(self.data, spec, self.ols) if spec else None

    def parameters(self) -> list[Parameter]:
        variance = self.ols.variance
        return [*self.spec.parameters(self.sites, variance), nugget_parameter(variance)]

    @property
    def may_be_anisotropic(self) -> bool:
        return self.sites.on_plane and any(each.name == "range" for each in self.parameters())

    def prepare(self, places: Places) -> Any:
        return self.solver.prepare(self.spec.vertical.as_targets(places))

    def gls(self, params: Params) -> GlsResult:
        noise, columns, within = self.replicates.reduce(params)
        return self.combine(self.solver.gram(params, noise, columns), within)

    def condition(
        self, params: Params, simulated: Floats | None = None, trend: GlsResult | None = None
    ) -> tuple[GlsResult, Kriger]:
        """On the data, or on the data less a simulation of them. A known `trend` may save work."""
        replicates = self.replicates if simulated is None else self.replicates.subtract(simulated)
        noise, columns, within = replicates.reduce(params)
        if trend and isinstance(self.solver, KrigesLocally):
            return trend, self.solver.kriger(params, noise, columns)
        between, krige = self.solver.condition(params, noise, columns)
        return trend or self.combine(between, within), krige

    def combine(self, between: GramAndLogDet, within: GramAndLogDet) -> GlsResult:
        gram = between.gram + within.gram  # [X y]' S^-1 [X y]
        root, of_trend = _inverse_root(gram[:-1, :-1] + self._ridge)
        explained = gram[-1, :-1] @ root
        log_determinant = between.log_determinant + within.log_determinant + of_trend
        squares = max(gram[-1, -1] - explained @ explained, 1e-12)
        return GlsResult(root @ explained, root, float(log_determinant), float(squares))


def _inverse_root(precision: Floats) -> tuple[Floats, float]:
    """R with R R' its inverse, and its log determinant."""
    if len(precision) == 1 and precision[0, 0] > 0:  # The usual case, at a tenth of the cost.
        return precision**-0.5, math.log(precision[0, 0])
    log_determinant = lapack.cholesky(precision)
    return np.triu(lapack.invert_factor(precision)), log_determinant
