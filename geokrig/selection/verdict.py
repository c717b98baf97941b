"""A finished fit's own held-out errors. They settle its local variance, and give its scores."""

from dataclasses import replace

import numpy as np

from geokrig.arrays import Floats
from geokrig.covariances.places import site_numbers
from geokrig.inference.predictive.variance import LocalVariance
from geokrig.model.result import Fit
from geokrig.selection.held_out import predict_held_out
from geokrig.selection.holdout_set import HoldoutSet, RoughnessModel
from geokrig.selection.rough_fit import ModeFit
from geokrig.selection.scores import score_probes
from geokrig.selection.tuning import TUNING


def with_held_out(fit: Fit, holdout: HoldoutSet, roughness: RoughnessModel | None = None) -> Fit:
    """With a model of the roughness, the variance becomes local."""
    means, variances = _predict_probes(fit, holdout)
    variances = np.maximum(np.nan_to_num(variances), 1e-12 * fit.model.ols.variance)
    probes, scale = fit.model.data[holdout.rows], fit.dataset.schema.scale
    around = roughness.around_probes if roughness else None
    scored = score_probes((means, variances), probes, scale, holdout.folds, around)
    fit = replace(fit, held_out=scored.summary(holdout.plain_roughness(fit.dataset.measured)))
    if roughness is None or scored.calibration is None:
        return fit
    return replace(fit, variance=LocalVariance(roughness.everywhere(), scored.calibration))


def held_out_scores(fit: Fit) -> dict[str, float] | None:
    """The fit's own; or, where it had no need of them, worked out now. None for very few sites."""
    if fit.held_out or fit.dataset.site_count < TUNING.min_sites:
        return fit.held_out
    holdout = HoldoutSet(fit.dataset, fit.model.spec.vertical, fit.options.seed)
    return with_held_out(fit, holdout).held_out


def _predict_probes(fit: Fit, holdout: HoldoutSet) -> tuple[Floats, Floats]:
    """As the fitted solver would."""
    spec, data, folds = fit.model.spec, fit.model.data, holdout.folds
    if fit.subsets or not spec.adaptable:
        predictor = fit.lazy_predictor
    else:  # These models may be very large, and the posterior's centre scores as all of it does.
        params = fit.posterior.medians()
        centre = ModeFit(fit.model.given(params), params)
        if spec.is_plain_kriging:
            return holdout.krige(centre)
        predictor = centre.predictor(keep_trend=True)
    sites, moments = site_numbers(data.places.coordinates), []
    for fold in np.unique(folds.fold_numbers):
        probes = data[holdout.rows[folds.fold_numbers == fold]]
        mixture = predict_held_out(predictor, folds.kept[fold][sites], probes)
        moments.append([mixture.mean, mixture.sd**2])
    means, variances = np.hstack(moments)
    return means, variances
