"""The nearest-neighbour model's settings and limits."""

from dataclasses import dataclass, replace
from typing import Any, Self

from geokrig.covariances.parameters import Params
from geokrig.covariances.places import Places
from geokrig.covariances.vertical import CorrelatedInDepth
from geokrig.records import Record, require
from geokrig.solvers.field_simulation import StationarySampler
from geokrig.solvers.nearest.neighbours import HorizonNeighbours, Neighbours
from geokrig.solvers.nearest.solver import NearestSolver
from geokrig.solvers.protocol import Sampler, Solver
from geokrig.solvers.spec import CovarianceSpec, Request, SolverSpec

_CLIMBING_NEIGHBOURS = 16  # A third of the usual cost, for nearly the same mode and evidence.
_WORTH_FEWER = 2000  # Sites.


@dataclass(frozen=True)
class Nearest(CovarianceSpec):
    neighbours: int | None = None  # If given, exactly this many, in fitting and in prediction.
    metric: tuple[float, float] = (0.0, 1.0)  # The azimuth and ratio by which nearness is judged.
    patches: bool = True  # Whether nearby targets share neighbours. Older models' do not.

    name = "nearest"
    explanation = "A Gaussian process in which each site depends on its nearest neighbours."
    own_options = ("neighbours",)
    memory_remedy = "Give fewer `--neighbours`"

    @classmethod
    def choose(cls, request: Request) -> Self:
        return replace(super().choose(request), neighbours=request.options.neighbours)

    @classmethod
    def standing_in_for(cls, spec: SolverSpec, purpose: str) -> Self:
        """For the same covariance, on more data than `spec` could take."""
        return spec if isinstance(spec, cls) else cls(spec.covariance_for(purpose))

    def for_climbing(self, count: int) -> SolverSpec | None:
        worthwhile = self.neighbours is None and count > _WORTH_FEWER and not self.vertical.features
        return replace(self, neighbours=_CLIMBING_NEIGHBOURS) if worthwhile else None

    def sampled(self, solver: Solver, terms: int) -> SolverSpec | None:
        from geokrig.solvers.nearest.sampled import Sampled, TermSample

        assert isinstance(solver, NearestSolver)
        if len(solver.places) < 5 * terms:
            return None
        sample = TermSample.of(solver.neighbours, terms, solver.neighbours.count)
        return Sampled(self.covariance, self.neighbours, self.metric, sample=sample)

    def aligned(self, params: Params) -> Self:
        if "azimuth" in params and "ratio" in params:
            return replace(self, metric=(params["azimuth"], params["ratio"]))
        return self

    def build(self, places: Places) -> NearestSolver:
        vertical = self.vertical
        neighbours = Neighbours(places, self.neighbours, self.metric)
        if isinstance(vertical, CorrelatedInDepth):
            neighbours = HorizonNeighbours(places, self.neighbours, self.metric, vertical.grid)
        in_patches = self.patches and self.neighbours is None and places.on_plane
        return NearestSolver(places, self.covariance, neighbours, in_patches)

    def sampler(self, sites: Places, targets: Places) -> Sampler:
        return StationarySampler(self.covariance, sites, targets, self.metric)

    def shared_bytes(self, count: int) -> int:
        return 4 * count * min(self.neighbours or 0, count)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {
            "neighbours": self.neighbours,
            "metric": self.metric,
            "patches": self.patches,
        }

    @classmethod
    def read(cls, record: Record, places: Places) -> Self:
        neighbours = record.integer("neighbours") if record.has("neighbours") else None
        require(neighbours != 0, "some neighbours")
        require(len(record.numbers("metric")) == 2, "an azimuth and a ratio")
        azimuth, ratio = record.numbers("metric")
        require(ratio == 1 or (ratio > 0 and places.on_plane), "anisotropy only on a plane")
        return replace(
            super().read(record, places),
            neighbours=neighbours,
            metric=(azimuth, ratio),
            patches=record.flag("patches"),
        )
