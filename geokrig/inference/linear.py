"""The linear model y = X beta + field + noise, and its conjugate update given the covariance."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.inference.observations import Observations, Replicates
from geokrig.solvers.protocol import Evidence, Kriger, Parameter, Places, Values, site_starts
from geokrig.solvers.recipe import Recipe


@dataclass(frozen=True)
class Basis:
    """Least squares, as a frame in which sums of squares lose no digits to large offsets."""

    whitening: Floats  # Makes the design's columns orthogonal, with a mean square of 1.
    coefficients: Floats  # In the whitened design.
    variance: float  # Of the residuals.
    leverage: Floats  # Along any direction, the typical squared length of the rows that have some.

    @classmethod
    def of(cls, data: Observations) -> "Basis":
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


class Update(NamedTuple):
    """Given the covariance, with a flat prior on the trend."""

    offsets: Floats  # Posterior mean of the whitened coefficients, less least squares.
    root: Floats  # root @ root.T is their posterior covariance.
    log_determinant: float  # log|S| + log|X' S^-1 X|
    squares: float  # The generalised residual sum of squares.


class LinearModel:
    def __init__(self, data: Observations, recipe: Recipe, basis: Basis | None = None) -> None:
        """`data` must be in canonical order."""
        self.data, self.recipe, self.basis = data, recipe, basis or Basis.of(data)
        starts: Integers
        if recipe.covariance.vertical:  # Every horizon has a value of the field to itself.
            starts, self.sites = np.arange(len(data)), data.places
        else:
            starts = site_starts(data.places.coordinates)
            self.sites = Places(data.places.coordinates[starts])
        self.solver = recipe.build(self.sites)
        columns = self.basis.columns(data)
        self.replicates = Replicates(starts, columns, data.error_variances)
        # A subset may lack a class altogether. Its effect is then that of least squares, give or
        # take the residuals' SD.
        sizes, directions = np.linalg.eigh(columns[:, :-1].T @ columns[:, :-1])
        unseen = directions[:, sizes < 1e-9 * len(data)]
        self._ridge = unseen @ (unseen.T @ self.basis.leverage @ unseen) @ unseen.T
        self._ridge /= self.basis.variance
        self.freedom = len(data) - data.design.shape[1] + unseen.shape[1]

    def subset(self, rows: Any) -> "LinearModel":
        return LinearModel(self.data[rows], self.recipe, self.basis)

    def parameters(self) -> list[Parameter]:
        nugget = Parameter("nugget", 0.1 * self.basis.variance, 1.8, power=1)
        return [*self.solver.parameters(self.basis.variance), nugget]

    def as_targets(self, places: Places) -> Places:
        """In no profile, and without depth if the field has none."""
        intervals = places.intervals if self.recipe.covariance.vertical else None
        return Places(places.coordinates, intervals)

    def prepare(self, places: Places) -> Any:
        return self.solver.prepare(self.as_targets(places))

    def update(self, values: Values) -> Update:
        noise, columns, within = self.replicates.reduce(values["nugget"])
        return self._combine(self.solver.evidence(values, noise, columns), within)

    def condition(self, values: Values, less: Floats | None = None) -> tuple[Update, Kriger]:
        """On the data, or on the data less a simulation of them."""
        replicates = self.replicates if less is None else self.replicates.less(less)
        noise, columns, within = replicates.reduce(values["nugget"])
        between, krige = self.solver.condition(values, noise, columns)
        return self._combine(between, within), krige

    def _combine(self, between: Evidence, within: Evidence) -> Update:
        gram = between.gram + within.gram
        factor = np.linalg.cholesky(gram[:-1, :-1] + self._ridge)
        root = np.linalg.inv(factor).T
        explained = gram[-1, :-1] @ root
        log_determinant = between.log_determinant + within.log_determinant
        log_determinant += 2 * np.log(factor.diagonal()).sum()
        squares = max(gram[-1, -1] - explained @ explained, 1e-12)
        return Update(root @ explained, root, float(log_determinant), float(squares))
