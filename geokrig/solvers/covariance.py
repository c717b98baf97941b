"""A stationary covariance: from named parameters to the numbers that the core works with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.covariance import FAMILIES, Field, covariance_matrix
from geokrig.core.tree import in_three_dimensions
from geokrig.solvers.protocol import Parameter, Places, Values

PRACTICAL_CORRELATION = 0.05


def extent(coordinates: Floats) -> float:
    """About the diagonal of the region sampled, whatever a few stray points do."""
    radii = np.linalg.norm(coordinates - np.median(coordinates, axis=0), axis=1)
    return 3 * float(np.quantile(radii[radii > 0], 0.75)) if radii.any() else 1.0


def stretched(coordinates: Floats, azimuth: float, ratio: float) -> Floats:
    """Coordinates in which the anisotropic distance is the plain one."""
    if ratio == 1:
        return coordinates
    east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    x, y = coordinates.T
    return np.column_stack([x * east + y * north, (y * east - x * north) / ratio])


def _along_x(field: Field, distances: Floats) -> Floats:
    return covariance_matrix(field, np.zeros((1, 3)), in_three_dimensions(distances[:, None]))[0]


@cache
def _practical_ranges(family: str) -> float:
    """How many ranges away the correlation has fallen to 0.05."""
    lags = np.linspace(0, 8, 8001)
    correlations = _along_x(Field(FAMILIES.index(family), 1.0, 1.0, 1.0), lags)
    return float(np.interp(-PRACTICAL_CORRELATION, -correlations, lags))


@dataclass(frozen=True)
class Covariance:
    family: str
    taper: float | None = None

    def parameters(self, places: Places, variance: float) -> list[Parameter]:
        reach = min(extent(places.coordinates) / 3, self.taper or math.inf)
        return [
            Parameter("partial_sill", 0.8 * variance, 1.3, power=1),
            Parameter("range", reach / _practical_ranges(self.family), 1.3),
        ]

    def field(self, values: Values) -> Field:
        azimuth = math.radians(values.get("azimuth", 90.0))
        return Field(
            family=FAMILIES.index(self.family),
            sill=float(values["partial_sill"]),
            along_rate=1 / float(values["range"]),
            across_rate=1 / float(values["range"] * values.get("ratio", 1.0)),
            east=math.sin(azimuth),
            north=math.cos(azimuth),
            taper_rate=1 / self.taper if self.taper else 0.0,
        )

    def rows(self, places: Places, values: Values) -> Floats:
        """(places, layers, row length), as `geokrig.core.covariance` describes."""
        return in_three_dimensions(places.coordinates)[:, None]

    def along_long_axis(self, values: Values, distances: Floats) -> Floats:
        """The covariance at these distances."""
        return _along_x(self.field(values)._replace(east=1.0, north=0.0), distances)

    def untapered_range(self, draws: Mapping[str, Floats]) -> Floats:
        return draws["range"] * _practical_ranges(self.family)

    def practical_range(self, draws: Mapping[str, Floats]) -> Floats:
        """For each draw, how far along the long axis the correlation falls to 0.05."""
        untapered = self.untapered_range(draws)
        if not self.taper:
            return untapered
        found = np.empty(len(untapered))
        for draw, longest in enumerate(np.minimum(untapered, self.taper)):
            lags = np.linspace(0, longest, 400)
            curve = self.along_long_axis({name: each[draw] for name, each in draws.items()}, lags)
            found[draw] = np.interp(-PRACTICAL_CORRELATION, -curve / curve[0], lags)
        return found
