"""A map of the whole posterior for the price of one component.

The mixture's mean and variance differ from those of a central component by a small, smooth
correction, which is found on a coarse grid and interpolated.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.tree import build_tree, nearest
from geokrig.covariances.places import Places
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Component, unwrap_azimuths
from geokrig.inference.predictive.kriging import ConditionedComponent
from geokrig.inference.trend import GlsResult

_TOLERANCE = 0.01  # In SDs. The components themselves stand for the draws about as closely.
_MIN_SITES = 50  # With fewer, the mixture has a shape of its own, and is cheap.
_THINNED = 5  # One cell in this many can lend its covariates to a node.
_MANY_SITES = 400
_TAIL_MATTERS = 1.0  # The variance on a log scale above which the mean depends on that shape.


class Central(ConditionedComponent):
    """With the components' average parameters, and the trend's whole posterior."""

    def __init__(self, model: LinearModel, others: Sequence[ConditionedComponent]) -> None:
        self._others = others
        components = [each.component for each in others]
        total = sum(each.weight for each in components)
        self._weights = weights = np.array([each.weight for each in components]) / total
        params = {
            name: _average(name, np.array([each.params[name] for each in components]), weights)
            for name in components[0].params
        }
        scale_sd = float(weights @ [each.scale_sd for each in components])

        # The correction then hardly depends on the covariates, which need not be smooth.
        offsets = np.array([each.gls.offsets for each in others])
        departures = (offsets - weights @ offsets) * np.sqrt(weights)[:, None]
        roots = [
            np.sqrt(weight) * each.gls.root.T for weight, each in zip(weights, others, strict=True)
        ]
        triangle: Any = np.linalg.qr(np.vstack([departures, *roots]), mode="r")
        trend = GlsResult(weights @ offsets, triangle.T, np.nan, np.nan)
        super().__init__(model, Component(total, params, scale_sd, trend))

    @staticmethod
    def suits(model: LinearModel, others: Sequence[ConditionedComponent]) -> bool:
        return len(others) > 1 and len(model.sites) >= _MIN_SITES

    def corrected(
        self,
        places: Places,
        query: Any,
        whitened: Floats,
        target: str,
        on_log_scale: bool,
    ) -> tuple[Floats, Floats] | None:
        """The mixture's mean and variance at the cells. None if they need every component."""
        assert places.cells
        designs = whitened.reshape(len(places), places.layers, -1)[::_THINNED]
        tree = build_tree(places.coordinates[::_THINNED]) if np.ptp(designs, axis=0).any() else None

        def corrections(nodes: Floats) -> tuple[Floats, Floats]:
            probes = self.model.prepare(replace(places.at(nodes), are_probes=True))
            # A node borrows the covariates of a cell beside it.
            cells = nearest(tree, nodes, 1)[0][:, 0] if tree else np.zeros(len(nodes), int)
            design = designs[cells].reshape(-1, designs.shape[2])
            both = [each.moments(probes, design, target) for each in (self, *self._others)]
            means, variances = np.stack(both, axis=1)
            shift = self._weights @ means[1:] - means[0]
            mixed = self._weights @ (variances[1:] + (means[1:] - means[0] - shift) ** 2)
            sd = np.sqrt(np.maximum([mixed, variances[0]], 1e-12 * self.model.ols.variance))
            found = np.array([[shift, np.log(sd[0] / sd[1])], [sd[0], np.ones(len(shift))]])
            values, units = (
                found.reshape(2, 2, len(nodes), -1).swapaxes(2, 3).reshape(2, -1, len(nodes))
            )
            return values, units

        # With many sites the correction is slight, and each node is costly.
        steps = (32, 16, 8, 4, 2) if len(self.model.sites) > _MANY_SITES else (16, 8, 4, 2)
        found = places.cells.interpolate(corrections, _TOLERANCE, steps)
        if found is None:
            return None
        mean, variance = self.moments(query, whitened, target)
        if on_log_scale and variance.max() > _TAIL_MATTERS:
            return None
        shift, log_ratio = found.reshape(2, places.layers, -1).swapaxes(1, 2).reshape(2, -1)
        return mean + shift, variance * np.exp(2 * log_ratio)


def _average(name: str, values: Floats, weights: Floats) -> float:
    if name == "azimuth":
        return float(weights @ unwrap_azimuths(values))
    return float(np.exp(weights @ np.log(values))) if values.all() else 0.0
