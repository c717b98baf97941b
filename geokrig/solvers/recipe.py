"""A solver's settings apart from its data: what a model file stores and a worker is sent."""

from dataclasses import dataclass, replace

from geokrig.solvers.covariance import Covariance
from geokrig.solvers.exact import ExactSolver
from geokrig.solvers.nearest import NearestSolver
from geokrig.solvers.protocol import Places, Solver, Values


@dataclass(frozen=True)
class Recipe:
    solver: str
    family: str = "exponential"
    neighbours: int | None = None
    metric: tuple[float, float] = (0.0, 1.0)

    @property
    def covariance(self) -> Covariance:
        return Covariance(self.family)

    def build(self, places: Places) -> Solver:
        if self.solver == "nearest":
            return NearestSolver(places, self.covariance, self.neighbours, self.metric)
        return ExactSolver(places, self.covariance)

    def aligned(self, values: Values) -> "Recipe":
        """With neighbours judged by the anisotropy in `values`."""
        if self.solver != "nearest" or not {"azimuth", "ratio"} <= values.keys():
            return self
        return replace(self, metric=(values["azimuth"], values["ratio"]))
