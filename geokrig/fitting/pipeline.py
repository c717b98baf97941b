"""Fit a model to a dataset, and say what was chosen and what is in doubt."""

from dataclasses import replace

from geokrig import progress
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.executor import running
from geokrig.fitting.automatic import MIN_SITES, Chooser, Open, has_many_zeros
from geokrig.fitting.checks import check_fit, with_causes
from geokrig.fitting.covariance_choice import choose_covariance
from geokrig.fitting.covariates import free_the_strongest, with_covariate_errors
from geokrig.fitting.held_out import trials_for, with_held_out
from geokrig.fitting.meta import fit_meta
from geokrig.fitting.pilot import with_pseudo_values
from geokrig.fitting.solver_choice import choose_spec, name_the_model, named_solver, settle_solver
from geokrig.fitting.stated_parameters import choose_settings
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.settings import Settings
from geokrig.inference.posterior.engine import infer
from geokrig.messages import Messages
from geokrig.model.memory import check_fitting
from geokrig.model.result import Fit
from geokrig.options import FitOptions

_ANISOTROPIC = "Values stay alike further in one direction: the data support anisotropy."
_ISOTROPIC = "All directions are treated alike: the data do not support anisotropy."


def fit_dataset(dataset: Dataset, options: FitOptions) -> Fit:
    with running(options):
        options, messages = replace(options, scheduler=None), Messages()
        fit = _choose_and_fit(dataset, name_the_model(options, messages), messages)
    return replace(fit, options=options, own_messages=messages + fit.own_messages)


def _choose_and_fit(dataset: Dataset, options: FitOptions, messages: Messages) -> Fit:
    dataset, solver = free_the_strongest(dataset, options, messages), named_solver(options)
    open_ = Open.of(options, dataset, solver.adaptable and options.model != "meta")
    if has_many_zeros(dataset) and not open_.floor:
        messages.notes.append(
            f"Many values of {dataset.value} are 0. `--floor 0` would give 0 a chance of its own."
        )
    if not any(open_) and options.variance != "local":
        return _fit(dataset, options, messages)
    if dataset.site_count < MIN_SITES:
        if options.variance == "local":
            raise InputError(
                f"`--variance local` needs {MIN_SITES} or more sites, and there are "
                f"{dataset.site_count}. Leave it out.",
                code="too-few-rows",
            )
        return _fit(dataset, options, messages)

    if options.model != "meta":  # Refuse a mistake before the work of choosing.
        _plan(
            dataset, replace(options, covariance=None) if options.covariance == "auto" else options
        )
    progress.report("Choosing a model", 0, 1)
    vertical = dataset.schema.depth.vertical(options.vertical, solver.default_vertical)
    trials = trials_for(dataset, vertical, options.seed)
    choice = Chooser(dataset, options, open_, trials).choose(messages)
    if open_.covariance:
        options = replace(options, covariance=choice.candidate.family)
    if choice.isotropic:
        options = replace(options, anisotropy="off")
        messages.notes.append(_ISOTROPIC)
    fit = _fit(choice.candidate.dataset, options, messages)
    return with_held_out(fit, trials, choice.candidate.gauge if choice.local else None)


def _fit(dataset: Dataset, options: FitOptions, messages: Messages) -> Fit:
    dataset = with_pseudo_values(with_covariate_errors(dataset, options), options)
    if options.covariance == "auto":
        options = replace(options, covariance=choose_covariance(dataset, options, messages))
    return fit_meta(dataset, options) if options.model == "meta" else _fit_whole(dataset, options)


def _plan(dataset: Dataset, options: FitOptions) -> tuple[LinearModel, Settings]:
    data = dataset.as_fitted
    model = LinearModel(data, choose_spec(dataset, options, data), dataset.ols)
    settings = choose_settings(dataset, options, model)
    check_fitting(model, settings, options.jobs)
    return model, settings


def _fit_whole(dataset: Dataset, options: FitOptions) -> Fit:
    messages = Messages()
    model, settings = settle_solver(*_plan(dataset, options), options, messages)
    result = infer(model, settings)
    messages.warnings += with_causes(
        check_fit(result, dataset.schema.plane.planar), result, dataset
    )
    if settings.anisotropy == "auto" and "range" not in settings.fixed:
        kept = "ratio" in result.posterior.parameters
        messages.notes.append(_ANISOTROPIC if kept else _ISOTROPIC)
    priors = {name: str(prior) for name, prior in result.priors.items()}
    return Fit(dataset, options, result.model, result.posterior, priors, messages)
