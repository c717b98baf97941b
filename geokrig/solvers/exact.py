"""Dense Cholesky."""

from dataclasses import dataclass

import numpy as np

from geokrig.arrays import Floats
from geokrig.core import lapack
from geokrig.core.covariance import covariance_matrix, variances
from geokrig.parallel import chunks
from geokrig.solvers.covariance import Covariance
from geokrig.solvers.protocol import Evidence, Kriged, Kriger, Parameter, Places, Values

_CHUNK = 512  # Targets at a time: enough for BLAS to run at speed, few enough to stay in cache.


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
        return self._factorise(values, noise, columns)[0]

    def prepare(self, targets: Places) -> Places:
        return targets

    def condition(self, values: Values, noise: Floats, columns: Floats) -> tuple[Evidence, Kriger]:
        evidence, factor, whitened = self._factorise(values, noise, columns)
        inverse = lapack.invert_factor(factor)  # Multiplying is faster than solving.
        field, rows = self.covariance.field(values), self.covariance.rows(self.places, values)[:, 0]

        def krige(targets: Places) -> Kriged:
            layered = self.covariance.rows(targets, values)
            flat = layered.reshape(-1, layered.shape[2])
            kriged, variance = np.empty((len(flat), len(whitened))), variances(field, flat)
            for chunk in chunks(len(flat), _CHUNK):
                cross = lapack.multiply_rows(inverse, covariance_matrix(field, flat[chunk], rows))
                kriged[chunk] = cross @ whitened.T
                variance[chunk] -= np.vecdot(cross, cross)
            shape = layered.shape[:2]
            return Kriged(kriged.reshape(*shape, len(whitened)), variance.reshape(shape))

        return evidence, krige

    def _factorise(
        self, values: Values, noise: Floats, columns: Floats
    ) -> tuple[Evidence, Floats, Floats]:
        rows = self.covariance.rows(self.places, values)[:, 0]
        matrix = covariance_matrix(self.covariance.field(values), rows)
        np.einsum("ii->i", matrix)[:] += noise
        log_determinant = lapack.cholesky(matrix)
        whitened = lapack.solve_rows(matrix, columns.T.copy())
        return Evidence(log_determinant, whitened @ whitened.T), matrix, whitened
