"""Fit a model to a dataset, and say what was chosen and what is in doubt."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geokrig.api.choices import choose_recipe, choose_settings
from geokrig.api.dataset import Dataset
from geokrig.api.inputs import named_files
from geokrig.api.ledger import Remarks
from geokrig.inference.diagnostics import diagnose
from geokrig.inference.engine import Inference, infer
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior import Posterior
from geokrig.inference.predictor import Member, Predictor
from geokrig.io.raster_sources import split_source
from geokrig.options import FitOptions
from geokrig.parallel import threads

_STRUCTURE_LOG_LIKELIHOOD = 2.0  # The least by which a field must beat independent noise.
_FEWEST_EFFECTIVE_DRAWS = 100
_LARGEST_R_HAT = 1.05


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
    recipe = choose_recipe(dataset, options)
    with threads(options.jobs):
        model = LinearModel(dataset.observations, recipe)
        settings = choose_settings(dataset, options, model.parameters())
        result = infer(model, settings)
        remarks = Remarks(warnings=_doubts(result))
    if settings.anisotropy == "auto" and "range" not in settings.fixed:
        kept = "ratio" in result.posterior.parameters
        remarks.notes.append(f"The data {'support' if kept else 'do not support'} anisotropy.")
    priors = {name: str(prior) for name, prior in result.priors.items()}
    return Fit(dataset, options, result.model, result.posterior, priors, remarks)


def _doubts(result: Inference) -> list[str]:
    doubts = []
    if result.jitter:
        doubts.append(
            f"The covariance is singular with the nugget as held, so a jitter of "
            f"{result.jitter:.3g} was used as the nugget. Leave the nugget free to avoid this."
        )
    if result.priors and _gain_over_noise(result) < _STRUCTURE_LOG_LIKELIHOOD:
        doubts.append(
            "The fit found no spatial structure: independent noise explains the data as well, "
            "so the map is little more than the trend. Closer samples or covariates would help."
        )
    return doubts + sampling_doubts(result.posterior)


def _gain_over_noise(result: Inference) -> float:
    """In restricted log likelihood, at the posterior median."""
    model, data = result.model, result.model.data
    update = model.update(result.posterior.medians())
    variance, terms = model.basis.variance, data.design.shape[1]
    noise = model.freedom * (np.log(variance) + 1) + terms * np.log(len(data))
    return float(noise - update.log_determinant - update.squares) / 2


def sampling_doubts(posterior: Posterior) -> list[str]:
    remedy = "Hold that parameter with --fix, give it a --prior, or try another --covariance."
    if not posterior.reliable:
        return [
            "The posterior is far from normal, so the parameters' intervals are rough. Holding "
            "a poorly determined one with --fix, or another --covariance, may help."
        ]
    if posterior.chains == 1:
        return []
    for name, draws in posterior.parameters.items():
        if np.ptp(draws) > 0:
            effective, r_hat = diagnose(draws.reshape(posterior.chains, -1))
            if effective < _FEWEST_EFFECTIVE_DRAWS or r_hat > _LARGEST_R_HAT:
                return [
                    f"The chains mixed poorly for {name} ({effective:.0f} effective draws, R-hat "
                    f"{r_hat:.2f}), so the posterior is not to be trusted. {remedy}"
                ]
    return []
