"""The tapered model's settings and checks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.places import Places
from geokrig.distances import format_distance, parse_distance
from geokrig.messages import Message
from geokrig.records import Record, require
from geokrig.solvers.spec import CovarianceSpec, Request, Trial
from geokrig.solvers.tapered.solver import TaperedSolver, kd_tree

_USUAL_NEIGHBOURS = 40  # Within the default taper. The cost of the factor grows steeply with it.
_CHEAP_PAIRS = 2e5  # So few cost next to nothing, so a small data set gets a longer taper.


@dataclass(frozen=True)
class Tapered(CovarianceSpec):
    name = "tapered"
    explanation = "A Gaussian process whose correlation is brought to zero at a set distance."
    own_options = ("taper",)
    adaptable = False

    @classmethod
    def choose(cls, request: Request) -> Self:
        if request.options.taper is None:
            taper = default_taper(request.sites)
        else:
            taper = parse_distance(request.options.taper, "`--taper`", request.planar)
        return cls(replace(super().choose(request).covariance, taper=taper))

    @property
    def taper(self) -> float:
        return self.covariance.taper or math.inf

    def build(self, places: Places) -> TaperedSolver:
        return TaperedSolver(places, self.covariance, self.taper)

    def check_fit(self, trial: Trial, draws: Mapping[str, Floats], planar: bool) -> list[Message]:
        reach = float(np.median(self.covariance.untapered_range(draws)))
        if reach < self.taper or not trial.has_structure:
            return []
        text = (
            f"The range presses against the taper: the correlation would reach "
            f"{format_distance(reach, planar)}, but is cut off at "
            f"{format_distance(self.taper, planar)}, so in wider gaps the map falls back to the "
            "trend. `--model nearest` suits these data better; or give a longer `--taper`."
        )
        return [Message("short-taper", text)]

    @classmethod
    def read(cls, record: Record, places: Places) -> Self:
        require(record.has("taper"), "a taper")
        return super().read(record, places)


def default_taper(points: Floats) -> float:
    """The distance that holds 40 other sites on average, or more where sites are few."""
    wanted = min(len(points) / 3, max(_USUAL_NEIGHBOURS, _CHEAP_PAIRS / len(points)))
    count = min(len(points) - 1, int(8 * wanted))
    distances = kd_tree(points).query(points[:: len(points) // 1000 + 1], count + 1)[0][:, 1:]
    return float(np.quantile(distances, min(wanted / count, 1)))
