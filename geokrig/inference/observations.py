"""The data as the engine sees them, and their exact reduction to distinct sites."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.solvers.protocol import Evidence, Places


@dataclass(frozen=True)
class Observations:
    places: Places
    values: Floats
    design: Floats  # (rows, trend coefficients)
    error_variances: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> "Observations":
        errors = None if self.error_variances is None else self.error_variances[index]
        return Observations(self.places[index], self.values[index], self.design[index], errors)

    def canonical_order(self) -> Integers:
        """By place, so that replicates are adjacent and the order of the input never matters."""
        places = self.places
        keys = [*places.coordinates.T]
        if places.profiles is not None and places.intervals is not None:
            keys += [places.profiles, *places.intervals[:, 0].T]
        keys += [self.values, *self.design.T[1:]]
        if self.error_variances is not None:
            keys.append(self.error_variances)
        return np.lexsort(keys[::-1])


class Replicates:
    """Rows at one place become their weighted mean, plus contrasts that the field cannot touch."""

    def __init__(self, starts: Integers, columns: Floats, error_variances: Floats | None) -> None:
        self._starts, self._columns, self._errors = starts, columns, error_variances

    def less(self, values: Floats) -> "Replicates":
        columns = self._columns.copy()
        columns[:, -1] -= values
        return Replicates(self._starts, columns, self._errors)

    def reduce(self, nugget: float) -> tuple[Floats, Floats, Evidence]:
        """The noise and columns of the sites, and the evidence in the contrasts."""
        rows, width = self._columns.shape
        if len(self._starts) == rows:
            noise = np.full(rows, nugget) if self._errors is None else nugget + self._errors
            return noise, self._columns, Evidence(0.0, np.zeros((width, width)))
        if nugget + (0 if self._errors is None else self._errors.min()) <= 0:
            raise np.linalg.LinAlgError("replicates need some noise")
        if self._errors is not None:
            return self._weighted(nugget + self._errors)
        noise, means, (log_determinant, gram) = self._with_unit_noise
        log_determinant += (rows - len(means)) * np.log(nugget)
        return nugget * noise, means, Evidence(log_determinant, gram / nugget)

    @cached_property
    def _with_unit_noise(self) -> tuple[Floats, Floats, Evidence]:
        return self._weighted(np.ones(len(self._columns)))

    def _weighted(self, noise: Floats) -> tuple[Floats, Floats, Evidence]:
        site_noise = 1 / np.add.reduceat(1 / noise, self._starts)
        means = np.add.reduceat(self._columns / noise[:, None], self._starts) * site_noise[:, None]
        counts = np.diff(self._starts, append=len(noise))
        contrasts = self._columns - np.repeat(means, counts, axis=0)
        log_determinant = float(np.log(noise).sum() - np.log(site_noise).sum())
        gram = contrasts.T @ (contrasts / noise[:, None])
        return site_noise, means, Evidence(log_determinant, gram)
