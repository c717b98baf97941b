"""The predictive distribution: a mixture over the components of the posterior."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geokrig import progress
from geokrig.arrays import Floats
from geokrig.covariances.places import Places
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Component
from geokrig.inference.predictive.central import Central
from geokrig.inference.predictive.joint_errors import JointErrors
from geokrig.inference.predictive.kriging import ConditionedComponent, Halved
from geokrig.inference.predictive.variance import Variance
from geokrig.likelihoods.likelihood import Likelihood
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.noise import NUGGET
from geokrig.parallel import parallel_map

_SUBSET_TOLERANCE = 0.03  # In SDs of the surface, by an estimate that is about four times too high.


class SubModel(NamedTuple):
    """A model with its components. Meta-kriging has one for each subset."""

    model: LinearModel
    components: Sequence[Component]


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
        nuggets, weights = np.array([(each.params[NUGGET], each.weight) for each in components]).T
        self.nugget = float(weights @ nuggets / weights.sum())
        self._joint_errors: JointErrors | None = None
        self._centrals: dict[int, Central] = {}
        self._conditioned: list[list[ConditionedComponent]] = []
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Factorisations are large, and are made again where they are needed."""
        return Predictor, (self.sub_models, self.variance, self.likelihood)

    def factorised(self) -> "Predictor":
        with self._lock:
            if not self._conditioned:
                self._conditioned = list(parallel_map(_condition, list(self.sub_models)))
        return self

    def ready(self) -> "Predictor":
        """With its searches built too, which would otherwise hold up the first tile in silence."""
        for model, _ in self.factorised().sub_models:
            model.prepare(model.data.places[:1])
        return self

    def predict(self, places: Places, design: Floats, target: str = "measurement") -> Mixture:
        """`design` has a row for each layer of each place, and so has the result."""
        return self.adjusted(self.stationary(places, design, target), places, target)

    def adjusted(self, mixture: Mixture, places: Places, target: str) -> Mixture:
        """From the stationary model's prediction to one with the local variance, if any."""
        if target == "trend":
            return mixture
        unseen_noise = self.nugget if target == "surface" else 0.0
        return self.variance.adjust(mixture, places, unseen_noise)

    def stationary(self, places: Places, design: Floats, target: str = "measurement") -> Mixture:
        parts = [
            each
            for number in range(len(self.sub_models))
            for each in self._parts(number, places, design, target)
        ]
        components, moments = zip(*parts, strict=True)
        weights, scale_sds = np.array([(each.weight, each.scale_sd) for each in components]).T
        means, variances = zip(*moments, strict=True)
        return Mixture(weights / weights.sum(), np.array(means), np.array(variances), scale_sds)

    def _parts(
        self, number: int, places: Places, design: Floats, target: str
    ) -> list[tuple[Component, tuple[Floats, Floats]]]:
        """One sub-model's components, each with its mean and variance."""
        model, conditioned = self.sub_models[number].model, self.factorised()._conditioned[number]
        whitened = design.reshape(-1, design.shape[-1]) @ model.ols.whitening
        if target == "trend":
            return [(each.component, each.moments(None, whitened, target)) for each in conditioned]
        query: Any
        if places.cells and len(self.sub_models) > 1:
            # The subsets' errors are independent, so they shrink in the mixture.
            query = Halved(model, places, _SUBSET_TOLERANCE * len(self.sub_models) ** 0.5)
        else:
            query = model.prepare(places)
        if places.cells and Central.suits(model, conditioned):
            central, explosive = self._central(number), self.likelihood.transform.explosive
            if moments := central.corrected(places, query, whitened, target, explosive):
                return [(central.component, moments)]
        return [(each.component, each.moments(query, whitened, target)) for each in conditioned]

    def joint_errors(self) -> JointErrors:
        """Among subsets, those of the one with most weight."""
        with self._lock:
            if self._joint_errors is None:
                weights = [sum(c.weight for c in each.components) for each in self.sub_models]
                number = int(np.argmax(weights))
                central = self.factorised()._central(number)
                self._joint_errors = JointErrors(self.sub_models[number].model, central)
        return self._joint_errors

    def _central(self, number: int) -> Central:
        with self._lock:
            if number not in self._centrals:
                model = self.sub_models[number].model
                self._centrals[number] = Central(model, self._conditioned[number])
        return self._centrals[number]


def _condition(sub_model: SubModel) -> list[ConditionedComponent]:
    components = list(sub_model.components)
    found = parallel_map(lambda each: ConditionedComponent(sub_model.model, each), components)
    return list(progress.tracked(found, "Factorising", len(components)))
