"""Reasons to doubt a fit, each with the better choice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrig.core.tree import build_tree, nearest
from geokrig.covariances.parameters import Params
from geokrig.covariances.places import site_starts
from geokrig.data.dataset import Dataset
from geokrig.distances import format_distance
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.diagnostics import diagnose
from geokrig.inference.posterior.draws import Component, Posterior
from geokrig.inference.posterior.engine import Inference
from geokrig.inference.predictive.predictor import Predictor, SubModel
from geokrig.inference.trend import EFFECT_VARIANCE
from geokrig.likelihoods.noise import NUGGET, row_noise
from geokrig.messages import Message, Messages

_STRUCTURE_LOG_LIKELIHOOD = 2.0  # A field has two more parameters than noise, and must earn them.
_MIN_EFFECTIVE_DRAWS = 100  # A posterior mean is then right to a tenth of its SD.
_STRAINED = 300  # Such a pair alone would rule the likelihood of a few hundred sites.
_MAX_R_HAT = 1.05
_RESIDUAL_CORRELATION = 0.2  # Less than this would explain under 4% of the residuals' variance.


@dataclass(frozen=True)
class TrialFit:
    """A model at one set of parameters. It is what a solver is shown as a `Trial`."""

    model: LinearModel
    params: Params

    @cached_property
    def has_structure(self) -> bool:
        """By the restricted log likelihood, against that of independent noise."""
        model, rows, terms = self.model, len(self.model.data), len(self.model.ols.flat)
        gls = model.gls(self.params)
        deviance_of_noise = model.dof * (np.log(model.ols.variance) + 1) + terms * np.log(rows)
        if model.data.outcomes or any(model.ols.roles):
            # Least squares does not give it, so the field is made noise.
            sills = {each.name: self.params[each.name] for each in model.parameters() if each.power}
            sills.pop(EFFECT_VARIANCE, None)
            faint = {name: 1e-6 * sill for name, sill in sills.items()}
            noise = model.gls({**self.params, **faint, NUGGET: sum(sills.values())})
            deviance_of_noise = noise.log_determinant + noise.squares
        gain = (deviance_of_noise - gls.log_determinant - gls.squares) / 2
        return bool(gain >= _STRUCTURE_LOG_LIKELIHOOD)

    @cached_property
    def residual_correlation(self) -> float:
        if self.model.data.outcomes:  # Pseudo-values depend on their neighbours by design.
            return 0.0
        data = self.model.data[site_starts(self.model.data.places.coordinates)]
        predictor = Predictor([SubModel(self.model, [Component(1.0, dict(self.params))])])
        residuals = data.values - predictor.predict(data.places, data.design).mean
        points = data.places.coordinates
        others = residuals[nearest(build_tree(points), points, 2)[0][:, 1]]
        correlation = float(residuals @ others / (residuals @ residuals + 1e-300))
        by_chance = 4 / len(data) ** 0.5  # Four standard errors.
        return correlation if correlation > max(_RESIDUAL_CORRELATION, by_chance) else 0.0


def check_fit(result: Inference, planar: bool) -> list[Message]:
    spec, messages = result.model.spec, Messages()
    trial = TrialFit(result.model, result.posterior.medians())
    if result.jitter:
        messages.warn(
            "jitter",
            f"The covariance is singular with the nugget as held, so a jitter of "
            f"{result.jitter:.3g} was used as the nugget. Leave the nugget free to avoid this.",
        )
    messages.warnings += spec.check_fit(trial, result.posterior.parameters, planar)
    if result.priors and not messages.warnings and not trial.has_structure:
        messages.warn(
            "no-structure",
            "The fit found no spatial structure: independent noise explains the data as well, "
            "so the map is little more than the trend. Closer samples or covariates would help."
            + spec.blind_spot(planar),
        )
    return messages.warnings + _check_sampling(result.posterior)


def _check_sampling(posterior: Posterior) -> list[Message]:
    if not posterior.reliable:
        text = (
            "The posterior is far from normal, so the parameters' intervals are rough. Holding "
            "a poorly determined one with `--fix`, or another `--covariance`, may help."
        )
        return [Message("rough-posterior", text)]
    if posterior.chains == 1:
        return []
    for name, draws in posterior.parameters.items():
        if np.ptp(draws) == 0:
            continue
        effective, r_hat = diagnose(draws.reshape(posterior.chains, -1))
        if effective < _MIN_EFFECTIVE_DRAWS or r_hat > _MAX_R_HAT:
            text = (
                f"The chains mixed poorly for {name} ({effective:.0f} effective draws, R-hat "
                f"{r_hat:.2f}), so the posterior is not to be trusted. Hold that parameter with "
                "`--fix`, give it a `--prior`, or try another `--covariance`."
            )
            return [Message("poor-mixing", text)]
    return []


def with_causes(warnings: list[Message], result: Inference, dataset: Dataset) -> list[Message]:
    """Where certain rows are what hides the structure, name them and do not blame the survey."""
    causes = _conflicting_pair(result, dataset)
    codes = {each.code for each in dataset.messages.warnings}
    if causes or codes & {"suspect-rows", "looks-like-angles"}:
        return causes + [each for each in warnings if each.code != "no-structure"]
    return warnings


def _conflicting_pair(result: Inference, dataset: Dataset) -> list[Message]:
    """Without a nugget, only a tiny range lets two sites that nearly touch differ."""
    params, data = result.posterior.medians(), result.model.data
    plain = data.places.intervals is None and not data.outcomes
    if NUGGET in result.priors or not plain or "range" not in params:
        return []
    starts = site_starts(data.places.coordinates)
    points, values = data.places.coordinates[starts], data.values[starts]
    found = nearest(build_tree(points), points, 2)
    others, distances = found[0][:, 1], found[1][:, 1]
    noise, squares = row_noise(data, params)[starts], (values - values[others]) ** 2
    unexplained = squares > 10 * (noise + noise[others])  # Over three SDs.
    # The share of the variance that the pair shows, over its share of the usual spacing.
    strain = unexplained * squares / values.var() * np.median(distances) / distances
    if strain[worst := strain.argmax()] < _STRAINED:
        return []
    pair, planar = starts[[worst, others[worst]]], dataset.schema.plane.planar
    first, second = pair[np.argsort(dataset.rows[pair])]
    flat = (
        3 * params["range"] < np.median(distances)
        or not TrialFit(result.model, params).has_structure
    )
    effect = "so the map is flat except at the points" if flat else "which distorts the map"
    text = (
        f"Rows {dataset.rows[first] + 1} and {dataset.rows[second] + 1} are "
        f"{format_distance(distances[worst], planar)} apart but read {dataset.measured[first]:g} "
        f"and {dataset.measured[second]:g}. The held nugget cannot explain that, {effect}. Leave "
        "the nugget out of `--fix`, or merge the two rows."
    )
    return [Message("conflicting-pair", text)]
