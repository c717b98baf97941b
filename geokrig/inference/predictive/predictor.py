"""Universal kriging under each component of the posterior.

With x a target's row of the design, and beta and M from generalised least squares:

    mean = x' beta + c' S^-1 (y - X beta)
    variance = C(0) - c' S^-1 c + u' M u + noise,  u = x - X' S^-1 c
"""

import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.places import Places
from geokrig.inference.linear import GlsResult, LinearModel, OlsFrame
from geokrig.inference.posterior.draws import Component
from geokrig.inference.predictive.variance import Variance
from geokrig.likelihoods.likelihood import Likelihood
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.noise import NUGGET, target_noise
from geokrig.parallel import parallel_map
from geokrig.solvers.protocol import Kriged


class SubModel(NamedTuple):
    """A model with its components. Meta-kriging has one for each subset."""

    model: LinearModel
    components: Sequence[Component]


def universal_kriging(
    kriged: Kriged, whitened: Floats, ols: OlsFrame, gls: GlsResult
) -> tuple[Floats, Floats]:
    """The mean and variance without noise, from the simple kriging of the columns [X y]."""
    columns, field = kriged.columns.reshape(-1, len(gls.offsets) + 1), kriged.variance.ravel()
    if (layers := len(whitened) // len(field)) > 1:  # One value of the field for them all.
        columns, field = columns.repeat(layers, axis=0), field.repeat(layers)
    mean = whitened @ (ols.coefficients + gls.offsets) + columns @ np.append(-gls.offsets, 1.0)
    spread = (whitened - columns[:, :-1]) @ gls.root
    return mean, np.maximum(field, 0) + np.einsum("ij,ij->i", spread, spread)


class ConditionedComponent:
    def __init__(
        self, model: LinearModel, component: Component, simulated: Floats | None = None
    ) -> None:
        self.component, self._ols = component, model.ols
        self._gls, self._krige = model.condition(component.params, simulated)

    def moments(self, query: Any, whitened: Floats, target: str) -> tuple[Floats, Floats]:
        """The mean and variance at prepared targets, whose whitened design is given."""
        if target == "trend":
            spread = whitened @ self._gls.root
            return whitened @ (self._ols.coefficients + self._gls.offsets), np.vecdot(
                spread, spread
            )
        mean, variance = universal_kriging(self._krige(query), whitened, self._ols, self._gls)
        return mean, variance + target_noise(target, self.component.params)


class Predictor:
    """Holds a factorisation for every component. Several threads may predict at once."""

    def __init__(
        self,
        sub_models: Sequence[SubModel],
        variance: Variance | None = None,
        likelihood: Likelihood | None = None,
    ) -> None:
        self.sub_models, self.variance = sub_models, variance or Variance()
        self.likelihood = likelihood or Likelihood()  # Brings a mixture back to the values' scale.
        components = [component for each in sub_models for component in each.components]
        self._weights = np.array([component.weight for component in components])
        self._weights /= self._weights.sum()
        self._scale_sds = np.array([component.scale_sd for component in components])
        self._nugget = self._weights @ [each.params[NUGGET] for each in components]
        self._conditioned: list[list[ConditionedComponent]] = []
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Factorisations are large, and are made again where they are needed."""
        return Predictor, (self.sub_models, self.variance, self.likelihood)

    def factorised(self) -> "Predictor":
        with self._lock:
            if not self._conditioned:
                self._conditioned = list(parallel_map(_condition, list(self.sub_models)))
        return self

    def predict(self, places: Places, design: Floats, target: str = "measurement") -> Mixture:
        """`design` has a row for each layer of each place, and so has the result."""
        return self.adjusted(self.stationary(places, design, target), places, target)

    def adjusted(self, mixture: Mixture, places: Places, target: str) -> Mixture:
        """From the stationary model's prediction to one with the local variance, if any."""
        if target == "trend":
            return mixture
        unseen_noise = self._nugget if target == "surface" else 0.0
        return self.variance.adjust(mixture, places, unseen_noise)

    def stationary(self, places: Places, design: Floats, target: str = "measurement") -> Mixture:
        means, variances = zip(*self._moments(places, design, target), strict=True)
        return Mixture(self._weights, np.array(means), np.array(variances), self._scale_sds)

    def _moments(
        self, places: Places, design: Floats, target: str
    ) -> Iterator[tuple[Floats, Floats]]:
        for (model, _), conditioned in zip(
            self.sub_models, self.factorised()._conditioned, strict=True
        ):
            query = None if target == "trend" else model.prepare(places)
            whitened = design.reshape(-1, design.shape[-1]) @ model.ols.whitening
            for component in conditioned:
                yield component.moments(query, whitened, target)


def _condition(sub_model: SubModel) -> list[ConditionedComponent]:
    components = list(sub_model.components)
    return list(parallel_map(lambda each: ConditionedComponent(sub_model.model, each), components))
