"""The nearest-neighbour approximation (Vecchia, 1988; Datta and others, 2016).

Each site is kriged from a few earlier ones, with weights b_i and remaining variance d_i. The
errors e_i = Z_i - b_i' Z are taken to be independent, so

    log|S| = sum(log(d_i))        Z' S^-1 Z = sum(e_i e_i' / d_i)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.neighbourhoods import neighbour_weights, weighted_sums
from geokrig.covariances.covariance import Covariance
from geokrig.covariances.parameters import Params
from geokrig.covariances.places import Places
from geokrig.parallel import chunks, parallel_map
from geokrig.solvers.nearest.neighbours import Neighbours
from geokrig.solvers.protocol import GramAndLogDet, Kriged, Kriger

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
        each = count**3 / 3 + 50 * count**2
        return len(self.places) * each * (2 if self.covariance.vertical.features else 1)

    def gram(self, params: Params, noise: Floats, columns: Floats) -> GramAndLogDet:
        cov, rows = self.covariance.arguments(params), self.covariance.rows(self.places, params)
        earlier = self.neighbours.earlier

        def innovations(chunk: slice) -> GramAndLogDet:
            weights, variance = neighbour_weights(
                cov, rows[:, 0], noise, rows[chunk], earlier[chunk]
            )
            variance = variance + noise[chunk, None]
            if not (variance > 0).all():
                raise np.linalg.LinAlgError("a neighbourhood is not positive definite")
            residuals = columns[chunk] - weighted_sums(weights, earlier[chunk], columns)[:, 0]
            return GramAndLogDet(
                float(np.log(variance).sum()), residuals.T @ (residuals / variance)
            )

        logs, grams = zip(*parallel_map(innovations, chunks(len(rows), _CHUNK)), strict=True)
        return GramAndLogDet(sum(logs), np.sum(grams, axis=0))

    def prepare(self, targets: Places) -> list[_Part]:
        parts = (targets[chunk] for chunk in chunks(len(targets), _CHUNK))
        return [_Part(part, *self.neighbours.around(part.coordinates)) for part in parts]

    def condition(
        self, params: Params, noise: Floats, columns: Floats
    ) -> tuple[GramAndLogDet, Kriger]:
        cov, rows = (
            self.covariance.arguments(params),
            self.covariance.rows(self.places, params)[:, 0],
        )

        def krige_part(part: _Part) -> Kriged:
            targets = self.covariance.rows(part.targets, params)
            weights, variance = neighbour_weights(
                cov, rows, noise, targets, part.neighbours, part.fading
            )
            return Kriged(weighted_sums(weights, part.neighbours, columns), variance)

        def krige(parts: list[_Part]) -> Kriged:
            return Kriged(*map(np.concatenate, zip(*map(krige_part, parts), strict=True)))

        return self.gram(params, noise, columns), krige
