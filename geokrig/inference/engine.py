"""From observations to a posterior: settle the anisotropy, find the mode, then explore."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geokrig.errors import InputError
from geokrig.inference.density import Density
from geokrig.inference.linear import LinearModel
from geokrig.inference.mode import Mode, find_mode
from geokrig.inference.posterior import Component, Posterior, by_design, by_sampling
from geokrig.inference.priors import Prior
from geokrig.inference.space import ANISOTROPY, ParameterSpace
from geokrig.inference.thinning import thin
from geokrig.solvers.protocol import Parameter, Values

_ANISOTROPY_LOG_ODDS = 2.0
_JITTER = 1e-6  # Of the variance that the trend leaves.
# Operations in one evaluation. Costs are counted, not timed, so that a fit can be repeated.
_CHEAP, _DEAR = 1e8, 4e9
_MANY_SITES = 5000


@dataclass(frozen=True)
class Settings:
    fixed: Values = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    anisotropy: str = "auto"
    plugin: bool = False
    seed: int = 0
    parameters: Sequence[Parameter] = ()  # By default the model's own.

    def for_parameters(self, parameters: Sequence[Parameter]) -> "Settings":
        """For a variant of the model, without what was said of parameters that it lacks."""
        names = {parameter.name for parameter in parameters} | set(ANISOTROPY)
        fixed = {name: value for name, value in self.fixed.items() if name in names}
        priors = {name: prior for name, prior in self.priors.items() if name in names}
        return replace(self, fixed=fixed, priors=priors, parameters=parameters)


@dataclass(frozen=True)
class Inference:
    model: LinearModel
    posterior: Posterior
    priors: dict[str, Prior]
    log_evidence: float
    evaluations: int
    jitter: float  # The nugget used where the one held made the covariance singular, else 0.


def infer(model: LinearModel, settings: Settings) -> Inference:
    density, mode, jitter = locate_mode(model, settings)
    model, random = density.model, np.random.default_rng(settings.seed)
    cost = model.solver.cost
    if not len(mode.axes) or cost > _DEAR or (cost > _CHEAP and len(model.sites) > _MANY_SITES):
        posterior = by_design(density, mode, random)
    else:
        draws, candidates = (1200, 160) if cost < _CHEAP else (600, 40)
        posterior = by_sampling(density, mode, draws, candidates, random)
    if settings.plugin:
        components = [Component(1.0, posterior.medians())]
    else:
        components = thin(model, posterior.components, random)
    posterior = replace(posterior, components=components)
    priors, evidence = density.space.priors, mode.log_evidence
    return Inference(model, posterior, priors, evidence, density.evaluations, jitter)


def locate_mode(model: LinearModel, settings: Settings) -> tuple[Density, Mode, float]:
    """The density that the data support, its mode, and any jitter that it needed."""
    settings = replace(settings, parameters=settings.parameters or model.parameters())
    model = _aligned(model, settings.fixed)
    if jitter := _jitter(model, settings):
        settings = replace(settings, fixed={**settings.fixed, "nugget": jitter})
    named = any(name in settings.fixed or name in settings.priors for name in ANISOTROPY)
    if named:
        settings = _with_azimuth_centred(model, settings)
    density = _density(model, settings, anisotropic=named)
    mode = _climb(density, _starts(settings))

    optional = settings.anisotropy == "auto"
    if not named and settings.anisotropy != "off" and not (optional and "range" in settings.fixed):
        stretched = _density(model, settings, anisotropic=True, spent=density.evaluations)
        rival = _climb(stretched, [values_at(density, mode)])
        if optional and rival.log_evidence < mode.log_evidence + _ANISOTROPY_LOG_ODDS:
            return replace(density, evaluations=stretched.evaluations), mode, jitter
        density, mode = stretched, rival

    if (aligned := _aligned(model, values_at(density, mode))) is not model:
        density = replace(density, model=aligned)
        mode = find_mode(density, density.at([mode.best.point])[0], mode.axes)
    return density, mode, jitter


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
    """The likelihood of the range can have several peaks, so look along it before climbing."""
    typical = _typical(settings)
    starts: list[Values] = [typical]
    if "range" in typical and "range" not in settings.fixed:
        starts += [typical | {"range": typical["range"] * factor} for factor in (0.04, 0.2, 3)]
    if settings.priors:
        starts.append(typical | {name: prior.centre for name, prior in settings.priors.items()})
    return starts


def _climb(density: Density, starts: list[Values]) -> Mode:
    best = max(density.at(map(density.space.point, starts)), key=lambda each: each.log_density)
    if best.update is None:
        raise InputError(
            "The covariance matrix is singular for the parameters given. Leave the nugget free, "
            "or change the values in --fix and --prior."
        )
    return find_mode(density, best)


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
