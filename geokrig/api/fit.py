"""A finished fit: all that a model file holds."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geokrig.api.dataset import Dataset
from geokrig.api.inputs import named_files
from geokrig.api.ledger import Remarks
from geokrig.api.memory import check_predicting
from geokrig.arrays import Booleans, Integers
from geokrig.errors import InputError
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
    folder: Path = field(default_factory=Path.cwd)  # Where the options' relative paths start.

    @property
    def remarks(self) -> Remarks:
        return self.dataset.remarks + self.own_remarks

    @property
    def kind(self) -> str:
        return "meta" if self.subsets else self.model.recipe.solver

    @property
    def inputs(self) -> list[Any]:
        rasters = [split_source(source)[0] for source in self.dataset.schema.covariates.values()]
        named = [self.dataset.source, *rasters, *named_files(self.options)]
        paths = [each for each in named if isinstance(each, str | os.PathLike)]
        return [*paths, *(self.folder / path for path in paths)]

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
        if on_cluster():
            return self._predictor
        check_predicting(self._predictor.members)
        try:
            return self._predictor.factorised()
        except np.linalg.LinAlgError as error:
            raise InputError(
                "The model's covariance is singular at its saved parameters. Fit it again, with "
                "the nugget free."
            ) from error

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.members())
