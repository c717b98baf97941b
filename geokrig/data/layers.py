"""The depth layers of a map."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.option_sets import split_list

STANDARD_LAYERS = "0-5,5-15,15-30,30-60,60-100,100-200"  # Those of GlobalSoilMap.
MAX_LAYERS = 100
_NUMBER = r"[0-9]+(?:\.[0-9]+)?|\.[0-9]+"


@dataclass(frozen=True)
class Layers:
    """Without intervals there is one layer: the model has no depth, or each target has its own."""

    intervals: Floats | None = None  # (layers, top and bottom), in cm.

    @property
    def labels(self) -> list[str]:
        if self.intervals is None:
            return [""]
        return [_label(top, bottom) for top, bottom in self.intervals]

    def band_name(self, statistic: str, label: str) -> str:
        return f"{statistic}_{label}" if label else statistic

    def label_dimension(self, dataset: Any) -> Any:
        """Give an xarray Dataset's `depth` its coordinates, or drop it."""
        if self.intervals is None:
            return dataset.squeeze("depth")
        top, bottom = (("depth", edges) for edges in self.intervals.T)
        return dataset.assign_coords(depth=self.labels, top=top, bottom=bottom)


def _label(top: float, bottom: float) -> str:
    return f"{top:.12g}cm" if top == bottom else f"{top:.12g}-{bottom:.12g}cm"


def parse_layers(text: str) -> Floats:
    """
    >>> parse_layers("0-30, 30-100cm").tolist()
    [[0.0, 30.0], [30.0, 100.0]]
    """
    layers = []
    for part in split_list(STANDARD_LAYERS if text.strip().lower() == "standard" else text):
        match = re.fullmatch(rf"({_NUMBER})(?:\s*-\s*({_NUMBER}))?\s*(?:cm)?", part)
        top, bottom = (float(match[1]), float(match[2] or match[1])) if match else (1.0, 0.0)
        if not top <= bottom < math.inf:
            raise InputError(
                f"`--depths` {part!r} is not TOP-BOTTOM in cm. Write it as 0-30,30-100.",
                code="bad-option",
            )
        layers.append((top, bottom))
    if not 0 < len(layers) <= MAX_LAYERS:
        raise InputError(
            f"`--depths` has {len(layers)} layers. Give 1 to {MAX_LAYERS}, or standard.",
            code="bad-option",
        )
    return np.array(list(dict.fromkeys(layers)))
