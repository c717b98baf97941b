"""The nearest-neighbour (Vecchia) approximation: each site is conditioned on a few earlier ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.neighbourhoods import neighbour_weights, weighted_sums
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.covariance import Covariance
from geokrig.solvers.neighbours import Neighbours
from geokrig.solvers.protocol import Evidence, Kriged, Kriger, Parameter, Places, Values

_CHUNK = 2048


class _Part(NamedTuple):
    targets: Places
    neighbours: Integers
    fading: Floats


@dataclass(frozen=True)
class NearestSolver:
    places: Places
    covariance: Covariance
    neighbours: Neighbours

    @property
    def cost(self) -> float:
        count = self.neighbours.count
        return len(self.places) * (count**3 / 3 + 50 * count**2) * (1 + self.covariance.vertical)

    def parameters(self, variance: float) -> list[Parameter]:
        return self.covariance.parameters(self.places, variance)

    def evidence(self, values: Values, noise: Floats, columns: Floats) -> Evidence:
        field, rows = self.covariance.field(values), self.covariance.rows(self.places, values)
        earlier = self.neighbours.earlier

        def innovations(chunk: slice) -> Evidence:
            weights, variance = neighbour_weights(
                field, rows[:, 0], noise, rows[chunk], earlier[chunk]
            )
            variance = variance + noise[chunk, None]
            if not (variance > 0).all():
                raise np.linalg.LinAlgError("a neighbourhood is not positive definite")
            residuals = columns[chunk] - weighted_sums(weights, earlier[chunk], columns)[:, 0]
            return Evidence(float(np.log(variance).sum()), residuals.T @ (residuals / variance))

        logs, grams = zip(*parallel_map(innovations, chunks(len(rows), _CHUNK)), strict=True)
        return Evidence(sum(logs), np.sum(grams, axis=0))

    def prepare(self, targets: Places) -> list[_Part]:
        parts = (targets[chunk] for chunk in chunks(len(targets), _CHUNK))
        return [_Part(part, *self.neighbours.around(part.coordinates)) for part in parts]

    def condition(self, values: Values, noise: Floats, columns: Floats) -> tuple[Evidence, Kriger]:
        field, rows = self.covariance.field(values), self.covariance.rows(self.places, values)[:, 0]

        def krige_part(part: _Part) -> Kriged:
            targets = self.covariance.rows(part.targets, values)
            weights, variance = neighbour_weights(
                field, rows, noise, targets, part.neighbours, part.fading
            )
            return Kriged(weighted_sums(weights, part.neighbours, columns), variance)

        def krige(parts: list[_Part]) -> Kriged:
            return Kriged(*map(np.concatenate, zip(*map(krige_part, parts), strict=True)))

        return self.evidence(values, noise, columns), krige
