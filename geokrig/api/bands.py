"""What is reported for each target: the mean, the SD, quantiles and exceedance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.inference.predictor import Predictor
from geokrig.option_sets import split_list
from geokrig.options import BandOptions
from geokrig.solvers.protocol import Places

BATCH = 128 * 128  # Targets in one task.


class Batch(NamedTuple):
    places: Places
    design: Floats


@dataclass(frozen=True)
class Bands:
    target: str
    levels: tuple[float, ...]
    thresholds: tuple[float, ...]

    @classmethod
    def of(cls, options: BandOptions) -> "Bands":
        levels = _numbers(options.quantiles, "--quantiles", 0, 1, "between 0 and 1: 0.05,0.95")
        thresholds = _numbers(options.exceed, "--exceed", -math.inf, math.inf, "such as 70,85")
        return cls(options.target, levels, thresholds)

    @property
    def names(self) -> list[str]:
        quantiles = [f"q{level:.12g}" for level in self.levels]
        return ["mean", "sd", *quantiles, *(f"p_above_{each:.12g}" for each in self.thresholds)]

    def compute(self, predictor: Predictor, batch: Batch) -> Floats:
        """(bands, places)"""
        if not len(batch.places):
            return np.empty((len(self.names), 0))
        mixture = predictor.predict(batch.places, batch.design, self.target)
        extras = [*map(mixture.quantile, self.levels), *map(mixture.above, self.thresholds)]
        return np.array([mixture.mean, mixture.sd, *extras])


def _numbers(
    text: str | None, option: str, low: float, high: float, rule: str
) -> tuple[float, ...]:
    try:
        numbers = tuple(dict.fromkeys(map(float, split_list(text or ""))))
    except ValueError:
        numbers = (math.nan,)
    if not all(low < number < high for number in numbers):
        raise InputError(f"{option} cannot be {text!r}. Give numbers {rule}.")
    return numbers
