"""Predictive distributions on the scale of the original values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrig.arrays import Floats
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.transforms import Transform


@dataclass(frozen=True)
class Prediction:
    """A mixture, on the scale of the original values."""

    mixture: Mixture
    transform: Transform

    @property
    def mean(self) -> Floats:
        return self._moments[0]

    @property
    def sd(self) -> Floats:
        return self._moments[1]

    def quantile(self, level: float) -> Floats:
        return self.transform.inverse(self.mixture.quantile(level))

    def above(self, threshold: float | Floats) -> Floats:
        return self.mixture.above(self.transform.forward(threshold))

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        if self.transform.is_identity:
            return self.mixture.mean, self.mixture.sd
        weights, *normals = self.mixture.normals
        with np.errstate(over="ignore", invalid="ignore"):
            means, variances = self.transform.moments(*normals)
            mean = weights @ means
            return mean, np.sqrt(weights @ (variances + (means - mean) ** 2))
