"""Predictive distributions: at each target, a finite mixture of normals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrig.arrays import Floats

_NEGLIGIBLE_SCALE_SD = 0.05  # It moves a 97.5% quantile by under 0.1% of the SD.
# Gauss-Hermite quadrature with three nodes, for a standard normal.
HERMITE_NODES, HERMITE_WEIGHTS = np.array([-1, 0, 1]) * np.sqrt(3), np.array([1, 4, 1]) / 6


def variance_factors(scale_sds: Floats) -> Floats:
    """For each SD, three factors with a mean of 1 that stand for a lognormal one."""
    factors = np.exp(np.outer(scale_sds, HERMITE_NODES))
    return factors / (factors @ HERMITE_WEIGHTS)[:, None]


@dataclass(frozen=True)
class Mixture:
    weights: Floats  # (components,)
    means: Floats  # (components, targets)
    variances: Floats
    scale_sds: Floats  # (components,): how uncertain each one's variance is, on the log scale.

    @classmethod
    def single(cls, means: Floats, variances: Floats, scale_sd: float = 0.0) -> "Mixture":
        """With one component. `scale_sd` makes its tails heavy."""
        return cls(np.ones(1), means[None], variances[None], np.array([scale_sd]))

    @cached_property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @cached_property
    def sd(self) -> Floats:
        """By the law of total variance: the mean of the variances, plus that of the means."""
        return np.sqrt(self.weights @ (self.variances + (self.means - self.mean) ** 2))

    def merged(self) -> "Mixture":
        """One component, with the same mean and SD and about the same tails."""
        if len(self.weights) == 1:
            return self
        return Mixture.single(self.mean, self.sd**2, float(self.weights @ self.scale_sds))

    @cached_property
    def normals(self) -> tuple[Floats, Floats, Floats]:
        """Weights, means and SDs, with each uncertain variance spread over three values.

        The tails are then close to Student's t, yet exp() of the result has finite moments.
        """
        sds = np.sqrt(np.maximum(self.variances, 1e-300))
        if self.scale_sds.max() < _NEGLIGIBLE_SCALE_SD:
            return self.weights, self.means, sds
        factors = variance_factors(self.scale_sds)
        weights = np.outer(self.weights, HERMITE_WEIGHTS).ravel()
        means, sds = np.repeat(self.means, 3, axis=0), np.repeat(sds, 3, axis=0)
        return weights, means, sds * np.sqrt(factors.reshape(-1, 1))

    def above(self, threshold: float | Floats) -> Floats:
        """The probability of exceeding the threshold."""
        from scipy.special import ndtr

        weights, means, sds = self.normals
        return weights @ ndtr((means - threshold) / sds)

    def quantiles(self, levels: Sequence[float] | Floats) -> Floats:
        """(levels, targets)"""
        if len(self.weights) > 1 or not len(levels):
            found = [self.quantile(level) for level in levels]
            return np.reshape(found, (len(levels), self.means.shape[1]))
        # Every target has the same shape, which is solved for once.
        shape = Mixture.single(np.zeros(len(levels)), np.ones(len(levels)), self.scale_sds[0])
        return self.mean + np.outer(shape.quantile(np.asarray(levels)), self.sd)

    def quantile(self, level: float | Floats) -> Floats:
        """By Newton's method, falling back on bisection between the components' own quantiles."""
        from scipy.special import ndtr, ndtri

        weights, means, sds = self.normals
        level = np.broadcast_to(level, means.shape[1])
        own = means + ndtri(level) * sds
        low, high = own.min(axis=0), own.max(axis=0)
        guess = np.clip(self.mean + ndtri(level) * self.sd, low, high)
        open_ = np.flatnonzero(high > low)
        for _ in range(60):
            with np.errstate(all="ignore"):
                x, z = guess[open_], (guess[open_] - means[:, open_]) / sds[:, open_]
                excess = weights @ ndtr(z) - level[open_]
                slope = weights @ (np.exp(-z * z / 2) / sds[:, open_]) / np.sqrt(2 * np.pi)
                step = x - excess / slope
            low[open_] = np.where(excess < 0, x, low[open_])
            high[open_] = np.where(excess > 0, x, high[open_])
            inside = (step >= low[open_]) & (step <= high[open_])
            guess[open_] = np.where(inside, step, (low[open_] + high[open_]) / 2)
            tail = np.minimum(level, 1 - level)[open_]
            open_ = open_[~inside | (np.abs(excess) > 1e-4 * tail)]
            if not len(open_):
                break
        return guess
