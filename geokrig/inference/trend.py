"""The columns of the design: their priors, and a frame in which to estimate their coefficients."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.covariances.parameters import Parameter, Params
from geokrig.likelihoods.observations import Observations

EFFECT_VARIANCE = "effect_variance"
_EXPLAINED = 0.2  # The share of the variance that shrunk covariates typically explain together.
_PINNED = 1e60  # A precision that holds a coefficient at 0.


class KrigedColumns(NamedTuple):
    """A covariate that is itself kriged. Its last three columns take no coefficient.

    They are: its prediction; its own measurement here less that, or 0; whether there is such a
    measurement; the variance of its surface; and that of its noise.
    """

    first: int
    paired: bool  # Whether enough sites have a measurement of it to give that a coefficient.

    @property
    def pinned(self) -> range:
        return range(self.first + 1 + self.paired, self.first + 5)


class Roles(NamedTuple):
    """Any other column has a flat prior."""

    shrunk: tuple[int, ...] = ()  # Their coefficients are normal, with the effect variance.
    kriged: tuple[KrigedColumns, ...] = ()

    @property
    def pinned(self) -> list[int]:
        return [column for each in self.kriged for column in each.pinned]

    def flat(self, columns: int) -> Integers:
        return np.setdiff1d(np.arange(columns), [*self.shrunk, *self.pinned])

    def unseen(self, data: Observations) -> Observations:
        """As at a map's cells, where no kriged covariate was measured either."""
        if not any(each.paired for each in self.kriged):
            return data
        design = data.design.copy()
        for each in self.kriged:
            design[:, each.first + 1 : each.first + 3] = 0
        return replace(data, design=design)


class GlsResult(NamedTuple):
    """The trend's posterior, given the covariance."""

    offsets: Floats  # Posterior mean of the whitened coefficients, less least squares.
    root: Floats  # root @ root.T is their posterior covariance.
    log_determinant: float  # log|S| + log|X' S^-1 X|, with any prior's share.
    squares: float  # The generalised residual sum of squares.


@dataclass(frozen=True)
class OlsFrame:
    """Ordinary least squares, as a frame in which sums of squares lose no digits to offsets."""

    # Makes the flat columns orthogonal, with a mean square of 1, and the shrunk ones orthogonal to
    # them. That leaves the shrunk ones' coefficients as they are.
    whitening: Floats
    coefficients: Floats  # In the whitened design.
    variance: float  # Of the residuals from the flat columns.
    leverage: Floats  # Along any direction, the typical squared length of the rows that have some.
    roles: Roles
    flat: Integers

    @classmethod
    def of(cls, data: Observations, roles: Roles | None = None) -> "OlsFrame":
        roles, (rows, columns) = roles or Roles(), data.design.shape
        flat, shrunk = roles.flat(columns), np.array(roles.shrunk, int)
        triangle: Any = np.linalg.qr(data.design[:, flat], mode="r")
        own = np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None]) * np.sqrt(rows)
        whitened = data.design[:, flat] @ own
        whitening = np.eye(columns)
        coefficients = np.zeros(columns)
        whitening[np.ix_(flat, flat)] = own
        whitening[np.ix_(flat, shrunk)] = -own @ whitened.T @ data.design[:, shrunk] / rows
        coefficients[flat] = whitened.T @ data.values / rows
        squares = np.sum((data.values - whitened @ coefficients[flat]) ** 2)
        # A trend that fits perfectly must still leave a scale for the priors.
        variance = float(max(squares / max(rows - len(flat), 1), 1e-14 * data.values.var()))
        leverage = whitened.T @ (whitened * np.vecdot(whitened, whitened)[:, None]) / rows
        return cls(whitening, coefficients, variance, leverage, roles, flat)

    def columns(self, data: Observations) -> Floats:
        whitened = data.design @ self.whitening
        return np.column_stack([whitened, data.values - whitened @ self.coefficients])

    def original(self, offsets: Floats) -> Floats:
        """Trend coefficients in the user's terms, from offsets in the whitened design."""
        return (self.coefficients + offsets) @ self.whitening.T

    def parameters(self) -> list[Parameter]:
        if not self.roles.shrunk:
            return []
        typical = _EXPLAINED * self.variance / len(self.roles.shrunk)
        return [Parameter(EFFECT_VARIANCE, typical, 2.0, power=1)]

    def with_priors(self, precision: Floats, params: Params) -> tuple[Floats, float]:
        """The coefficients' precision with theirs added, and the log determinant that they add."""
        shrunk, pinned = list(self.roles.shrunk), self.roles.pinned
        if not shrunk and not pinned:
            return precision, 0.0
        precision, variance = precision.copy(), params[EFFECT_VARIANCE] if shrunk else 1.0
        precision[shrunk, shrunk] += 1 / variance
        precision[pinned, pinned] += _PINNED
        return precision, len(shrunk) * np.log(variance) - len(pinned) * np.log(_PINNED)

    def covariate_variances(self, whitened: Floats, gls: GlsResult, target: str) -> Floats | float:
        """What kriged covariates add to each row's variance: E[slope^2] times their own."""
        total = 0.0
        for first, paired in self.roles.kriged:
            row = self.whitening[first + paired]
            squared = (row @ (self.coefficients + gls.offsets)) ** 2 + np.sum((row @ gls.root) ** 2)
            measured, surface, noise = whitened[:, first + 2 : first + 5].T
            total = total + squared * (1 - measured) * (surface + noise * (target == "measurement"))
        return total
