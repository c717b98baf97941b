"""Reasons to doubt a fit, each with the better choice."""

import numpy as np

from geokrig.core.tree import build_tree, nearest
from geokrig.geo.distances import format_distance
from geokrig.inference.diagnostics import diagnose
from geokrig.inference.engine import Inference
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior import Component, Posterior
from geokrig.inference.predictor import Member, Predictor
from geokrig.solvers.kernel import KERNELS
from geokrig.solvers.protocol import Places, Values, site_starts
from geokrig.solvers.recipe import Recipe

_STRUCTURE_LOG_LIKELIHOOD = 2.0  # The least by which a field must beat independent noise.
_FEWEST_EFFECTIVE_DRAWS = 100
_LARGEST_R_HAT = 1.05
_RESIDUAL_CORRELATION = 0.2


def doubts(result: Inference, planar: bool) -> list[str]:
    found = []
    if result.jitter:
        found.append(
            f"The covariance is singular with the nugget as held, so a jitter of "
            f"{result.jitter:.3g} was used as the nugget. Leave the nugget free to avoid this."
        )
    found += _taper_doubts(result, planar) + _knot_doubts(result, planar)
    if result.priors and not found and _gain_over_noise(result) < _STRUCTURE_LOG_LIKELIHOOD:
        found.append(
            "The fit found no spatial structure: independent noise explains the data as well, "
            "so the map is little more than the trend. Closer samples or covariates would help."
            + _finer_structure(result.model.recipe, planar)
        )
    return found + _sampling_doubts(result.posterior)


def _finer_structure(recipe: Recipe, planar: bool) -> str:
    """One far point is enough to spread the default knots too thinly to see a cluster."""
    if recipe.knots is None:
        return ""
    spacing = format_distance(recipe.knots.spacing, planar)
    return f" Knots {spacing} apart cannot show finer structure: try --model nearest."


def _gain_over_noise(result: Inference) -> float:
    """In restricted log likelihood, at the posterior median."""
    model, data = result.model, result.model.data
    update = model.update(result.posterior.medians())
    variance, terms = model.basis.variance, data.design.shape[1]
    noise = model.freedom * (np.log(variance) + 1) + terms * np.log(len(data))
    return float(noise - update.log_determinant - update.squares) / 2


def _taper_doubts(result: Inference, planar: bool) -> list[str]:
    recipe = result.model.recipe
    if recipe.taper is None:
        return []
    reach = float(np.median(recipe.covariance.untapered_range(result.posterior.parameters)))
    if reach < recipe.taper or _gain_over_noise(result) < _STRUCTURE_LOG_LIKELIHOOD:
        return []
    return [
        f"The range presses against the taper: the correlation would reach "
        f"{format_distance(reach, planar)}, but is cut off at "
        f"{format_distance(recipe.taper, planar)}, so in wider gaps the map falls back to the "
        "trend. --model nearest suits these data better; or give a longer --taper."
    ]


def kernel_reach(recipe: Recipe, values: Values) -> float:
    return values["radius"] * KERNELS[recipe.kernel].reach


def _knot_doubts(result: Inference, planar: bool) -> list[str]:
    recipe, medians = result.model.recipe, result.posterior.medians()
    if recipe.knots is None:
        return []
    spacing = format_distance(recipe.knots.spacing, planar)
    if (reach := kernel_reach(recipe, medians)) < 0.99 * recipe.knots.spacing:
        why = f"with this radius the kernel reaches only {format_distance(reach, planar)}"
    elif (correlation := residual_correlation(result.model, medians)) > 0:
        why = f"the residuals of neighbouring sites still have a correlation of {correlation:.2f}"
    else:
        return []
    return [
        f"The knots are too far apart at {spacing}: {why}. Use closer --knots, check any --fix "
        "radius and its unit, or use --model nearest, which suits short ranges better."
    ]


def residual_correlation(model: LinearModel, values: Values) -> float:
    """Between nearest neighbours; 0 unless it is both large and beyond chance."""
    data = model.data[site_starts(model.data.places.coordinates)]
    predictor = Predictor([Member(model, [Component(1.0, dict(values))])])
    residuals = data.values - predictor.predict(data.places, data.design).mean
    points = data.places.coordinates
    others = residuals[nearest(build_tree(points), points, 2)[0][:, 1]]
    correlation = float(residuals @ others / (residuals @ residuals + 1e-300))
    return correlation if correlation > max(_RESIDUAL_CORRELATION, 4 / len(data) ** 0.5) else 0.0


def count_beyond_knots(recipe: Recipe, posterior: Posterior, places: Places) -> int:
    if recipe.knots is None or not len(places):
        return 0
    distances = recipe.knots.distances_from(places.coordinates)
    return int((distances >= kernel_reach(recipe, posterior.medians())).sum())


def _sampling_doubts(posterior: Posterior) -> list[str]:
    if not posterior.reliable:
        return [
            "The posterior is far from normal, so the parameters' intervals are rough. Holding "
            "a poorly determined one with --fix, or another --covariance, may help."
        ]
    varying = {name: d for name, d in posterior.parameters.items() if np.ptp(d) > 0}
    for name, draws in varying.items() if posterior.chains > 1 else ():
        effective, r_hat = diagnose(draws.reshape(posterior.chains, -1))
        if effective < _FEWEST_EFFECTIVE_DRAWS or r_hat > _LARGEST_R_HAT:
            return [
                f"The chains mixed poorly for {name} ({effective:.0f} effective draws, R-hat "
                f"{r_hat:.2f}), so the posterior is not to be trusted. Hold that parameter with "
                "--fix, give it a --prior, or try another --covariance."
            ]
    return []
