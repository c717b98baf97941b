"""The exact model's settings and limits."""

from dataclasses import dataclass

from geokrig.covariances.places import Places
from geokrig.errors import InputError
from geokrig.solvers.exact.solver import ExactSolver
from geokrig.solvers.nearest.spec import Nearest
from geokrig.solvers.spec import CovarianceSpec, SolverSpec

MAX_EXACT_SITES = 15_000  # 1.8 GB for each matrix, of which a fit holds one a thread.
_WORTH_A_STAND_IN = 350  # Sites. Nearest neighbours are then twice as fast.


@dataclass(frozen=True)
class Exact(CovarianceSpec):
    name = "exact"
    explanation = "A Gaussian process, computed from all pairs of sites."

    @classmethod
    def check_size(cls, count: int, noun: str) -> None:
        if count > MAX_EXACT_SITES:
            raise InputError(
                f"`--model exact` on {count:,} {noun} needs {8 * count**2 / 1e9:,.1f} GB for each "
                f"matrix, and its limit is {MAX_EXACT_SITES:,}. Use `--model nearest`.",
                code="too-large",
            )

    def build(self, places: Places) -> ExactSolver:
        return ExactSolver(places, self.covariance)

    def stand_in(self, count: int) -> SolverSpec | None:
        return Nearest(self.covariance) if count >= _WORTH_A_STAND_IN else None

    def matrix_bytes(self, count: int) -> int:
        return 8 * count**2
