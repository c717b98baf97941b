"""What is reported for each target: the mean, the SD, quantiles and exceedance, layer by layer."""

import math
from dataclasses import dataclass

import numpy as np

from geokrig.api.depth import layer_label, parse_layers
from geokrig.api.schema import Batch, Schema
from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.inference.predictor import Predictor
from geokrig.inference.transforms import Prediction, Transform
from geokrig.option_sets import split_list
from geokrig.options import BandOptions

MOST_BANDS = 1000


@dataclass(frozen=True)
class Bands:
    target: str
    levels: tuple[float, ...]
    thresholds: tuple[float, ...]
    layers: Floats | None  # (layers, top and bottom); None without depth, or with each row's own.
    transform: Transform

    @classmethod
    def of(cls, options: BandOptions, schema: Schema, own_depths: bool = False) -> "Bands":
        levels = parse_numbers_option(
            options.quantiles, "--quantiles", 0, 1, "between 0 and 1: 0.05,0.95"
        )
        thresholds = parse_numbers_option(
            options.exceed, "--exceed", -math.inf, math.inf, "such as 70,85"
        )
        if options.depths and not schema.depth:
            raise InputError("--depths needs a model with depth. Fit with --depth TOP,BOTTOM.")
        layered = schema.depth and not own_depths
        layers = parse_layers(options.depths or "standard") if layered else None
        bands = cls(options.target, levels, thresholds, layers, schema.scale)
        if (count := len(bands.statistics) * len(bands.layer_labels)) > MOST_BANDS:
            raise InputError(
                f"These options give {count:,} bands, and the limit is {MOST_BANDS:,}. Give fewer "
                "--quantiles, --exceed or --depths."
            )
        return bands

    @property
    def statistics(self) -> list[str]:
        quantiles = [f"q{level:.12g}" for level in self.levels]
        return ["mean", "sd", *quantiles, *(f"p_above_{each:.12g}" for each in self.thresholds)]

    @property
    def layer_labels(self) -> list[str]:
        return [""] if self.layers is None else [layer_label(*layer) for layer in self.layers]

    @property
    def names(self) -> list[str]:
        pairs = ((name, label) for label in self.layer_labels for name in self.statistics)
        return [f"{name}_{label}" if label else name for name, label in pairs]

    def compute(self, predictor: Predictor, batch: Batch) -> Floats:
        """(bands, places)"""
        if not len(batch.places):
            return np.empty((len(self.names), 0))
        found = Prediction(
            predictor.predict(batch.places, batch.design, self.target), self.transform
        )
        extras = [*map(found.quantile, self.levels), *map(found.above, self.thresholds)]
        values = np.reshape([found.mean, found.sd, *extras], (-1, *batch.design.shape[:2]))
        return values.transpose(2, 0, 1).reshape(-1, len(batch.places))

    def means(self, values: Floats) -> Floats:
        return values[:: len(self.statistics)]


def parse_numbers_option(
    text: str | None, option: str, low: float, high: float, rule: str
) -> tuple[float, ...]:
    try:
        numbers = tuple(dict.fromkeys(map(float, split_list(text or ""))))
    except ValueError:
        numbers = (math.nan,)
    if not all(low < number < high for number in numbers):
        raise InputError(f"{option} cannot be {text!r}. Give numbers {rule}.")
    return numbers
