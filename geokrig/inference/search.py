"""Find where the posterior lies: settle the anisotropy and climb to the mode."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from geokrig.arrays import Floats
from geokrig.core.tree import spatial_order
from geokrig.errors import InputError
from geokrig.inference.density import Density, Evaluation
from geokrig.inference.linear import LinearModel
from geokrig.inference.mode import Mode, find_mode
from geokrig.inference.priors import Prior
from geokrig.inference.settings import Settings
from geokrig.inference.space import ANISOTROPY, ParameterSpace
from geokrig.solvers.protocol import Values, site_numbers

_ANISOTROPY_LOG_ODDS = 2.0
_JITTER = 1e-6  # Of the variance that the trend leaves.
_SCANS = {"range": (0.04, 0.2, 3), "radius": (0.6, 0.7, 0.85, 1.2, 1.45, 1.75, 2.1)}
_PILOT_ROWS = 9000
_PILOT_PATCHES = 16


def locate_mode(model: LinearModel, settings: Settings) -> tuple[Density, Mode, float]:
    """The density that the data support, its mode, and any jitter that it needed."""
    settings = replace(settings, parameters=settings.parameters or model.parameters())
    model = _aligned(model, settings.fixed)
    settings, jitter = _with_jitter(model, settings)
    density, mode = _choose_shape(_pilot(model), settings)
    model = _aligned(model, values_at(density, mode))
    if model is not density.model:
        narrowed = mode.axes * math.sqrt(len(density.model.data) / len(model.data))
        density = Density(model, density.space, density.evaluations)
        mode = find_mode(density, _best_start(density, [mode.best.point]), narrowed)
    return density, mode, jitter


def rough_mode(model: LinearModel, settings: Settings) -> dict[str, float]:
    """The parameters at the mode; for a large data set, at that of a part of it."""
    pilot = _pilot(model)
    return values_at(*_choose_shape(pilot, _with_jitter(pilot, settings)[0]))


def _with_jitter(model: LinearModel, settings: Settings) -> tuple[Settings, float]:
    jitter = _jitter(model, settings)
    fixed = {**settings.fixed, "nugget": jitter} if jitter else settings.fixed
    return replace(settings, fixed=fixed), jitter


def _pilot(model: LinearModel) -> LinearModel:
    """Part of a large data set, on which the long climb is made.

    Whole patches show the short distances, and a scatter of single sites the long ones.
    """
    share = _PILOT_ROWS / len(model.data)
    if share > 0.4 or model.recipe.knots:  # The kernel model's cost lies in its knots.
        return model
    places = model.data.places
    sites, order = site_numbers(places.coordinates), spatial_order(places.site_coordinates)
    chosen = np.random.default_rng(0).random(len(order)) < 0.3 * share
    chosen[order[np.arange(len(order)) * _PILOT_PATCHES / len(order) % 1 < 0.7 * share]] = True
    return model.subset(chosen[sites]) if chosen.sum() > 100 else model


def _choose_shape(model: LinearModel, settings: Settings) -> tuple[Density, Mode]:
    named = any(name in settings.fixed or name in settings.priors for name in ANISOTROPY)
    if named:
        settings = _with_azimuth_centred(model, settings)
    density = _density(model, settings, anisotropic=named)
    mode = _climb(density, _starts(settings))
    optional = settings.anisotropy == "auto"
    if named or settings.anisotropy == "off" or (optional and "range" in settings.fixed):
        return density, mode
    stretched = _density(model, settings, anisotropic=True, spent=density.evaluations)
    rival = _climb(stretched, [values_at(density, mode)])
    if optional and rival.log_evidence < mode.log_evidence + _ANISOTROPY_LOG_ODDS:
        return replace(density, evaluations=stretched.evaluations), mode
    return stretched, rival


def values_at(density: Density, mode: Mode) -> dict[str, float]:
    values = density.space.values(mode.best.point, mode.best.scale.mean)
    return {name: float(value) for name, value in values.items()}


def _density(model: LinearModel, settings: Settings, anisotropic: bool, spent: int = 0) -> Density:
    space = ParameterSpace(
        settings.parameters,
        settings.fixed,
        settings.priors,
        anisotropic=anisotropic,
        scalable=model.data.error_variances is None,
    )
    return Density(model, space, spent)


def _aligned(model: LinearModel, values: Values) -> LinearModel:
    recipe = model.recipe.aligned(values)
    return model if recipe == model.recipe else LinearModel(model.data, recipe, model.basis)


def _typical(settings: Settings) -> dict[str, float]:
    return {p.name: p.typical for p in settings.parameters} | dict(settings.fixed)


def _starts(settings: Settings) -> list[Values]:
    """The likelihood can have several peaks along a distance, so look before climbing."""
    typical = _typical(settings)
    starts: list[Values] = [typical]
    for name in (_SCANS.keys() & typical.keys()) - settings.fixed.keys():
        starts += [typical | {name: typical[name] * factor} for factor in _SCANS[name]]
    if settings.priors:
        starts.append(typical | {name: prior.centre for name, prior in settings.priors.items()})
    return starts


def _climb(density: Density, starts: list[Values]) -> Mode:
    return find_mode(density, _best_start(density, map(density.space.point, starts)))


def _best_start(density: Density, points: Iterable[Floats]) -> Evaluation:
    best = max(density.at(points), key=lambda each: each.log_density)
    if best.update is None:
        raise InputError(
            "The covariance matrix is singular for the parameters given. Leave the nugget free, "
            "or change the values in --fix and --prior."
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
    jitter = _JITTER * model.basis.variance
    if settings.fixed.get("nugget", math.inf) >= jitter:
        return 0.0
    values = _typical(settings)
    try:
        held = model.update(values).log_determinant
        nudged = model.update(values | {"nugget": values["nugget"] + jitter / 1000}).log_determinant
    except np.linalg.LinAlgError:
        return jitter
    return jitter if nudged - held > 0.5 else 0.0
