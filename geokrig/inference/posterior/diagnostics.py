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
    """The bulk effective sample size and R-hat of (chains, draws).

    R-hat is the larger of two: that of the draws, which compares the chains' locations, and that
    of their distances from the median, which compares their spreads.
    """
    half = chains.shape[1] // 2
    split = np.concatenate([chains[:, :half], chains[:, -half:]])
    scores = _rank_normalised(split)
    within, total = _variances(scores)
    if within < 1e-12:  # No chain ever moved.
        return 1.0, 99.0
    folded_within, folded_total = _variances(_rank_normalised(np.abs(split - np.median(split))))
    r_hat = np.sqrt(max(total / within, folded_total / max(folded_within, 1e-12)))

    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * half)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :half].mean(axis=0) / half
    correlations = 1 - (within - autocovariance) / total
    correlations[0] = 1
    # Geyer's rule: sum pairs of lags for as long as they are positive and falling.
    pairs = correlations[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(split.size / max(time, 1 / np.log10(split.size))), float(r_hat)


def _rank_normalised(draws: Floats) -> Floats:
    """Tied draws, as where a chain stayed put, share their middle rank."""
    _, inverse, counts = np.unique(draws, return_inverse=True, return_counts=True)
    middle_ranks = np.cumsum(counts) - (counts + 1) / 2
    scores = np.interp(middle_ranks, np.arange(draws.size), normal_scores(draws.size))
    return scores[inverse].reshape(draws.shape)


def _variances(chains: Floats) -> tuple[float, float]:
    """Within a chain, and an estimate over all of them that is larger until they have mixed."""
    within = chains.var(axis=1, ddof=1).mean()
    return within, chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1)
