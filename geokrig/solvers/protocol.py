"""What a solver owes the engine.

With S the covariance of the field at the solver's places plus a diagonal of noise, and Z the
columns [X y], a solver gives log|S| and Z' S^-1 Z, and for a target with covariances c, gives
c' S^-1 Z and the field's remaining variance. It raises `LinAlgError` where S is singular.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.solvers.depth import field_weights

Values = Mapping[str, float]


@dataclass(frozen=True)
class Places:
    """Where the data are, or where to predict."""

    coordinates: Floats  # (places, 1 to 3)
    intervals: Floats | None = None  # (places, layers, top and bottom); data have one layer
    profiles: Integers | None = None  # Targets belong to no profile.

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, index: Any) -> "Places":
        parts = (self.intervals, self.profiles)
        return Places(self.coordinates[index], *(None if a is None else a[index] for a in parts))

    @property
    def layers(self) -> int:
        return 1 if self.intervals is None else self.intervals.shape[1]

    @property
    def site_coordinates(self) -> Floats:
        """One row for each run of rows at one place."""
        return self.coordinates[site_starts(self.coordinates)]

    @cached_property
    def depth_weights(self) -> Floats | None:
        return None if self.intervals is None else field_weights(self.intervals)


def site_starts(coordinates: Floats) -> Integers:
    """The first row of each run of rows at one place."""
    moved = (np.diff(coordinates, axis=0) != 0).any(axis=1)
    return np.flatnonzero(np.concatenate([[True], moved])[: len(coordinates)])


def site_numbers(coordinates: Floats) -> Integers:
    starts = site_starts(coordinates)
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=len(coordinates)))


class Parameter(NamedTuple):
    """A positive parameter, with what the layout of the data suggests about its size."""

    name: str
    typical: float
    spread: float  # By how many factors of e it may well differ from that.
    power: int = 0  # 1 for a variance, -1 for a precision: how it follows the values' scale.


class Evidence(NamedTuple):
    log_determinant: float
    gram: Floats


class Kriged(NamedTuple):
    columns: Floats  # (places, layers, columns)
    variance: Floats  # (places, layers)


Kriger = Callable[[Any], Kriged]
# An unconditional draw of the field at the sites and at the targets, each (places, layers).
Sampler = Callable[[Values, np.random.Generator], tuple[Floats, Floats]]


class Solver(Protocol):
    @property
    def cost(self) -> float:
        """Roughly the floating-point operations in one call of `evidence`."""

    def parameters(self, variance: float) -> list[Parameter]:
        """Of the field, given the variance that the trend leaves."""

    def evidence(self, values: Values, noise: Floats, columns: Floats) -> Evidence: ...

    def condition(self, values: Values, noise: Floats, columns: Floats) -> tuple[Evidence, Kriger]:
        """The evidence, and a function that kriges prepared targets."""

    def prepare(self, targets: Places) -> Any:
        """The part of kriging that is the same for all parameter values."""
