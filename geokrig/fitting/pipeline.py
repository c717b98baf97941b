"""Fit a model to a dataset, and say what was chosen and what is in doubt."""

from dataclasses import replace
from functools import partial

import numpy as np

from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.fitting.checks import check_fit, with_causes
from geokrig.fitting.meta import fit_meta
from geokrig.fitting.pilot import free_the_strongest, with_covariate_errors, with_pseudo_values
from geokrig.fitting.settings import choose_settings, choose_spec, settle_solver
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.space import Settings
from geokrig.inference.posterior.engine import infer
from geokrig.likelihoods.scale import ValueScale
from geokrig.messages import Messages
from geokrig.model.memory import check_fitting
from geokrig.model.result import Fit
from geokrig.options import FitOptions
from geokrig.running import progress
from geokrig.selection.choice import (
    FreeChoices,
    ModelChoice,
    has_many_zeros,
    refuse_stated_variances,
)
from geokrig.selection.chooser import ISOTROPIC, Chooser, choose_covariance
from geokrig.selection.held_out import with_held_out
from geokrig.selection.holdout_set import HoldoutSet
from geokrig.selection.tuning import TUNING

_ANISOTROPIC = "Values stay alike further in one direction: the data support anisotropy."


def fit_dataset(dataset: Dataset, options: FitOptions) -> Fit:
    """On the threads, or the cluster, that the caller is `running`."""
    options, messages = replace(options, scheduler=None), Messages()  # A fit outlives its client.
    choice = free_the_strongest(ModelChoice.stated(dataset, options, messages), options, messages)
    free = FreeChoices.of(options, choice)
    choice = _with_floor_for_zeros(choice, free, messages)

    holdout = None
    if _needs_held_out_data(choice, options, free):
        progress.report("Choosing a model", 0, 1)
        holdout = HoldoutSet(dataset, choice.vertical, options.seed)
        choice = Chooser(choice, options, free, holdout).choose(messages)
    choice = with_pseudo_values(with_covariate_errors(choice, options), options)
    if options.covariance == "auto":
        choice = choose_covariance(choice, options, partial(_plan, options=options), messages)

    fit = (fit_meta if choice.named.meta else _fit_whole)(choice, options, messages)
    return with_held_out(fit, holdout, choice.roughness) if holdout else fit


def _with_floor_for_zeros(
    choice: ModelChoice, free: FreeChoices, messages: Messages
) -> ModelChoice:
    """No other model gives 0 a chance of its own, so this needs no scores."""
    dataset = choice.dataset
    if not has_many_zeros(dataset):
        return choice
    if not free.floor:
        messages.notes.append(
            f"Many values of {dataset.value} are 0. `--floor 0` would give 0 a chance of its own."
        )
        return choice
    messages.notes.append(
        f"{np.mean(dataset.measured == 0):.0%} of the values are 0, so 0 is taken as a floor with "
        "a chance of its own. `--transform none` fits them as they are."
    )
    return choice.of_dataset(dataset.on_scale(ValueScale(floor=0.0, censors=True)))


def _needs_held_out_data(choice: ModelChoice, options: FitOptions, free: FreeChoices) -> bool:
    """If so, a mistake in the options is refused now, before the work of choosing."""
    if not any(free) and options.variance != "local":
        return False
    if (sites := choice.dataset.site_count) < TUNING.min_sites:
        if options.variance == "local":
            raise InputError(
                f"`--variance local` needs {TUNING.min_sites} or more sites, and there are "
                f"{sites}. Leave it out.",
                code="too-few-rows",
            )
        return False
    if not choice.named.meta:
        _plan(choice, options)
    if free.transform:
        refuse_stated_variances(options)
    return True


def _plan(choice: ModelChoice, options: FitOptions) -> tuple[LinearModel, Settings]:
    model = LinearModel(choice.data, choose_spec(choice, options, choice.data), choice.dataset.ols)
    settings = choose_settings(choice, options, model)
    check_fitting(model, settings)
    return model, settings


def _fit_whole(choice: ModelChoice, options: FitOptions, messages: Messages) -> Fit:
    dataset = choice.dataset
    model, settings = settle_solver(*_plan(choice, options), options, messages)
    result = infer(model, settings)
    doubts = check_fit(result, dataset.schema.plane.planar)
    messages.warnings += with_causes(doubts, result, dataset)
    if settings.anisotropy == "auto" and "range" not in settings.fixed:
        kept = "ratio" in result.posterior.parameters
        messages.notes.append(_ANISOTROPIC if kept else ISOTROPIC)
    priors = {name: str(prior) for name, prior in result.priors.items()}
    return Fit(dataset, options, result.model, result.posterior, priors, messages)
