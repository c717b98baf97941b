"""Fit a model to a dataset, and say what was chosen and what is in doubt."""

from dataclasses import replace

from geokrig.data.dataset import Dataset
from geokrig.executor import running
from geokrig.fitting.checks import check_fit
from geokrig.fitting.covariance_choice import choose_covariance
from geokrig.fitting.meta import fit_meta
from geokrig.fitting.solver_choice import choose_spec, name_the_model, settle_solver
from geokrig.fitting.stated_parameters import choose_settings
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.engine import infer
from geokrig.messages import Messages
from geokrig.model.memory import check_fitting
from geokrig.model.result import Fit
from geokrig.options import FitOptions


def fit_dataset(dataset: Dataset, options: FitOptions) -> Fit:
    with running(options):
        options, messages = replace(options, scheduler=None), Messages()
        settled = name_the_model(options, messages)
        if settled.covariance == "auto":
            settled = replace(settled, covariance=choose_covariance(dataset, settled, messages))
        fit = (
            fit_meta(dataset, settled) if settled.model == "meta" else _fit_whole(dataset, settled)
        )
    return replace(fit, options=options, own_messages=messages + fit.own_messages)


def _fit_whole(dataset: Dataset, options: FitOptions) -> Fit:
    data, messages = dataset.observations, Messages()
    model = LinearModel(data, choose_spec(dataset, options, data), dataset.ols)
    settings = choose_settings(dataset, options, model)
    check_fitting(model, settings, options.jobs)
    model, settings = settle_solver(model, settings, options, messages)
    result = infer(model, settings)
    messages.warnings += check_fit(result, dataset.schema.plane.planar)
    if settings.anisotropy == "auto" and "range" not in settings.fixed:
        kept = "ratio" in result.posterior.parameters
        messages.notes.append(f"The data {'support' if kept else 'do not support'} anisotropy.")
    priors = {name: str(prior) for name, prior in result.priors.items()}
    return Fit(dataset, options, result.model, result.posterior, priors, messages)
