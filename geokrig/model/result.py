"""A finished fit: all that a model file holds."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geokrig.arrays import Booleans
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.executor import on_cluster
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Posterior
from geokrig.inference.predictive.predictor import Predictor, SubModel
from geokrig.inference.predictive.variance import Variance
from geokrig.io.rasters.sources import split_source
from geokrig.messages import Messages
from geokrig.model.division import Undivided
from geokrig.model.inputs import named_files
from geokrig.model.memory import check_predicting
from geokrig.options import FitOptions


@dataclass(frozen=True)
class Fit:
    dataset: Dataset
    options: FitOptions
    model: LinearModel  # Of all the data.
    posterior: Posterior
    priors: dict[str, str]
    own_messages: Messages
    division: Undivided = field(default_factory=Undivided)
    variance: Variance = field(default_factory=Variance)
    held_out: dict[str, float] | None = None  # Its scores at the map's distances from the data.
    folder: Path = field(default_factory=Path.cwd)  # Where the options' relative paths start.
    path: str | None = None  # Of the model file, if it was read from one.

    @property
    def messages(self) -> Messages:
        return self.dataset.messages + self.own_messages

    @property
    def kind(self) -> str:
        return self.division.kind(self.model.spec)

    @property
    def inputs(self) -> list[Any]:
        """The files that it was made from, which no output may replace."""
        rasters = [split_source(source)[0] for source in self.dataset.schema.covariates.values()]
        named = [self.dataset.source, *rasters, *named_files(self.options)]
        paths = [each for each in named if isinstance(each, str | os.PathLike)]
        return [*paths, *(self.folder / path for path in paths)]

    def sub_models(self, keep: Booleans | None = None) -> list[SubModel]:
        """What predicts: from all rows, or from those kept."""
        return self.division.sub_models(self.model, self.posterior, keep)

    def predictor(self) -> Predictor:
        """On a cluster it is the workers that factorise."""
        if on_cluster():
            return self._predictor
        check_predicting(self._predictor.sub_models)
        try:
            return self._predictor.ready()
        except np.linalg.LinAlgError as error:
            raise InputError(
                "The model's covariance is singular at its saved parameters. Fit it again, with "
                "the nugget free.",
                code="singular",
            ) from error

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.sub_models(), self.variance, self.dataset.schema.likelihood)
