"""Dense Cholesky."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core import lapack
from geokrig.core.covariance import covariance_matrix
from geokrig.parallel import chunks
from geokrig.solvers.covariance import Covariance
from geokrig.solvers.far_field import FEWEST_POINTS, FarField, split_into_boxes
from geokrig.solvers.protocol import Evidence, Kriged, Kriger, Parameter, Places, Values

_CHUNK = 512  # Targets at a time: enough for BLAS to run at speed, few enough to stay in cache.


class _Query(NamedTuple):
    targets: Places
    boxes: list[Integers]  # Targets in none of them are solved in full.


@dataclass(frozen=True)
class ExactSolver:
    places: Places
    covariance: Covariance

    @property
    def cost(self) -> float:
        return len(self.places) ** 3 / 3 + 50 * len(self.places) ** 2

    def parameters(self, variance: float) -> list[Parameter]:
        return self.covariance.parameters(self.places, variance)

    def evidence(self, values: Values, noise: Floats, columns: Floats) -> Evidence:
        return self._factorise(values, noise, columns, scratch=True)[0]

    def prepare(self, targets: Places) -> _Query:
        """Interpolation needs a plane, one set of layers, and no kink in the covariance."""
        points, intervals = self.places.coordinates, targets.intervals
        smooth = not self.covariance.taper and "spherical" not in self.covariance.family
        alike = intervals is None or (intervals == intervals[:1]).all()
        worthwhile = min(len(points), len(targets)) >= FEWEST_POINTS and points.shape[1] == 2
        if smooth and alike and worthwhile:
            return _Query(targets, split_into_boxes(points, targets.coordinates))
        return _Query(targets, [])

    def condition(self, values: Values, noise: Floats, columns: Floats) -> tuple[Evidence, Kriger]:
        evidence, factor, whitened = self._factorise(values, noise, columns)
        inverse = lapack.invert_factor(factor)  # Multiplying is faster than solving.
        for row in range(1, len(inverse)):
            inverse[row, :row] = 0
        field, rows = self.covariance.field(values), self.covariance.rows(self.places, values)[:, 0]
        far_field = FarField(field, rows, inverse, inverse @ whitened.T)

        def krige(query: _Query) -> Kriged:
            targets = self.covariance.rows(query.targets, values)
            shape = targets.shape[:2]
            kriged, variance = np.empty((*shape, len(whitened))), np.empty(shape)
            for layer in range(shape[1]):
                left = np.ones(shape[0], dtype=bool)
                for box in query.boxes:
                    if found := far_field.interpolated(targets[box, layer]):
                        (kriged[box, layer], variance[box, layer]), left[box] = found, False
                rest = np.flatnonzero(left)
                for part in (rest[chunk] for chunk in chunks(len(rest), _CHUNK)):
                    kriged[part, layer], variance[part, layer] = far_field.in_full(
                        targets[part, layer]
                    )
            return Kriged(kriged, variance)

        return evidence, krige

    def _factorise(
        self, values: Values, noise: Floats, columns: Floats, scratch: bool = False
    ) -> tuple[Evidence, Floats, Floats]:
        rows = self.covariance.rows(self.places, values)[:, 0]
        matrix = covariance_matrix(self.covariance.field(values), rows, scratch=scratch)
        np.einsum("ii->i", matrix)[:] += noise
        log_determinant = lapack.cholesky(matrix)
        whitened = lapack.solve_rows(matrix, columns.T.copy())
        return Evidence(log_determinant, whitened @ whitened.T), matrix, whitened
