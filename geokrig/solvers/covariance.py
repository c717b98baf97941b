"""A stationary covariance: from named parameters to the numbers that the core works with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.covariance import (
    FAMILIES,
    FIRST_FEATURE,
    PROFILE,
    Field,
    covariance_matrix,
    variances,
)
from geokrig.core.tree import in_three_dimensions
from geokrig.solvers.depth import FIELD_KNOTS, vertical_root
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
    family: str  # Or a sum of two, as in "matern32+exponential", which share any anisotropy.
    taper: float | None = None
    vertical: bool = False  # Whether the field changes with depth, and profiles depart from it.

    @property
    def _terms(self) -> list[tuple[str, str, str]]:
        """Each family, with the names of its sill and its range."""
        pairs = zip(self.family.split("+"), ("", "_2"), strict=False)
        return [(family, f"partial_sill{end}", f"range{end}") for family, end in pairs]

    def parameters(self, places: Places, variance: float) -> list[Parameter]:
        reach = min(extent(places.coordinates) / 3, self.taper or math.inf)
        terms, parameters = self._terms, []
        share = 0.8 * variance / (len(terms) + self.vertical)
        reaches = [reach] if len(terms) == 1 else [reach / 10, 2 * reach]
        for (family, sill, scale), distance in zip(terms, reaches, strict=True):
            parameters.append(Parameter(sill, share, 1.3, power=1))
            parameters.append(Parameter(scale, distance / _practical_ranges(family), 1.3))
        if self.vertical:
            parameters.append(Parameter("depth_range", 4.0, 1.0))
            parameters.append(Parameter("profile_sill", share, 1.3, power=1))
            parameters.append(Parameter("profile_depth_range", 2.0, 1.0))
        return parameters

    def field(self, values: Values) -> Field:
        azimuth, families = math.radians(values.get("azimuth", 90.0)), self.family.split("+")
        return Field(
            family=FAMILIES.index(families[0]),
            sill=float(values["partial_sill"]),
            along_rate=1 / float(values["range"]),
            across_rate=1 / float(values["range"] * values.get("ratio", 1.0)),
            east=math.sin(azimuth),
            north=math.cos(azimuth),
            second_family=FAMILIES.index(families[-1]),
            second_sill=float(values.get("partial_sill_2", 0.0)),
            second_rate=float(values["range"] / values.get("range_2", 1.0)),
            taper_rate=1 / self.taper if self.taper else 0.0,
            features=len(FIELD_KNOTS) * self.vertical,
        )

    def rows(self, places: Places, values: Values) -> Floats:
        """(places, layers, row length), as `geokrig.core.covariance` describes."""
        points, weights = in_three_dimensions(places.coordinates)[:, None], places.depth_weights
        if weights is None:
            return points
        departure = vertical_root(values["profile_depth_range"]) * values["profile_sill"] ** 0.5
        roots = np.hstack([vertical_root(values["depth_range"]), departure])
        rows = np.empty((len(places), places.layers, FIRST_FEATURE + roots.shape[1]))
        rows[..., :PROFILE] = points
        rows[..., PROFILE] = -1 if places.profiles is None else places.profiles[:, None]
        features = weights.reshape(-1, len(roots)) @ roots
        rows[..., FIRST_FEATURE:] = features.reshape(len(weights), places.layers, -1)
        return rows

    def along_long_axis(self, values: Values, distances: Floats) -> Floats:
        """The horizontal covariance at these distances."""
        return _along_x(self.field(values)._replace(east=1.0, north=0.0, features=0), distances)

    def semivariances(self, values: Values, origin: Places, offsets: Floats) -> Floats:
        """Between the origin and another site at each offset from it, at the same depth."""
        field, here = self.field(values), self.rows(origin, values)[0]
        there = here.repeat(len(offsets), axis=0)
        there[:, : offsets.shape[1]] += offsets
        there[:, PROFILE : PROFILE + 1] += 1
        return variances(field, here) - covariance_matrix(field, here, there)[0]

    def untapered_range(self, draws: Mapping[str, Floats]) -> Floats:
        """The longer term's practical range."""
        return np.max([draws[name] * _practical_ranges(f) for f, _, name in self._terms], axis=0)

    def practical_range(self, draws: Mapping[str, Floats]) -> Floats:
        """For each draw, how far along the long axis the correlation falls to 0.05."""
        untapered = self.untapered_range(draws)
        if not self.taper and len(self._terms) == 1:
            return untapered
        found, shares = np.empty(len(untapered)), np.linspace(0, 1, 400) ** 2
        for draw, longest in enumerate(np.minimum(untapered, self.taper or np.inf)):
            values = {name: each[draw] for name, each in draws.items()}
            curve = self.along_long_axis(values, longest * shares)
            found[draw] = longest * np.interp(-PRACTICAL_CORRELATION, -curve / curve[0], shares)
        return found
