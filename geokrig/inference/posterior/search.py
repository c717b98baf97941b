"""Find where the posterior lies: settle the anisotropy and climb to the mode."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.tree import spatial_order
from geokrig.covariances.parameters import ANISOTROPY, Params
from geokrig.covariances.places import site_numbers
from geokrig.errors import InputError
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.priors import Prior
from geokrig.inference.parameters.settings import Settings
from geokrig.inference.parameters.space import ParameterSpace
from geokrig.inference.posterior.density import Density, Evaluation
from geokrig.inference.posterior.mode import Mode, find_mode
from geokrig.likelihoods.noise import NUGGET

_ANISOTROPY_LOG_ODDS = 2.0  # A Bayes factor of 7: positive evidence, for Kass and Raftery (1995).
_JITTER = 1e-6  # Of the variance that the trend leaves.
# The pilot only shortens the climb, which is finished on all the data.
_PILOT_ROWS = 9000
_PILOT_PATCHES = 16
_PILOT_IN_PATCHES = 0.7  # The rest is scattered.
_MAX_PILOT_SHARE = 0.4  # A larger one would save less than it costs.


def locate_mode(model: LinearModel, settings: Settings) -> tuple[Density, Mode, float]:
    """The density that the data support, its mode, and any jitter that it needed."""
    settings = replace(settings, parameters=settings.parameters or model.parameters())
    model = _aligned(model, settings.fixed)
    settings, jitter = _with_jitter(model, settings)
    density, mode = choose_shape(_pilot(model), settings)
    model = _aligned(model, params_at(density, mode))
    if model is not density.model:
        narrowed = mode.axes * math.sqrt(len(density.model.data) / len(model.data))
        mode, sampled = mode._replace(axes=narrowed), model.spec.sampled(model.solver)
        for each in [LinearModel(model.data, sampled, model.ols), model] if sampled else [model]:
            near = len(density.model.data) == len(each.data)
            density = Density(each, density.space, density.evaluations)
            mode = find_mode(density, _best_start(density, [mode.best.point]), mode.axes, near)
    return density, mode, jitter


def rough_mode(model: LinearModel, settings: Settings) -> dict[str, float]:
    """The parameters at the mode; for a large data set, at that of a part of it."""
    part = _pilot(model)
    return params_at(*choose_shape(part, _with_jitter(part, settings)[0]))


def _with_jitter(model: LinearModel, settings: Settings) -> tuple[Settings, float]:
    jitter = _jitter(model, settings)
    fixed = {**settings.fixed, NUGGET: jitter} if jitter else settings.fixed
    return replace(settings, fixed=fixed), jitter


def _pilot(model: LinearModel) -> LinearModel:
    """A cheaper model, or part of a large data set, on which the long climb is made.

    Whole patches show the short distances, and a scatter of single sites the long ones.
    """
    if cheaper := model.spec.for_climbing(len(model.sites)):
        model = LinearModel(model.data, cheaper, model.ols)
    share = _PILOT_ROWS / len(model.data)
    if share > _MAX_PILOT_SHARE or not model.spec.cheaper_on_a_sample:
        return model
    places = model.data.places
    sites, order = site_numbers(places.coordinates), spatial_order(places.site_coordinates)
    chosen = np.random.default_rng(0).random(len(order)) < (1 - _PILOT_IN_PATCHES) * share
    # Cut the sites, in spatial order, into equal runs, and take the start of each.
    through_run = np.arange(len(order)) * _PILOT_PATCHES / len(order) % 1
    chosen[order[through_run < _PILOT_IN_PATCHES * share]] = True
    return model.subset(chosen[sites]) if chosen.sum() > 100 else model


def choose_shape(
    model: LinearModel, settings: Settings, like: Mode | None = None
) -> tuple[Density, Mode]:
    """Isotropic or not. From `like`, a similar model's isotropic mode, the climb is short."""
    named = not settings.stated.isdisjoint(ANISOTROPY)
    if named:
        settings = _with_azimuth_centred(model, settings)
    density = _density(model, settings, anisotropic=named)
    if like is None:
        mode = _climb(density, _starts(settings))
    else:
        starts = [like.best.point, density.space.point(_typical(settings))]
        mode = find_mode(density, _best_start(density, starts), like.axes)
    optional = settings.anisotropy == "auto"
    if named or settings.anisotropy == "off" or (optional and "range" in settings.fixed):
        return density, mode
    stretched = _density(model, settings, anisotropic=True, spent=density.evaluations)
    rival = _climb(stretched, [params_at(density, mode)])
    if optional and rival.log_evidence < mode.log_evidence + _ANISOTROPY_LOG_ODDS:
        return replace(density, evaluations=stretched.evaluations), mode
    return stretched, rival


