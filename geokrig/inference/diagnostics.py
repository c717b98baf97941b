"""Effective sample size and R-hat, on ranks and split chains (Vehtari and others, 2021).

ArviZ has these too, and the tests compare the two, but it takes longer to import than a small
fit takes to run.
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from geokrig.arrays import Floats


@lru_cache(8)
def normal_scores(count: int) -> Floats:
    """`count` evenly spread quantiles of the standard normal."""
    quantile = NormalDist().inv_cdf
    return np.array([quantile((rank + 0.625) / (count + 0.25)) for rank in range(count)])


def diagnose(chains: Floats) -> tuple[float, float]:
    """The bulk effective sample size and R-hat of (chains, draws)."""
    half = chains.shape[1] // 2
    split = np.concatenate([chains[:, :half], chains[:, -half:]])
    _, inverse, counts = np.unique(split, return_inverse=True, return_counts=True)
    middle_ranks = np.cumsum(counts) - (counts + 1) / 2
    scores = np.interp(middle_ranks, np.arange(split.size), normal_scores(split.size))[inverse]

    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * half)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :half].mean(axis=0) / half
    within = autocovariance[0] * half / (half - 1)
    if within < 1e-12:  # No chain ever moved.
        return 1.0, 99.0
    total = autocovariance[0] + scores.mean(axis=1).var(ddof=1)
    correlations = 1 - (within - autocovariance) / total
    correlations[0] = 1
    pairs = correlations[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(split.size / max(time, 1 / np.log10(split.size))), float(np.sqrt(total / within))
