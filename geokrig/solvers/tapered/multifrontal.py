"""Multifrontal Cholesky (Duff and Reid, 1983), computing covariances as each front is assembled.

The columns Z ride along as extra columns of every front, so -Z' S^-1 Z arrives at the roots.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geokrig.arrays import Floats
from geokrig.core import lapack
from geokrig.core.covariance import CovarianceArgs, covariance_matrix
from geokrig.core.fronts import add_update
from geokrig.running.parallel import parallel_map
from geokrig.solvers.protocol import GramAndLogDet
from geokrig.solvers.tapered.dissection import Front

_TASK_SIZE = 4000  # Points in a subtree that one thread factorises alone.


class _Eliminated(NamedTuple):
    log_determinant: float
    update: Floats


@dataclass
class Factorisation:
    roots: list[Front]
    covariance: CovarianceArgs
    rows: Floats
    noise: Floats
    columns: Floats
    keep: bool = False  # The factor, which only `solved` needs.
    _factors: dict[Front, Floats] = field(default_factory=dict)
    _finished: dict[Front, _Eliminated] = field(default_factory=dict)

    def gram(self) -> GramAndLogDet:
        levels = [self.roots]
        while below := [c for f in levels[-1] if f.size > _TASK_SIZE for c in f.children]:
            levels.append(below)
        for level in reversed(levels):
            self._finished = dict(zip(level, parallel_map(self._eliminate, level), strict=True))
        logs, updates = zip(*self._finished.values(), strict=True)
        upper = -np.triu(np.sum(updates, axis=0))
        return GramAndLogDet(sum(logs), upper + np.triu(upper, 1).T)

    def solved(self, count: int) -> Floats:
        """S^-1 times the first `count` columns, after `gram` with `keep`."""
        solution = np.empty((len(self.rows), count))
        for front in (front for root in self.roots for front in root.walk()):
            own, edge = len(front.own), len(front.own) + len(front.boundary)
            top = self._factors.pop(front)
            known = top[:, edge : edge + count] - top[:, own:edge] @ solution[front.boundary]
            solution[front.own] = lapack.solve_columns(top[:, :own], known, transposed=False)
        return solution

    def _eliminate(self, front: Front) -> _Eliminated:
        children = [self._finished.get(c) or self._eliminate(c) for c in front.children]
        own, edge = len(front.own), len(front.own) + len(front.boundary)
        extra = np.arange(self.columns.shape[1])
        members = np.concatenate([front.own, front.boundary, 0 * extra])
        top = covariance_matrix(self.covariance, self.rows[front.own], self.rows[members])
        top[:, edge:] = self.columns[front.own]
        top[np.diag_indices(own)] += self.noise[front.own]
        rest = np.zeros((len(members) - own,) * 2)
        for child, (_, update) in zip(front.children, children, strict=True):
            add_update(update, np.concatenate([child.positions, edge + extra]), top, rest)

        log_determinant = lapack.cholesky(top[:, :own])
        lapack.subtract_gram(rest, lapack.solve_columns(top[:, :own], top[:, own:]))
        if self.keep:
            self._factors[front] = top
        return _Eliminated(log_determinant + sum(log for log, _ in children), rest)
