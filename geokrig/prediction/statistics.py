"""What is reported for each target: the mean, the SD, quantiles and exceedance, layer by layer."""

import math
from dataclasses import dataclass

import numpy as np

from geokrig.arrays import Floats
from geokrig.data.layers import Layers
from geokrig.data.schema import Batch
from geokrig.errors import InputError
from geokrig.inference.predictive.predictor import Predictor
from geokrig.option_sets import split_list
from geokrig.options import BandOptions

MAX_BANDS = 1000


@dataclass(frozen=True)
class Bands:
    target: str
    levels: tuple[float, ...]
    thresholds: tuple[float, ...]
    layers: Layers

    @classmethod
    def of(cls, options: BandOptions, layers: Layers) -> "Bands":
        levels = parse_numbers_option(
            options.quantiles, "`--quantiles`", 0, 1, "between 0 and 1: 0.05,0.95"
        )
        thresholds = parse_numbers_option(
            options.exceed, "`--exceed`", -math.inf, math.inf, "such as 70,85"
        )
        bands = cls(options.target, levels, thresholds, layers)
        if (count := len(bands.statistics) * len(layers.labels)) > MAX_BANDS:
            raise InputError(
                f"These options give {count:,} bands, and the limit is {MAX_BANDS:,}. Give fewer "
                "`--quantiles`, `--exceed` or `--depths`.",
                code="too-large",
            )
        return bands

    @property
    def statistics(self) -> list[str]:
        quantiles = [f"q{level:.12g}" for level in self.levels]
        return ["mean", "sd", *quantiles, *(f"p_above_{each:.12g}" for each in self.thresholds)]

    @property
    def names(self) -> list[str]:
        layers = self.layers
        return [
            layers.band_name(name, label) for label in layers.labels for name in self.statistics
        ]

    def compute(self, predictor: Predictor, batch: Batch) -> Floats:
        """(bands, places)"""
        if not len(batch.places):
            return np.empty((len(self.names), 0))
        mixture = predictor.predict(batch.places, batch.design, self.target)
        found = predictor.likelihood.prediction(mixture)
        extras = [*found.quantiles(self.levels), *map(found.above, self.thresholds)]
        values = np.reshape([found.mean, found.sd, *extras], (-1, *batch.design.shape[:2]))
        return values.transpose(2, 0, 1).reshape(-1, len(batch.places))

    def means_and_sds(self, values: Floats) -> tuple[Floats, Floats]:
        """Each is (layers, places)."""
        return values[:: len(self.statistics)], values[1 :: len(self.statistics)]


def parse_numbers_option(
    text: str | None, option: str, low: float, high: float, rule: str
) -> tuple[float, ...]:
    try:
        numbers = tuple(dict.fromkeys(map(float, split_list(text or ""))))
    except ValueError:
        numbers = (math.nan,)
    if not all(low < number < high for number in numbers):
        raise InputError(f"{option} cannot be {text!r}. Give numbers {rule}.", code="bad-option")
    return numbers
