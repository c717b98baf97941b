"""Predictive distributions on the scale of the original values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrig.arrays import Floats
from geokrig.likelihoods.fitted_transforms import floored_moments
from geokrig.likelihoods.mixture import Mixture
from geokrig.likelihoods.transforms import Transform


@dataclass(frozen=True)
class Prediction:
    """max(inverse(z), floor), where z has the mixture's distribution."""

    mixture: Mixture
    transform: Transform
    floor: float = -math.inf

    @property
    def mean(self) -> Floats:
        return self._moments[0]

    @property
    def sd(self) -> Floats:
        return self._moments[1]

    def quantiles(self, levels: Sequence[float] | Floats) -> Floats:
        """(levels, targets)"""
        return np.maximum(self.transform.inverse(self.mixture.quantiles(levels)), self.floor)

    def above(self, threshold: float | Floats) -> Floats:
        chance = self.mixture.above(self.transform.forward(threshold))
        return np.where(threshold < self.floor, 1.0, chance)

    def pit(self, observed: Floats) -> Floats:
        """The chance of a lower value, plus half that of an equal one."""
        return (1 - self.above(observed)) * np.where(observed == self.floor, 0.5, 1.0)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        floored = self.floor > -math.inf
        if self.transform.is_identity and not floored:
            return self.mixture.mean, self.mixture.sd
        weights, centres, sds = self.mixture.normals
        with np.errstate(over="ignore", invalid="ignore"):
            if floored:
                means, variances = floored_moments(self.transform, centres, sds, self.floor)
            else:
                means, variances = self.transform.moments(centres, sds)
            mean = weights @ means
            return mean, np.sqrt(weights @ (variances + (means - mean) ** 2))
