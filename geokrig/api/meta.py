"""Meta-kriging: fit subsets apart, wherever the executor runs them, and combine the posteriors."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geokrig import progress
from geokrig.api.choices import AUTO_EXACT_SITES, choose_recipe, choose_settings
from geokrig.api.dataset import Dataset
from geokrig.api.fit import Fit, Subset
from geokrig.api.kernel_choice import settle_kernel
from geokrig.api.ledger import Remarks
from geokrig.api.memory import check_fitting
from geokrig.api.suitability import doubts
from geokrig.arrays import Floats, Integers
from geokrig.errors import InputError
from geokrig.executor import distribute, on_cluster
from geokrig.inference.engine import infer
from geokrig.inference.linear import Basis, LinearModel
from geokrig.inference.median import median_weights, mix
from geokrig.inference.observations import Observations
from geokrig.inference.partition import partition
from geokrig.inference.posterior import Component, Posterior
from geokrig.inference.search import rough_mode
from geokrig.inference.settings import Settings
from geokrig.inference.thinning import thin
from geokrig.options import FitOptions
from geokrig.solvers.recipe import Recipe

_USUAL_SUBSETS = 10
_LARGEST_SUBSET = 250_000
_FEWEST_ROWS = 10
_OUTLYING_SHARE = 0.25  # Of an equal weight.
_MOST_CANDIDATES = 20


class _Job(NamedTuple):
    recipe: Recipe
    basis: Basis
    settings: Settings
    planar: bool


class _Outcome(NamedTuple):
    recipe: Recipe
    posterior: Posterior
    priors: dict[str, str]
    doubts: list[str]


def fit_meta(dataset: Dataset, options: FitOptions) -> Fit:
    data, remarks = dataset.observations, Remarks()
    groups = _split(dataset, options)
    job = _plan(dataset, options, groups, remarks)
    tasks = ((number, data[rows]) for number, rows in enumerate(groups))
    outcomes = list(progress.tracked(distribute(_fit_subset, job, tasks), "Subsets", len(groups)))
    posteriors, count = [outcome.posterior for outcome in outcomes], len(groups)
    remarks.warnings += _common_doubts(outcomes)

    median = options.combine == "median"
    weights = median_weights(posteriors, job.basis) if median else np.full(count, 1 / count)
    shares = _without_outliers(weights, remarks)
    random = np.random.default_rng(options.seed)
    posterior = posteriors[0] if count == 1 else mix(posteriors, shares, random)
    subsets = [
        Subset(rows, each.recipe, float(weight), _scaled(each.posterior.components, share))
        for rows, each, weight, share in zip(groups, outcomes, weights, shares, strict=True)
    ]
    if options.predict_from == "subsets":
        model, components = LinearModel(data, job.recipe, job.basis), []
    else:
        recipe = replace(job.recipe, solver="nearest").aligned(posterior.medians())
        model = LinearModel(data, recipe, job.basis)
        components = _for_all_data(model, posterior, subsets, job.settings, random)
        subsets = [subset._replace(components=[]) for subset in subsets]
    posterior = replace(posterior, components=components)
    return Fit(dataset, options, model, posterior, outcomes[0].priors, remarks, subsets)


def _split(dataset: Dataset, options: FitOptions) -> list[Integers]:
    sites, data = dataset.site_count, dataset.observations
    usual = min(max(math.ceil(sites / AUTO_EXACT_SITES), 2), _USUAL_SUBSETS)
    count = options.subsets or max(usual, math.ceil(sites / _LARGEST_SUBSET))
    labels = partition(data.places, min(count, sites), options.partition, options.seed)
    sizes, needed = np.bincount(labels, minlength=count), data.design.shape[1] + _FEWEST_ROWS
    if sizes.min() < needed and count > 1:
        raise InputError(
            f"With {count} subsets the smallest has {sizes.min()} rows, and each needs {needed}. "
            "Give fewer --subsets, or use --model exact."
        )
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(sizes)[:-1])


def _plan(dataset: Dataset, options: FitOptions, groups: list[Integers], remarks: Remarks) -> _Job:
    """What all subsets share: the solver, the priors, and whether there is anisotropy."""
    data, largest = dataset.observations, dataset.observations[max(groups, key=len)]
    recipe = choose_recipe(dataset, options, largest)
    if recipe.knots and options.predict_from == "all":
        raise InputError(
            "--predict-from all needs a covariance, which kernel subsets lack. Drop it."
        )
    basis = dataset.basis
    if len(groups) > 1:  # One corrupt subset must not inflate the priors of the others.
        residuals = basis.columns(data)[:, -1]
        typical = np.median([residuals[rows].var() for rows in groups])
        basis = replace(basis, variance=float(max(typical, 1e-6 * basis.variance)))
    settings = choose_settings(dataset, options, LinearModel(data, recipe, basis).parameters())
    trial = LinearModel(largest, recipe, basis)
    if not on_cluster():
        check_fitting(trial, settings, options.jobs)
    if recipe.knots:
        trial, settings = settle_kernel(trial, settings, options.kernel == "auto", remarks)
        recipe = trial.recipe
    if len(groups) > 1:
        settings = replace(settings, subsets=len(groups))
        if settings.anisotropy == "auto":
            whole = LinearModel(data, replace(recipe, solver="nearest"), basis)
            anisotropy = "on" if "ratio" in rough_mode(whole, settings) else "off"
            settings = replace(settings, anisotropy=anisotropy)
    return _Job(recipe, basis, settings, dataset.schema.plane.planar)


def _fit_subset(job: _Job, task: tuple[int, Observations]) -> _Outcome:
    number, data = task
    with progress.listening(None):
        settings = replace(job.settings, seed=job.settings.seed + number)
        result = infer(LinearModel(data, job.recipe, job.basis), settings)
    priors = {name: str(prior) for name, prior in result.priors.items()}
    return _Outcome(result.model.recipe, result.posterior, priors, doubts(result, job.planar))


def _common_doubts(outcomes: list[_Outcome]) -> list[str]:
    """Those that most subsets raise. They differ in their figures, so the openings are compared."""
    texts = [doubt for outcome in outcomes for doubt in outcome.doubts]
    examples = {text[:24]: text for text in texts}
    return [
        f"In {count} of {len(outcomes)} subsets: {examples[opening]}"
        for opening, count in Counter(text[:24] for text in texts).items()
        if 2 * count > len(outcomes)
    ]


def _without_outliers(weights: Floats, remarks: Remarks) -> Floats:
    """Even a weight of 0.01 on a subset of gross errors would swamp the SD."""
    outlying = weights < _OUTLYING_SHARE / len(weights)
    if outlying.any():
        numbers = ", ".join(map(str, np.flatnonzero(outlying) + 1))
        remarks.notes.append(f"Left out of the mixture, as far from the others: subset {numbers}.")
    return np.where(outlying, 0, weights) / weights[~outlying].sum()


def _scaled(components: list[Component], share: float) -> list[Component]:
    return [each._replace(weight=float(each.weight * share)) for each in components if share]


def _for_all_data(
    model: LinearModel,
    posterior: Posterior,
    subsets: list[Subset],
    settings: Settings,
    random: np.random.Generator,
) -> list[Component]:
    if settings.plugin:
        return [Component(1.0, posterior.medians())]
    candidates = [component for subset in subsets for component in subset.components]
    if len(candidates) > _MOST_CANDIDATES:
        levels = (np.arange(_MOST_CANDIDATES) + 0.5) / _MOST_CANDIDATES
        picks = Counter(np.searchsorted(np.cumsum([each.weight for each in candidates]), levels))
        candidates = [candidates[i]._replace(weight=n / len(levels)) for i, n in picks.items()]
    return thin(model, candidates, random)
