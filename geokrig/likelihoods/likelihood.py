"""The observation model: all that lies between the values as measured and the normal engine.

The engine sees only pseudo-values, each with its own known noise, and gives back normal mixtures.
Another kind of observation is a subclass that makes both conversions in its own way.
"""

from dataclasses import dataclass, field

from geokrig.arrays import Floats
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.prediction import Prediction
from geokrig.likelihoods.transforms import Transform


@dataclass(frozen=True)
class Likelihood:
    """transform(value) = trend + field + normal noise."""

    transform: Transform = field(default_factory=Transform)

    def pseudo_values(self, values: Floats, sds: Floats | None) -> tuple[Floats, Floats | None]:
        """What the engine fits, and each row's known error variance, from values and their SDs."""
        if sds is None:
            return self.transform.forward(values), None
        return self.transform.forward(values), self.transform.error(values, sds) ** 2

    def original(self, latent: Floats) -> Floats:
        """Pseudo-values or realisations, on the scale of the values."""
        return self.transform.inverse(latent)

    def prediction(self, mixture: Mixture) -> Prediction:
        """The engine's predictive distribution, on the scale of the values."""
        return Prediction(mixture, self.transform)

    def describe(self) -> str:
        """Follows the description of the data."""
        return "" if self.transform.is_identity else f"; fitted on the {self.transform.name} scale"

    def explain(self) -> dict[str, str]:
        if self.transform.is_identity:
            return {"Transform": "None: the values are fitted as they are."}
        return {
            "Transform": f"The parameters and the variogram are on the {self.transform.name} "
            "scale. Predictions, residuals and scores are on the original one."
        }
