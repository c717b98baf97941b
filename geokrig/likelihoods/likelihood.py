"""The observation model: all that lies between the values as measured and the normal engine.

The engine sees only pseudo-values, each with its own known noise, and gives back normal mixtures.
Another kind of observation is a subclass that makes both conversions in its own way.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from geokrig.arrays import Floats
from geokrig.likelihoods.fitted_transforms import FITTED_TRANSFORMS, Tabulated
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.observations import Observations
from geokrig.likelihoods.prediction import Prediction
from geokrig.likelihoods.transforms import Transform


@dataclass(frozen=True)
class Likelihood:
    """transform(value) = trend + field + normal noise."""

    transform: Transform = field(default_factory=Transform)
    floor: float = -math.inf  # A prediction below this is taken to equal it.

    def observe(self, data: Observations) -> Observations:
        """What the engine fits, from the values and the error variances as measured."""
        if self.transform.is_identity:
            return data
        values, errors = self.transform.forward(data.values), data.error_variances
        if errors is not None:
            errors = self.transform.error(data.values, np.sqrt(errors)) ** 2
        return replace(data, values=values, error_variances=errors, originals=data.values)

    def original(self, latent: Floats) -> Floats:
        """Realisations, on the scale of the values."""
        return np.maximum(self.transform.inverse(latent), self.floor)

    def prediction(self, mixture: Mixture) -> Prediction:
        """The engine's predictive distribution, on the scale of the values."""
        if isinstance(self.transform, Tabulated) or self.floor > -math.inf:
            mixture = mixture.merged()  # Their moments take a quadrature for each component.
        return Prediction(mixture, self.transform, self.floor)

    def describe(self) -> str:
        """Follows the description of the data."""
        text = "" if self.transform.is_identity else f"; fitted on the {self.transform.name} scale"
        return text + (f"; never below {self.floor:g}" if self.floor > -math.inf else "")

    def explain(self) -> dict[str, str]:
        if self.transform.is_identity:
            return {"Transform": "None: the values are fitted as they are."}
        return {
            "Transform": f"The parameters and the variogram are on the {self.transform.name} "
            "scale. Predictions, residuals and scores are on the original one."
        }


def fitted_likelihood(name: str, values: Floats) -> Likelihood:
    """On a scale that the values shape. If none is negative, no prediction is."""
    return Likelihood(FITTED_TRANSFORMS[name](values), 0.0 if values.min() >= 0 else -math.inf)
