"""Fit a model to a dataset, and say what was chosen and what is in doubt."""

from dataclasses import replace

from geokrig.api.choices import choose_recipe, choose_settings, is_meta
from geokrig.api.covariance_choice import choose_covariance, with_covariance
from geokrig.api.dataset import Dataset
from geokrig.api.fit import Fit
from geokrig.api.kernel_choice import settle_kernel
from geokrig.api.ledger import Remarks
from geokrig.api.memory import check_fitting
from geokrig.api.meta import fit_meta
from geokrig.api.suitability import doubts
from geokrig.executor import running
from geokrig.inference.engine import infer
from geokrig.inference.linear import LinearModel
from geokrig.options import FitOptions


def fit_dataset(dataset: Dataset, options: FitOptions) -> Fit:
    with running(options):
        options, family, notes = replace(options, scheduler=None), options.covariance, []
        if family == "auto":
            family, note = choose_covariance(dataset, options)
            notes.append(note)
        fit = (fit_meta if is_meta(options) else _fit_whole)(
            dataset, with_covariance(options, family)
        )
    return replace(fit, options=options, own_remarks=Remarks(notes) + fit.own_remarks)


def _fit_whole(dataset: Dataset, options: FitOptions) -> Fit:
    data, remarks = dataset.observations, Remarks()
    model = LinearModel(data, choose_recipe(dataset, options, data), dataset.basis)
    settings = choose_settings(dataset, options, model.parameters())
    check_fitting(model, settings, options.jobs)
    if model.recipe.knots:
        model, settings = settle_kernel(model, settings, options.kernel == "auto", remarks)
    result = infer(model, settings)
    remarks.warnings += doubts(result, dataset.schema.plane.planar)
    if settings.anisotropy == "auto" and "range" not in settings.fixed:
        kept = "ratio" in result.posterior.parameters
        remarks.notes.append(f"The data {'support' if kept else 'do not support'} anisotropy.")
    priors = {name: str(prior) for name, prior in result.priors.items()}
    return Fit(dataset, options, result.model, result.posterior, priors, remarks)
