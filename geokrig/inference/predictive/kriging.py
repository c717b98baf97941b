"""Universal kriging under one component of the posterior.

With x a target's row of the design, and beta and M from generalised least squares:

    mean = x' beta + c' S^-1 (y - X beta)
    variance = C(0) - c' S^-1 c + u' M u + noise,  u = x - X' S^-1 c
"""

from typing import Any

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.places import Places
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Component
from geokrig.inference.trend import GlsResult, OlsFrame
from geokrig.likelihoods.noise import target_noise
from geokrig.solvers.protocol import Kriged, Kriger


def universal_kriging(
    kriged: Kriged, whitened: Floats, ols: OlsFrame, gls: GlsResult
) -> tuple[Floats, Floats]:
    """The mean and variance without noise, from the simple kriging of the columns [X y]."""
    columns, field = kriged.columns.reshape(-1, len(gls.offsets) + 1), kriged.variance.ravel()
    if (layers := len(whitened) // len(field)) > 1:  # One value of the field for them all.
        columns, field = columns.repeat(layers, axis=0), field.repeat(layers)
    unexplained = whitened - columns[:, :-1]
    mean = whitened.dot(ols.coefficients) + unexplained.dot(gls.offsets) + columns[:, -1]
    spread = unexplained.dot(gls.root)
    return mean, np.maximum(field, 0) + np.einsum("ij,ij->i", spread, spread)


class Halved:
    """A map's cells, kriged at every second row and column, where that is close enough."""

    def __init__(self, model: LinearModel, places: Places, tolerance: float) -> None:
        self._model, self._places, self._tolerance = model, places, tolerance

    def krige(self, krige: Kriger) -> Kriged:
        places = self._places
        intervals = None if places.intervals is None else places.intervals[0]

        def at_nodes(nodes: Floats) -> tuple[Floats, Floats]:
            columns, variance = krige(self._model.prepare(Places.layered(nodes, intervals)))
            sd = np.sqrt(np.maximum(variance, 1e-300))[..., None]
            values = np.concatenate([columns, sd], axis=2)
            # The trend's columns are smoother than the values, so they are not judged.
            units = np.full(values.shape, np.inf)
            units[..., -2:] = sd
            return values.reshape(len(nodes), -1).T, units.reshape(len(nodes), -1).T

        assert places.cells
        found = places.cells.interpolate(at_nodes, self._tolerance, steps=[2])
        if found is None:
            return krige(self._model.prepare(places))
        values = found.T.reshape(len(places), -1, self._model.data.design.shape[1] + 2)
        return Kriged(values[..., :-1], values[..., -1] ** 2)


class ConditionedComponent:
    def __init__(
        self, model: LinearModel, component: Component, simulated: Floats | None = None
    ) -> None:
        self.component, self._ols = component, model.ols
        self.gls, self._krige = model.condition(component.params, simulated, component.trend)

    def moments(self, query: Any, whitened: Floats, target: str) -> tuple[Floats, Floats]:
        """The mean and variance at prepared targets, whose whitened design is given."""
        if target == "trend":
            spread = whitened @ self.gls.root
            variance = np.vecdot(spread, spread) + self._ols.covariate_variances(
                whitened, self.gls, target
            )
            return whitened @ (self._ols.coefficients + self.gls.offsets), variance
        kriged = query.krige(self._krige) if isinstance(query, Halved) else self._krige(query)
        mean, variance = universal_kriging(kriged, whitened, self._ols, self.gls)
        variance += self._ols.covariate_variances(whitened, self.gls, target)
        return mean, variance + target_noise(target, self.component.params)
