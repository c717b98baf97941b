"""A finished fit: all that a model file holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geokrig.api.dataset import Dataset
from geokrig.api.inputs import named_files
from geokrig.api.ledger import Remarks
from geokrig.arrays import Booleans, Integers
from geokrig.executor import on_cluster
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior import Component, Posterior
from geokrig.inference.predictor import Member, Predictor
from geokrig.io.raster_sources import split_source
from geokrig.options import FitOptions
from geokrig.solvers.recipe import Recipe


class Subset(NamedTuple):
    rows: Integers
    recipe: Recipe
    weight: float
    components: list[Component]  # Weighted for the whole mixture; none if it does not predict.


@dataclass(frozen=True)
class Fit:
    dataset: Dataset
    options: FitOptions
    model: LinearModel  # Of all the data. It predicts if the posterior has components.
    posterior: Posterior
    priors: dict[str, str]
    own_remarks: Remarks
    subsets: Sequence[Subset] = ()

    @property
    def remarks(self) -> Remarks:
        return self.dataset.remarks + self.own_remarks

    @property
    def kind(self) -> str:
        return "meta" if self.subsets else self.model.recipe.solver

    @property
    def inputs(self) -> list[Any]:
        rasters = [split_source(source)[0] for source in self.dataset.schema.covariates.values()]
        return [self.dataset.source, *rasters, *named_files(self.options)]

    def members(self, keep: Booleans | None = None) -> list[Member]:
        """What predicts: from all rows, or from those kept."""
        model = self.model
        if components := self.posterior.components:
            return [Member(model if keep is None else model.subset(keep), components)]
        kept = np.ones(len(model.data), dtype=bool) if keep is None else keep
        parts = [(s, s.rows[kept[s.rows]]) for s in self.subsets if s.components]
        parts = [(subset, rows) for subset, rows in parts if len(rows)]
        return [
            Member(LinearModel(model.data[rows], subset.recipe, model.basis), subset.components)
            for subset, rows in parts
        ]

    def predictor(self) -> Predictor:
        """On a cluster it is the workers that factorise."""
        return self._predictor if on_cluster() else self._predictor.factorised()

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.members())