def params_at(density: Density, mode: Mode) -> dict[str, float]:
    params = density.space.params(mode.best.point, mode.best.scale.mean)
    return {name: float(value) for name, value in params.items()}


def _density(model: LinearModel, settings: Settings, anisotropic: bool, spent: int = 0) -> Density:
    space = ParameterSpace(
        settings.parameters,
        settings.fixed,
        settings.priors,
        anisotropic=anisotropic,
        scalable=model.data.error_variances is None,
    )
    return Density(model, space, spent)


def _aligned(model: LinearModel, params: Params) -> LinearModel:
    spec = model.spec.aligned(params)
    return model if spec == model.spec else LinearModel(model.data, spec, model.ols)


def _typical(settings: Settings) -> dict[str, float]:
    return {p.name: p.typical for p in settings.parameters} | dict(settings.fixed)


def _starts(settings: Settings) -> list[Params]:
    """The likelihood can have several peaks along a distance, so look before climbing."""
    typical = _typical(settings)
    starts: list[Params] = [typical]
    for each in settings.parameters:
        if each.name not in settings.fixed:
            starts += [typical | {each.name: each.typical * factor} for factor in each.scan]
    if settings.priors:
        starts.append(typical | {name: prior.centre for name, prior in settings.priors.items()})
    return starts


def _climb(density: Density, starts: list[Params]) -> Mode:
    return find_mode(density, _best_start(density, map(density.space.point, starts)))


def _best_start(density: Density, points: Iterable[Floats]) -> Evaluation:
    best = max(density.at(points), key=lambda each: each.log_density)
    if best.gls is None:
        raise InputError(
            "The covariance matrix is singular for the parameters given. Leave the nugget free, "
            "or change the values in `--fix` and `--prior`.",
            code="singular",
        )
    return best


def _with_azimuth_centred(model: LinearModel, settings: Settings) -> Settings:
    """A free azimuth is uniform on a half circle, whose ends should be far from the best one."""
    if "azimuth" in settings.fixed or "azimuth" in settings.priors:
        return settings
    density = _density(model, settings, anisotropic=True)
    azimuths = np.arange(15.0, 180, 30)
    trials = density.at(density.space.point({"azimuth": azimuth}) for azimuth in azimuths)
    best = azimuths[np.argmax([trial.log_density for trial in trials])]
    centred = Prior("uniform", (best - 90, best + 90))
    return replace(settings, priors={**settings.priors, "azimuth": centred})


def _jitter(model: LinearModel, settings: Settings) -> float:
    """Needed where a far smaller nugget than the jitter already changes the determinant."""
    jitter = _JITTER * model.ols.variance
    if settings.fixed.get(NUGGET, math.inf) >= jitter:
        return 0.0
    params = _typical(settings)
    try:
        held = model.gls(params).log_determinant
        nudged = model.gls(params | {NUGGET: params[NUGGET] + jitter / 1000}).log_determinant
    except np.linalg.LinAlgError:
        return jitter
    return jitter if nudged - held > 0.5 else 0.0
