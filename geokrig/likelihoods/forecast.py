"""The predictive distribution of what is recorded at a row, in the form in which it is scored."""

from typing import Any, NamedTuple, Self

import numpy as np

from geokrig.arrays import Floats
from geokrig.likelihoods.prediction import Prediction

INTERVAL = (0.025, 0.975)
GOLDEN = (5**0.5 - 1) / 2  # Its multiples fill the unit interval more evenly than any others.
# Evenly spaced normal scores give the CRPS to 0.1%, tails included.
_NORMAL_SCORES = np.linspace(-4, 4, 33)


class Forecast(NamedTuple):
    mean: Floats
    sd: Floats
    interval: Floats  # (2, rows)
    pit: Floats  # The chance of a lower value than the one observed.
    levels: Floats
    weights: Floats  # With which to average over the levels.
    quantiles: Floats  # (levels, rows)
    extras: dict[str, Any]  # Further columns, for the scores that suit some kind of outcome.

    @classmethod
    def of(cls, prediction: Prediction, observed: Floats) -> Self:
        from scipy.special import ndtr

        levels, weights = ndtr(_NORMAL_SCORES), np.exp(-(_NORMAL_SCORES**2) / 2)
        return cls(
            prediction.mean,
            prediction.sd,
            prediction.quantiles(INTERVAL),
            prediction.pit(observed),
            levels,
            weights / weights.sum(),
            prediction.quantiles(levels),
            {},
        )


def spread_over_ties(below: Floats, up_to: Floats) -> Floats:
    """Where many values would be recorded alike, the PIT is uniform only if it is drawn among them.

    This is the randomised PIT, with an even sequence for the random numbers.
    """
    return below + (up_to - below) * ((0.5 + GOLDEN * np.arange(len(below))) % 1)
