"""Universal kriging under one component of the posterior.

With x a target's row of the design, and beta and M from generalised least squares:

    mean = x' beta + c' S^-1 (y - X beta)
    variance = C(0) - c' S^-1 c + u' M u + noise,  u = x - X' S^-1 c
"""

from dataclasses import replace
from typing import Any

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.places import Places
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Component
from geokrig.inference.trend import GlsResult, OlsFrame
from geokrig.likelihoods.observations import Targets, target_noise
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

        def at_nodes(nodes: Floats) -> tuple[Floats, Floats]:
            columns, variance = krige(self._model.prepare(places.at(nodes)))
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
        self.component, self.model, self._ols = component, model, model.ols
        self.gls, self._krige = model.condition(component.params, simulated, component.trend)

    def moments(self, query: Any, whitened: Floats, target: str) -> tuple[Floats, Floats]:
        """The mean and variance at prepared targets, whose whitened design is given."""
        if target == "trend":
            spread = whitened @ self.gls.root
            variance = np.vecdot(spread, spread)
            return whitened @ (self._ols.coefficients + self.gls.offsets), variance
        kriged = query.krige(self._krige) if isinstance(query, Halved) else self._krige(query)
        mean, variance = universal_kriging(kriged, whitened, self._ols, self.gls)
        return mean, variance + target_noise(target, self.component.params)

    def covariance(self, a: Targets, b: Targets) -> Floats:
        """Of the surface: C(a, b) - c_a' S^-1 c_b + u_a' M u_b.

        Any solver gives the middle term, by kriging the columns c_b at a.
        """
        params, model = self.component.params, self.model
        spec, vertical = model.spec, model.spec.vertical
        to_b = spec.covariances(params, model.sites, vertical.as_targets(b.places))
        noise = model.given(params).replicates.reduce(params)[0]
        krige = model.solver.condition(params, noise, np.ascontiguousarray(to_b))[1]
        explained = krige(model.prepare(a.places)).columns.reshape(-1, to_b.shape[1])
        field = spec.covariances(params, *_as_profiles(a.places, b.places)) - explained

        spread_a, spread_b = self._trend_errors(a), self._trend_errors(b)
        if len(field) < len(spread_a) or field.shape[1] < len(spread_b):  # Layers share the field.
            field = field.repeat(a.places.layers, axis=0).repeat(b.places.layers, axis=1)
        return field + spread_a @ spread_b.T

    def _trend_errors(self, targets: Targets) -> Floats:
        """u' R, where R R' = M."""
        kriged = self._krige(self.model.prepare(targets.places)).columns[..., :-1]
        unexplained = targets.design @ self._ols.whitening - kriged
        return unexplained.reshape(-1, len(self.gls.root)) @ self.gls.root


def _as_profiles(a: Places, b: Places) -> tuple[Places, Places]:
    """Layers at one place share a profile's departure."""
    _, numbers = np.unique(np.vstack([a.coordinates, b.coordinates]), axis=0, return_inverse=True)
    return replace(a, profiles=numbers[: len(a)]), replace(b, profiles=numbers[len(a) :])
