"""The nearest-neighbour likelihood of all the data, estimated from a sample of its terms.

A subset of the sites has another spacing, and so another mode if the model is not quite right. A
weighted sample of the terms has, on average, the mode of the whole.
"""

from dataclasses import dataclass, field

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.covariances.parameters import Params
from geokrig.covariances.places import Places
from geokrig.solvers.nearest.neighbours import Neighbours
from geokrig.solvers.nearest.solver import NearestSolver, Terms
from geokrig.solvers.nearest.spec import Nearest
from geokrig.solvers.protocol import GramAndLogDet, Solver


@dataclass(frozen=True)
class TermSample:
    used: Integers  # The rows that the terms involve.
    places: Places  # Of those.
    terms: Terms  # With positions among those.

    @classmethod
    def of(cls, neighbours: Neighbours, count: int, width: int) -> "TermSample":
        """About `count` terms, or all if there are no more, with `width` neighbours each.

        Half are spread evenly. The others favour early sites, which are few but tell of the range.
        """
        order = np.argsort(neighbours.row_ranks, kind="stable")
        early = 1 / np.arange(1.0, len(order) + 1)
        chances = np.minimum(count / 2 * (1 / len(order) + early / early.sum()), 1.0)
        if len(order) <= count:
            chances = np.ones(len(order))
        picked = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
        rows, weights = order[picked], 1 / chances[picked]
        earlier = neighbours.earlier_than(rows, width)
        used = np.unique(np.concatenate([rows, earlier[earlier >= 0]]))
        earlier = np.where(earlier < 0, -1, np.searchsorted(used, earlier)).astype(np.int32)
        weights *= len(order) / weights.sum()  # So that the variances' scale is not biased.
        terms = Terms(np.searchsorted(used, rows), earlier, weights)
        return cls(used, neighbours.places[used], terms)


@dataclass(frozen=True)
class SampledSolver(NearestSolver):
    sample: TermSample

    @property
    def cost(self) -> float:
        return super().cost * len(self.sample.terms.rows) / len(self.places)

    def gram(self, params: Params, noise: Floats, columns: Floats) -> GramAndLogDet:
        used, places = self.sample.used, self.sample.places
        return self.sample.terms.gram(self.covariance, places, params, noise[used], columns[used])


@dataclass(frozen=True)
class Sampled(Nearest):
    """Only for finding a mode: it is never saved, so it is not registered."""

    sample: TermSample = field(kw_only=True, compare=False)

    cheaper_on_a_sample = False

    def sampled(self, solver: Solver, terms: int) -> None:
        return None

    def build(self, places: Places) -> SampledSolver:
        return SampledSolver(
            places, self.covariance, super().build(places).neighbours, False, self.sample
        )
