"""A covariance that is zero beyond the taper distance, and so has a sparse factor."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.core.covariance import covariance_matrix, variances
from geokrig.errors import InputError
from geokrig.solvers.covariance import Covariance, extent
from geokrig.solvers.dissection import Front, dissect
from geokrig.solvers.exact import ExactSolver
from geokrig.solvers.local_kriging import Box, LocalKriging
from geokrig.solvers.multifrontal import Factorisation
from geokrig.solvers.protocol import Evidence, Kriged, Kriger, Parameter, Places, Values

DENSE_PREDICTION = 600  # Up to this many points, the exact solver predicts faster.
MOST_PAIRS = 100_000_000
MOST_FACTOR_BYTES = 8e9
_PROBES = 40


def _kd_tree(points: Floats) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points)


def default_taper(points: Floats) -> float:
    """The distance that holds 40 other sites on average, or more where sites are few."""
    wanted = min(len(points) / 3, max(40, 2e5 / len(points)))
    count = min(len(points) - 1, int(8 * wanted))
    distances = _kd_tree(points).query(points[:: len(points) // 1000 + 1], count + 1)[0][:, 1:]
    return float(np.quantile(distances, min(wanted / count, 1)))


class _Query(NamedTuple):
    targets: Places
    boxes: list[tuple[Integers, Box]]  # With the targets in each.


@dataclass(frozen=True)
class TaperedSolver:
    places: Places
    covariance: Covariance
    taper: float

    @cached_property
    def cost(self) -> float:
        sizes = [(len(front.own), len(front.boundary)) for front in self._fronts]
        return sum(s**3 / 3 + s * b * (s + b) + 50 * s * (s + b) + 2e6 for s, b in sizes)

    def parameters(self, variance: float) -> list[Parameter]:
        return self.covariance.parameters(self.places, variance)

    def evidence(self, values: Values, noise: Floats, columns: Floats) -> Evidence:
        field, rows = self.covariance.field(values), self.covariance.rows(self.places, values)[:, 0]
        return Factorisation(self._roots, field, rows, noise, columns).evidence()

    def prepare(self, targets: Places) -> _Query:
        if len(self.places) <= DENSE_PREDICTION:
            return _Query(targets, [])
        points = self.places.coordinates
        spacing = extent(points) / len(points) ** (1 / min(points.shape[1], 2))
        side = max(3 * self.taper, 5 * spacing)
        cells = np.floor((targets.coordinates - points.min(axis=0)) / side)
        order = np.lexsort(cells.T)
        groups = np.split(order, np.flatnonzero(np.diff(cells[order], axis=0).any(axis=1)) + 1)
        centres = points.min(axis=0) + (cells + 0.5) * side
        return _Query(targets, [(group, Box(centres[group[0]], side / 2)) for group in groups])

    def condition(self, values: Values, noise: Floats, columns: Floats) -> tuple[Evidence, Kriger]:
        if len(self.places) <= DENSE_PREDICTION:
            exact = ExactSolver(self.places, self.covariance)
            evidence, dense = exact.condition(values, noise, columns)
            return evidence, lambda query: dense(exact.prepare(query.targets))
        field, rows = self.covariance.field(values), self.covariance.rows(self.places, values)[:, 0]
        probes, count = self._probes(values), columns.shape[1]
        extended = np.hstack([columns, covariance_matrix(field, rows, probes)])
        factorisation = Factorisation(self._roots, field, rows, noise, extended, keep=True)
        log_determinant, gram = factorisation.evidence()
        local = LocalKriging(self._tree, field, rows, noise, factorisation.solved(count))
        margin = local.sufficient_margin(probes, variances(field, probes) - gram.diagonal()[count:])

        def krige(query: _Query) -> Kriged:
            targets = self.covariance.rows(query.targets, values)
            kriged, variance = np.empty((*targets.shape[:2], count)), np.empty(targets.shape[:2])
            for members, box in query.boxes:
                flat = targets[members].reshape(-1, targets.shape[2])
                found = local.krige(flat, box, margin)
                kriged[members] = found.columns.reshape(len(members), -1, count)
                variance[members] = found.variance.reshape(len(members), -1)
            return Kriged(kriged, variance)

        return Evidence(log_determinant, gram[:count, :count]), krige

    def _probes(self, values: Values) -> Floats:
        random = np.random.default_rng(0)
        near = self.places[random.integers(len(self.places), size=_PROBES)]
        moved = near.coordinates + random.normal(0, self.taper / 4, near.coordinates.shape)
        return self.covariance.rows(Places(moved, near.intervals), values)[:, 0]

    @cached_property
    def _tree(self) -> Any:
        return _kd_tree(self.places.coordinates)

    @cached_property
    def _roots(self) -> list[Front]:
        points = self.places.coordinates
        sample = points[:: len(points) // 200 + 1]
        neighbours = self._tree.query_ball_point(sample, self.taper, return_length=True).mean()
        if neighbours * len(points) <= MOST_PAIRS:
            roots = dissect(points, self.taper)
            fronts = [front for root in roots for front in root.walk()]
            if (
                sum(8 * len(f.own) * (len(f.own) + len(f.boundary)) for f in fronts)
                < MOST_FACTOR_BYTES
            ):
                return roots
        raise InputError(
            f"--taper {self.taper:.4g} gives {len(points):,} points about {neighbours:,.0f} "
            f"neighbours each. The limits are {MOST_PAIRS:,} pairs and a factor of "
            f"{MOST_FACTOR_BYTES / 1e9:.0f} GB. Use a shorter taper, or --model nearest."
        )

    @property
    def _fronts(self) -> list[Front]:
        return [front for root in self._roots for front in root.walk()]
