"""Fit a model to a dataset, and say what was chosen and what is in doubt."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from geokrig.api.choices import choose_recipe, choose_settings
from geokrig.api.dataset import Dataset
from geokrig.api.inputs import named_files
from geokrig.api.kernel_choice import settle_kernel
from geokrig.api.ledger import Remarks
from geokrig.api.suitability import doubts
from geokrig.inference.engine import infer
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior import Posterior
from geokrig.inference.predictor import Member, Predictor
from geokrig.io.raster_sources import split_source
from geokrig.options import FitOptions
from geokrig.parallel import threads


@dataclass(frozen=True)
class Fit:
    dataset: Dataset
    options: FitOptions
    model: LinearModel
    posterior: Posterior
    priors: dict[str, str]
    own_remarks: Remarks

    @property
    def remarks(self) -> Remarks:
        return self.dataset.remarks + self.own_remarks

    @property
    def kind(self) -> str:
        return self.model.recipe.solver

    @property
    def inputs(self) -> list[Any]:
        rasters = [split_source(source)[0] for source in self.dataset.schema.covariates.values()]
        return [self.dataset.source, *rasters, *named_files(self.options)]

    def __getstate__(self) -> dict[str, Any]:
        """Factorisations are large, and are made again when needed."""
        return {name: value for name, value in vars(self).items() if name != "predictor"}

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor([Member(self.model, self.posterior.components)])


def fit_dataset(dataset: Dataset, options: FitOptions) -> Fit:
    remarks = Remarks()
    with threads(options.jobs):
        model = LinearModel(dataset.observations, choose_recipe(dataset, options))
        settings = choose_settings(dataset, options, model.parameters())
        if model.recipe.knots:
            model, settings = settle_kernel(model, settings, options.kernel == "auto", remarks)
        result = infer(model, settings)
        remarks.warnings += doubts(dataset, result)
    if settings.anisotropy == "auto" and "range" not in settings.fixed:
        kept = "ratio" in result.posterior.parameters
        remarks.notes.append(f"The data {'support' if kept else 'do not support'} anisotropy.")
    priors = {name: str(prior) for name, prior in result.priors.items()}
    return Fit(dataset, options, result.model, result.posterior, priors, remarks)
