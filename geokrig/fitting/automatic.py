"""The automatic model: choose the scale, the smoothness and the variance by held-out prediction.

Each candidate is fitted roughly, at its mode. The plain model (exponential, untransformed, constant
variance) is left only for one that is clearly better.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from geokrig import progress
from geokrig.arrays import Floats
from geokrig.covariances.covariance import Covariance, parse_family
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.fitting.stated_parameters import default_settings
from geokrig.inference.adaptive.neighbourhoods import ModelAtMode
from geokrig.inference.adaptive.scores import Scored, score_probes
from geokrig.inference.adaptive.trials import Trials
from geokrig.inference.linear import LinearModel
from geokrig.inference.posterior.density import Density
from geokrig.inference.posterior.mode import Mode
from geokrig.inference.posterior.search import choose_shape, params_at, with_anisotropy
from geokrig.inference.propagation.settling import settle_roughly
from geokrig.inference.propagation.sweeps import first_pseudo_values
from geokrig.likelihoods.fitted_transforms import FITTED_TRANSFORMS
from geokrig.likelihoods.likelihood import Likelihood, fitted_likelihood
from geokrig.messages import Messages
from geokrig.options import FitOptions
from geokrig.parallel import parallel_map
from geokrig.solvers.nearest.sampled import Sampled, TermSample

MIN_SITES = 20  # With fewer, held-out scores could not tell the candidates apart.
_SMOOTHER = ("matern32", "matern52")  # Tried in turn, for as long as each is better than the last.
# In standard errors of the gain. The plain model then survives on about 19 in 20 of its own fields.
_TO_LEAVE_PLAIN = 2.0
_TO_RESHAPE = 1.0  # For a smoother or a stretched covariance, either of which can overshoot.
_WORTHWHILE = 0.01  # With many data, a smaller gain is certain but of no use.
_WORTHWHILE_FOR_LAYERS = 0.05  # On another scale, thin layers no longer average to a thick one.
_MAP_SHARE = 0.9  # The weight of the map's distances in the gain of a smoother covariance.
_NEAR_ZERO = 2.0  # The least value, in SDs of the values.
_MANY_ZEROS = 0.1  # Their share of the values.
_MAX_NEGATIVE = 0.01  # The share of intervals that may reach below 0, if no value does.
_PILOT_TERMS = 4096  # Enough to settle the few parameters of a candidate to about a tenth.
_PILOT_NEIGHBOURS = 12  # With heavy tails, more terms help far more than more neighbours.


class Open(NamedTuple):
    """What the options leave to the data."""

    transform: bool
    covariance: bool
    variance: bool
    advise_transform: bool  # A trend rules out a choice of scale, but not a word on it.
    floor: bool

    @classmethod
    def of(cls, options: FitOptions, dataset: Dataset, adaptable: bool) -> "Open":
        """`adaptable` is whether the kind of model adapts unasked."""
        unasked = adaptable and not options.fix and not options.prior
        covariance = options.covariance is None and unasked
        if not dataset.observations.are_measurements:
            if options.variance == "local":
                raise InputError(
                    "`--variance local` is for measurements. The variance of a count follows from "
                    "its rate. Leave it out.",
                    code="conflicting-options",
                )
            return cls(False, covariance, False, False, False)
        has_trend = bool(dataset.schema.terms)
        auto_transform = options.transform.strip().lower() == "auto"
        transform = auto_transform and ("transform" in options.typed or (unasked and not has_trend))
        variance = options.variance == "auto" and (unasked or "variance" in options.typed)
        advise = auto_transform and unasked and not transform
        floor = (transform or advise) and has_many_zeros(dataset)
        return cls(transform, covariance, variance, advise, floor)


def has_many_zeros(dataset: Dataset) -> bool:
    """That are not yet treated as a floor."""
    values = dataset.measured
    if dataset.schema.likelihood.censors or not dataset.observations.are_measurements:
        return False
    return bool(values.min() == 0 and (values == 0).mean() >= _MANY_ZEROS)


@dataclass(frozen=True)
class Gauge:
    """The model whose errors measure the roughness. One serves every covariance on its scale."""

    fitted: ModelAtMode
    trials: Trials

    @cached_property
    def around_probes(self) -> list[Floats]:
        return self.trials.roughness(self.fitted)


@dataclass(frozen=True)
class Candidate:
    """A scale and a covariance, fitted at their mode."""

    dataset: Dataset
    family: str
    fitted: ModelAtMode
    mode: Mode
    moments: tuple[Floats, Floats]  # Its predictions of the probes.
    gauge: Gauge
    constant: Scored  # With a constant variance, unless a local one was asked for.
    best: Scored  # With a local variance, if that is allowed and better.


@dataclass(frozen=True)
class Choice:
    candidate: Candidate
    local: bool
    isotropic: bool = False  # Whether held-out data have settled this, against anisotropy.


@dataclass(frozen=True)
class Chooser:
    dataset: Dataset
    options: FitOptions
    open: Open
    trials: Trials

    def choose(self, messages: Messages) -> Choice:
        stated = self.options.covariance
        family = "exponential" if stated in (None, "auto") else parse_family(stated)
        dataset = self._plain_dataset(messages)
        plain = self._try(dataset, family)
        best = self._best_scale(plain) if self.open.transform else self._with_floor(plain)
        if self.open.covariance:
            best = self._best_smoothness(best)
        if self.open.advise_transform:
            self._advise(best, messages)

        # Values that crowd against a limit are seldom normal, so their own scale is not favoured.
        rescaled = not best.dataset.schema.likelihood.transform.is_identity and self.open.transform
        hurdle = 0.0 if rescaled and dataset.observations.outcomes else _TO_LEAVE_PLAIN
        if best.best.beats(plain.constant, hurdle, _WORTHWHILE):
            messages.notes.append(_statement(best, plain))
            return Choice(best, best.best.calibration is not None, self._rejects_anisotropy(best))
        if self.open.transform and plain.constant.share_negative() > _MAX_NEGATIVE:
            plain = self._with_floor(plain)
        if self.open.transform or self.open.covariance or self.open.variance:
            messages.notes.append(
                "No other scale, smoothness or variance that was tried predicts held-out data "
                "clearly better."
            )
        return Choice(plain, self.options.variance == "local")

    def _plain_dataset(self, messages: Messages) -> Dataset:
        if self.open.floor:  # No other model gives 0 a chance of its own, whatever its scores.
            messages.notes.append(
                f"{np.mean(self.dataset.measured == 0):.0%} of the values are 0, so 0 is taken as "
                "a floor with a chance of its own. `--transform none` fits them as they are."
            )
            return self.dataset.on_scale(Likelihood(floor=0.0, censors=True))
        if self.dataset.observations.outcomes and self._may_have_floor:
            # Scores do not see below a limit, so they cannot tell that predictions go negative.
            return self.dataset.on_scale(Likelihood(floor=0.0))
        return self.dataset

    def _best_scale(self, plain: Candidate) -> Candidate:
        untransformed = best = self._with_floor(plain)
        layered = self.dataset.observations.places.intervals is not None
        margin = _WORTHWHILE_FOR_LAYERS if layered else _WORTHWHILE
        for candidate in self._on_other_scales(plain):
            worthwhile = candidate.best.beats(untransformed.best, margin=margin)
            if worthwhile and candidate.best.beats(best.best):
                best = candidate
        return best

    def _on_other_scales(self, start: Candidate) -> Iterator[Candidate]:
        values, likelihood = self.dataset.measured, start.dataset.schema.likelihood
        floor = likelihood.floor if likelihood.censors else None
        # Over a narrow range a log is a straight line.
        log_differs = 0 <= 2 * values.min() < values.max()
        names = [name for name in FITTED_TRANSFORMS if name != "safe-log" or log_differs]

        def on_scale(name: str) -> Candidate:
            dataset = self.dataset.on_scale(
                fitted_likelihood(name, self.dataset.observations, floor)
            )
            return self._try(dataset, start.family, start)

        return progress.tracked(parallel_map(on_scale, names), "Trying other scales", len(names))

    def _best_smoothness(self, best: Candidate) -> Candidate:
        for family in _SMOOTHER:
            candidate = self._try(best.dataset, family, best)
            # A smoother field often fits short lags better and gaps worse, so the gaps count most.
            worthwhile = candidate.best.crps_gain(best.best, _MAP_SHARE) > _WORTHWHILE
            if not (worthwhile and candidate.best.beats(best.best, _TO_RESHAPE)):
                break
            best = candidate
        return best

    def _rejects_anisotropy(self, best: Candidate) -> bool:
        stated = bool(self.options.fix or self.options.prior) or self.options.anisotropy != "auto"
        if stated or not best.fitted.model.may_be_anisotropic:
            return False
        model = best.fitted.model
        settings = replace(default_settings(model), anisotropy="auto")
        with progress.listening(None):
            density, mode = with_anisotropy(model, settings, best.mode)
        fitted = _at_mode(density, mode)
        params = fitted.params
        if "ratio" not in params or self.trials.makes_stripes(params["azimuth"], params["ratio"]):
            return True
        stretched = self._scored(
            best.dataset, best.family, fitted, mode, self.trials.krige(fitted), best.gauge
        )
        return not stretched.best.beats(best.best, _TO_RESHAPE)

    @property
    def _may_have_floor(self) -> bool:
        values, unstated = self.dataset.measured, self.open.transform or self.open.advise_transform
        if not unstated or self.dataset.schema.likelihood.censors:
            return False
        return bool(0 <= values.min() < _NEAR_ZERO * values.std())

    def _with_floor(self, plain: Candidate) -> Candidate:
        """Untransformed, but never negative, if the values never are and come near to it."""
        has_one = plain.dataset.schema.likelihood.floor == 0
        if has_one or not (self.open.transform and self._may_have_floor):
            return plain
        dataset = self.dataset.on_scale(Likelihood(floor=0.0))
        return self._scored(
            dataset, plain.family, plain.fitted, plain.mode, plain.moments, plain.gauge
        )

    def _advise(self, best: Candidate, messages: Messages) -> None:
        rivals = [
            each.best.crps_gain(best.best)
            for each in self._on_other_scales(best)
            if each.best.beats(best.best, _TO_LEAVE_PLAIN, _WORTHWHILE)
        ]
        if rivals:
            messages.notes.append(
                "With a trend the values are fitted as they are, so that its coefficients keep "
                f"their units. `--transform auto` would predict held-out data {max(rivals):.0%} "
                "better (CRPS)."
            )

    def _try(self, dataset: Dataset, family: str, like: Candidate | None = None) -> Candidate:
        covariance = Covariance(family, vertical=self.trials.sites.vertical)
        data, climb = dataset.as_fitted, choose_shape
        if data.outcomes:
            climb = settle_roughly
            if data.pseudo_variances is None:
                data = first_pseudo_values(data, dataset.ols.variance)
        spec = Sampled(covariance, _PILOT_NEIGHBOURS, sample=self._sample)
        model = LinearModel(data, spec, dataset.ols)
        progress.report(f"Trying {dataset.schema.likelihood.transform.name}, {family}", 0, 1)
        with progress.listening(None):
            density, mode = climb(model, default_settings(model), like.mode if like else None)
        fitted = _at_mode(density, mode)
        gauge = like.gauge if like and like.dataset is dataset else Gauge(fitted, self.trials)
        if data.outcomes:
            dataset = replace(dataset, pseudo=density.model.data)
        return self._scored(dataset, family, fitted, mode, self.trials.krige(fitted), gauge)

    @cached_property
    def _sample(self) -> TermSample:
        return TermSample.of(self.trials.sites.neighbours, _PILOT_TERMS, _PILOT_NEIGHBOURS)

    def _scored(
        self,
        dataset: Dataset,
        family: str,
        fitted: ModelAtMode,
        mode: Mode,
        moments: tuple[Floats, Floats],
        gauge: Gauge,
    ) -> Candidate:
        probes, likelihood = dataset.observations[self.trials.rows], dataset.schema.likelihood
        score = partial(score_probes, moments, probes, likelihood, self.trials.holdouts)
        constant = best = score(gauge.around_probes if self.options.variance == "local" else None)
        if self.open.variance:
            local = score(gauge.around_probes)
            if local.beats(constant, margin=_WORTHWHILE):
                best = local
        return Candidate(dataset, family, fitted, mode, moments, gauge, constant, best)


def _at_mode(density: Density, mode: Mode) -> ModelAtMode:
    params = params_at(density, mode)
    return ModelAtMode(density.model, params, density.model.gls(params))


def _statement(best: Candidate, plain: Candidate) -> str:
    likelihood, parts = best.dataset.schema.likelihood, []
    if likelihood.transform.name != plain.dataset.schema.likelihood.transform.name:
        parts.append(f"the {likelihood.transform.name} scale")
    if best.family != plain.family:
        parts.append(f"a smoother covariance ({best.family})")
    if best.best.calibration and not plain.constant.calibration:
        parts.append("an SD that follows the local roughness")
    if not parts:
        parts.append("a floor at 0")
    listed = parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
    gain = best.best.crps_gain(plain.constant)
    return f"Chose {listed}, which predicts held-out data {gain:.0%} better (CRPS)."
