"""The data as the engine sees them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.covariances.places import Places
from geokrig.likelihoods.outcomes import Outcomes


@dataclass(frozen=True)
class Observations:
    places: Places
    values: Floats  # On the scale on which they are fitted.
    design: Floats  # (rows, trend coefficients)
    error_variances: Floats | None = None
    originals: Floats | None = None  # The values as measured, where that is another scale.
    # Limits or counts. The values are then rough, until pseudo-values take their place.
    outcomes: Outcomes | None = None
    pseudo_variances: Floats | None = None
    covariate_variances: Floats | None = None  # From the errors of kriged covariates.

    @property
    def measured(self) -> Floats:
        return self.values if self.originals is None else self.originals

    @property
    def known_variances(self) -> Floats | None:
        """The part of each row's noise that is no parameter."""
        parts = self.error_variances, self.pseudo_variances, self.covariate_variances
        known = [each for each in parts if each is not None]
        return sum(known[1:], known[0]) if known else None

    @property
    def are_measurements(self) -> bool:
        return self.outcomes is None or self.outcomes.are_measurements

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> "Observations":
        fields: Any = (None if each is None else each[index] for each in vars(self).values())
        return Observations(*fields)

    def followed_by(self, other: "Observations") -> "Observations":
        """As measured, and without their profiles."""
        ours, theirs = self.places, other.places
        intervals = (
            None if ours.intervals is None else np.vstack([ours.intervals, theirs.top_and_bottom])
        )
        return Observations(
            Places(np.vstack([ours.coordinates, theirs.coordinates]), intervals),
            np.concatenate([self.measured, other.measured]),
            np.vstack([self.design, other.design]),
        )

    def canonical_order(self) -> Integers:
        """By place, so that replicates are adjacent and the order of the input never matters."""
        places = self.places
        keys = [*places.coordinates.T]
        if places.profiles is not None and places.intervals is not None:
            keys += [places.profiles, *places.intervals[:, 0].T]
        keys += [self.values, *self.design.T[1:]]
        if self.error_variances is not None:
            keys.append(self.error_variances)
        if self.outcomes:
            keys += self.outcomes.stored().values()
        return np.lexsort(keys[::-1])
