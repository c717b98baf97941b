"""Joint draws from the predictive distribution, by kriging away an unconditional draw.

If w is a draw of the field and e of the noise, then w plus the universal kriging of y - w - e
has the conditional distribution, the trend's uncertainty included. So any solver will do.
This is conditioning by kriging (Journel, 1974).
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from geokrig.arrays import Floats, Integers
from geokrig.covariances.families import Params
from geokrig.covariances.places import Places
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.draws import Component
from geokrig.inference.predictive.kriging import ConditionedComponent
from geokrig.inference.predictive.predictor import Predictor
from geokrig.inference.trend import EFFECT_VARIANCE
from geokrig.likelihoods.observations import (
    CovariateError,
    Targets,
    row_noise,
    target_noise,
)
from geokrig.likelihoods.predictive import Mixture
from geokrig.running.parallel import chunks, parallel_map

_BATCH = 4096
# Of factorisations held at once. Draws in a group share a search for neighbours.
_GROUP_BYTES = 4e8


def realise(
    model: LinearModel,
    targets: Targets,
    target: str,
    draws: Sequence[Params],
    random: np.random.Generator,
    covariates: Sequence[Predictor] = (),
    layers: Integers | None = None,
) -> Iterator[Floats]:
    """(places, layers) values for each set of parameters. Slices of one of `layers` share noise."""
    places, design = targets.places, targets.design
    layers = np.arange(places.layers) if layers is None else layers
    sampler = model.spec.sampler(model.sites, model.spec.vertical.as_targets(places))
    covariate_errors = [
        _covariate_errors(predictor, error, target, len(draws), random)
        for predictor, error in zip(covariates, targets.covariate_errors, strict=True)
    ]
    held = 8 * (design[..., 0].size + min(len(model.sites), 10_000) ** 2)
    for group in chunks(len(draws), int(np.clip(_GROUP_BYTES // held, 1, 32))):
        fields, conditioned = np.zeros((group.stop - group.start, *design.shape[:2])), []
        for field, params in zip(fields, draws[group], strict=True):
            at_sites, at_targets = sampler(params, random)
            if target != "trend":
                field += at_targets
            if target == "measurement":
                shape = len(places), layers[-1] + 1
                field += random.normal(0, target_noise(target, params) ** 0.5, shape)[:, layers]
            normal = model.given(params)
            simulated = _measured(normal, at_sites[:, 0], params, random)
            if shrunk := list(model.ols.priors.shrunk):  # Kriging itself covers a flat prior.
                effects = random.normal(0, params[EFFECT_VARIANCE] ** 0.5, len(shrunk))
                coefficients = model.ols.whitening[:, shrunk] @ effects
                simulated += normal.data.design @ coefficients
                field += design @ coefficients
            component = ConditionedComponent(normal, Component(1.0, dict(params)), simulated)
            # Fitted to the data less a simulation of them, a slope is a draw from its posterior.
            slopes, _ = model.ols.covariate_slopes(component.gls)
            for slope, errors in zip(slopes, covariate_errors, strict=True):
                field += slope * next(errors)[:, None]
            conditioned.append(component)
        _add_kriging(fields, conditioned, model, places, design, target)
        yield from fields


def _covariate_errors(
    predictor: Predictor,
    error: CovariateError,
    target: str,
    count: int,
    random: np.random.Generator,
) -> Iterator[Floats]:
    """They have the SD that the map assumes, and the correlation of the covariate's own model."""
    (model, (component,), _), targets = predictor.sub_models[0], error.targets
    kriged, lasting = predictor.stationary(targets, "surface"), error.variances("surface")
    factors = np.sqrt(lasting) / np.maximum(kriged.sd, 1e-150)
    noise = np.sqrt(error.variances(target) - lasting)
    for field in realise(model, targets, "surface", [component.params] * count, random):
        yield factors * (field[:, 0] - kriged.mean) + random.normal(0, noise)


def _measured(
    model: LinearModel, field: Floats, params: Params, random: np.random.Generator
) -> Floats:
    """Simulated data: the field at each row's site, plus the row's noise."""
    data, field = model.data, field[model.units]
    return field + np.sqrt(row_noise(data, params)) * random.standard_normal(len(data))


def _add_kriging(
    fields: Floats,
    conditioned: list[ConditionedComponent],
    model: LinearModel,
    places: Places,
    design: Floats,
    target: str,
) -> None:
    def add(chunk: slice) -> None:
        query = None if target == "trend" else model.prepare(places[chunk])
        whitened = design[chunk].reshape(-1, design.shape[2]) @ model.ols.whitening
        for field, component in zip(fields, conditioned, strict=True):
            field[chunk] += component.moments(query, whitened, target)[0].reshape(
                -1, field.shape[1]
            )

    for _ in parallel_map(add, chunks(len(places), _BATCH)):
        pass


def local_spread(predictor: Predictor, targets: Targets, target: str) -> Callable[[Floats], Floats]:
    """What gives a stationary realisation the predictor's local variance and bumps.

    At each place the draw keeps its quantile, and takes the local distribution's value for it.
    Realisations then have the map's mean and SD, and stay as continuous as they were.
    """
    from scipy.special import ndtr

    if target == "trend" or not (predictor.variance or predictor.bumps):
        return lambda field: field

    def moments(chunk: slice) -> Floats:
        stationary = predictor.stationary(targets[chunk], target)
        local = predictor.adjusted(stationary, targets.places[chunk], target)
        return np.array([stationary.mean, stationary.sd, local.mean, local.sd])

    predictor.factorised()
    parts = list(parallel_map(moments, chunks(len(targets), _BATCH)))
    mean, sd, local_mean, local_sd = np.hstack(parts).reshape(4, *targets.design.shape[:2])
    scores, tail = (
        np.linspace(-5, 5, 201),
        predictor.variance.calibration.tail if predictor.variance else 0.0,
    )
    shape = Mixture.single(np.zeros(1), np.ones(1), tail).quantiles(ndtr(scores))[:, 0]

    def respread(field: Floats) -> Floats:
        errors = (field - mean) / np.maximum(sd, 1e-300)
        return local_mean + local_sd * np.interp(errors, scores, shape)

    return respread
