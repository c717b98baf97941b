"""Whether the data were fitted whole or in subsets. The rest of geokrig asks one of these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from geokrig.arrays import Booleans, Integers
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Component, Posterior
from geokrig.inference.predictive.predictor import SubModel
from geokrig.options import FitOptions
from geokrig.solvers.spec import SolverSpec


class Subset(NamedTuple):
    rows: Integers
    spec: SolverSpec
    weight: float
    components: list[Component]  # Weighted for the whole mixture; none if it does not predict.


@dataclass(frozen=True)
class Undivided:
    """One model of all the data."""

    subsets: Sequence[Subset] = ()

    @property
    def predicts_from_all(self) -> bool:
        return True

    def kind(self, spec: SolverSpec) -> str:
        return spec.name

    def sub_models(
        self, model: LinearModel, posterior: Posterior, keep: Booleans | None
    ) -> list[SubModel]:
        return [SubModel(model if keep is None else model.subset(keep), posterior.components)]

    def describe(self, spec: SolverSpec, options: FitOptions) -> str:
        return f"{spec.name} (chosen automatically)" if options.model == "auto" else spec.name

    def explain(self, spec: SolverSpec) -> str:
        return spec.explanation

    def table(self) -> pd.DataFrame:
        rows = [(len(subset.rows), subset.weight) for subset in self.subsets]
        numbers = pd.RangeIndex(1, len(rows) + 1, name="subset")
        return pd.DataFrame(rows, numbers, ["rows", "weight"])


@dataclass(frozen=True)
class MetaSubsets(Undivided):
    """Meta-kriging. Either the subsets predict, or their combined posterior does from all data."""

    @property
    def predicts_from_all(self) -> bool:
        return not any(subset.components for subset in self.subsets)

    def kind(self, spec: SolverSpec) -> str:
        return "meta"

    def sub_models(
        self, model: LinearModel, posterior: Posterior, keep: Booleans | None
    ) -> list[SubModel]:
        if self.predicts_from_all:
            return super().sub_models(model, posterior, keep)
        found = []
        for subset in self.subsets:
            rows = subset.rows if keep is None else subset.rows[keep[subset.rows]]
            if subset.components and len(rows):
                own = LinearModel(model.data[rows], subset.spec, model.ols)
                found.append(SubModel(own, subset.components))
        return found

    def describe(self, spec: SolverSpec, options: FitOptions) -> str:
        return (
            f"meta, the {options.combine} posterior of {len(self.subsets)} {options.partition} "
            f"subsets, predicting from {options.predict_from}; each {self.subsets[0].spec.name}"
        )

    def explain(self, spec: SolverSpec) -> str:
        return (
            "The data are split into subsets, each is fitted alone, and the results are combined."
        )
