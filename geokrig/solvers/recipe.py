"""A solver's settings apart from its data: what a model file stores and a worker is sent."""

from dataclasses import dataclass, replace

from geokrig.solvers.covariance import Covariance
from geokrig.solvers.exact import ExactSolver
from geokrig.solvers.kernel import KernelSolver
from geokrig.solvers.knots import Knots
from geokrig.solvers.nearest import NearestSolver
from geokrig.solvers.neighbours import Neighbours
from geokrig.solvers.protocol import Places, Sampler, Solver, Values
from geokrig.solvers.sampling import StationarySampler
from geokrig.solvers.tapered import TaperedSolver


@dataclass(frozen=True)
class Recipe:
    solver: str
    family: str = "exponential"
    neighbours: int | None = None
    metric: tuple[float, float] = (0.0, 1.0)
    taper: float | None = None
    kernel: str = "bezier"
    weights: str = "iid"
    knots: Knots | None = None
    vertical: str | None = None  # With depth: "correlated" or "shared".

    @property
    def covariance(self) -> Covariance:
        return Covariance(self.family, self.taper, self.vertical == "correlated")

    def build(self, places: Places) -> Solver:
        if self.solver == "nearest":
            return NearestSolver(
                places, self.covariance, Neighbours(places, self.neighbours, self.metric)
            )
        if self.solver == "tapered" and self.taper:
            return TaperedSolver(places, self.covariance, self.taper)
        if self.solver == "kernel" and self.knots:
            return KernelSolver(places, self.knots, self.kernel, self.weights)
        return ExactSolver(places, self.covariance)

    def sampler(self, sites: Places, targets: Places) -> Sampler:
        if self.knots:
            return KernelSolver(sites, self.knots, self.kernel, self.weights).sampler(targets)
        return StationarySampler(self.covariance, sites, targets, self.metric)

    def aligned(self, values: Values) -> "Recipe":
        """With neighbours judged by the anisotropy in `values`."""
        if self.solver != "nearest" or not {"azimuth", "ratio"} <= values.keys():
            return self
        return replace(self, metric=(values["azimuth"], values["ratio"]))
