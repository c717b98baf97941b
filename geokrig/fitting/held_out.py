"""A finished fit's own held-out errors. They settle its local variance, and give its scores."""

import math
from dataclasses import replace

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.places import site_numbers
from geokrig.covariances.vertical import Vertical
from geokrig.data.dataset import Dataset
from geokrig.fitting.automatic import MIN_SITES, Gauge
from geokrig.inference.adaptive.neighbourhoods import ModelAtMode
from geokrig.inference.adaptive.scores import score_probes
from geokrig.inference.adaptive.trials import Trials
from geokrig.inference.predictive.predictor import Predictor
from geokrig.inference.predictive.variance import LocalVariance
from geokrig.inference.trend import GlsResult
from geokrig.model.result import Fit


def trials_for(dataset: Dataset, vertical: Vertical, seed: int) -> Trials:
    places = dataset.observations.places
    return Trials(places, places[~dataset.strays].site_coordinates, vertical, seed)


def with_held_out(fit: Fit, trials: Trials, gauge: Gauge | None = None) -> Fit:
    """With a `gauge` of the roughness, the variance becomes local."""
    model = fit.model
    if _is_plain_kriging(fit):
        means, variances = trials.krige(ModelAtMode(model, fit.posterior.medians(), _gls(fit)))
    else:
        means, variances = _refitted_folds(fit, trials)
    variances = np.maximum(np.nan_to_num(variances), 1e-12 * model.ols.variance)

    probes, likelihood = model.data[trials.rows], fit.dataset.schema.likelihood
    roughness = gauge.around_probes if gauge else None
    scored = score_probes((means, variances), probes, likelihood, trials.holdouts, roughness)
    fit = replace(fit, held_out=scored.summary(trials.plain_roughness(fit.dataset.measured)))
    if gauge is None or scored.calibration is None:
        return fit
    variance = LocalVariance(trials.roughness_everywhere(gauge.fitted), scored.calibration)
    return replace(fit, variance=variance)


def held_out_scores(fit: Fit) -> dict[str, float] | None:
    """The fit's own; or, where it had no need of them, worked out now. None for very few sites."""
    if fit.held_out or fit.dataset.site_count < MIN_SITES:
        return fit.held_out
    trials = trials_for(fit.dataset, fit.model.spec.vertical, fit.options.seed)
    return with_held_out(fit, trials).held_out


def _is_plain_kriging(fit: Fit) -> bool:
    return fit.model.spec.adaptable and not fit.division.subsets


def _gls(fit: Fit) -> GlsResult:
    """The trend's posterior mean and covariance, from its draws: no factorisation is needed."""
    ols = fit.model.ols
    whitened = np.linalg.solve(ols.whitening, fit.posterior.coefficients.T)
    sizes, directions = np.linalg.eigh(np.atleast_2d(np.cov(whitened)))
    root = directions * np.sqrt(np.maximum(sizes, 0))
    return GlsResult(whitened.mean(axis=1) - ols.coefficients, root, math.nan, math.nan)


def _refitted_folds(fit: Fit, trials: Trials) -> tuple[Floats, Floats]:
    """By the model's own solver, with its posterior as it is."""
    data, holdouts = fit.model.data, trials.holdouts
    sites, moments = site_numbers(data.places.coordinates), []
    for fold in np.unique(holdouts.folds):
        probes = fit.model.ols.roles.unseen(data[trials.rows[holdouts.folds == fold]])
        predictor = Predictor(fit.sub_models(holdouts.kept[fold][sites]))
        mixture = predictor.stationary(probes.places, probes.design)
        moments.append([mixture.mean, mixture.sd**2])
    means, variances = np.hstack(moments)
    return means, variances
