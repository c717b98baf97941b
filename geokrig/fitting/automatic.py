"""The automatic model: choose the scale, the smoothness and the variance by held-out prediction.

Each candidate is fitted roughly, at its mode. The plain model (exponential, untransformed, constant
variance) is left only for one that is clearly better.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from geokrig import progress
from geokrig.covariances.covariance import Covariance, parse_family
from geokrig.covariances.parameters import Params
from geokrig.data.dataset import Dataset
from geokrig.data.trend_terms import parse_trend
from geokrig.inference.adaptive.scores import Scored, score_probes
from geokrig.inference.adaptive.trials import Trials
from geokrig.inference.linear import GlsResult, LinearModel
from geokrig.inference.parameters.settings import Settings
from geokrig.inference.posterior.mode import Mode
from geokrig.inference.posterior.search import choose_shape, params_at
from geokrig.likelihoods.fitted_transforms import FITTED_TRANSFORMS
from geokrig.likelihoods.likelihood import Likelihood, fitted_likelihood
from geokrig.messages import Messages
from geokrig.options import FitOptions
from geokrig.solvers.nearest.sampled import Sampled, TermSample
from geokrig.solvers.nearest.spec import Nearest

MIN_SITES = 20  # With fewer, held-out scores could not tell the candidates apart.
_SMOOTHER = ("matern32", "matern52")  # Tried in turn, for as long as each is better than the last.
# In standard errors of the gain. The plain model then survives on about 19 in 20 of its own fields.
_TO_LEAVE_PLAIN = 2.0
_TO_RESHAPE = 1.0  # For a smoother or a stretched covariance, either of which can overshoot.
_WORTHWHILE = 0.01  # With many data, a smaller gain is certain but of no use.
_WORTHWHILE_FOR_LAYERS = 0.05  # On another scale, thin layers no longer average to a thick one.
_NEAR_ZERO = 2.0  # The least value, in SDs of the values.
_MAX_NEGATIVE = 0.01  # The share of intervals that may reach below 0, if no value does.
_PILOT_TERMS = 2500  # Enough to settle the few parameters of a candidate to about a tenth.
_PILOT_NEIGHBOURS = 20


class Open(NamedTuple):
    """What the options leave to the data."""

    transform: bool
    covariance: bool
    variance: bool
    advise_transform: bool  # A trend rules out a choice of scale, but not a word on it.

    @classmethod
    def of(cls, options: FitOptions, adaptable: bool) -> "Open":
        """`adaptable` is whether the kind of model adapts unasked."""
        unasked = adaptable and not options.fix and not options.prior
        has_trend = bool(parse_trend(options.trend) or options.covariates)
        auto_transform = options.transform.strip().lower() == "auto"
        transform = auto_transform and ("transform" in options.typed or (unasked and not has_trend))
        variance = options.variance == "auto" and (unasked or "variance" in options.typed)
        covariance = options.covariance is None and unasked
        return cls(transform, covariance, variance, auto_transform and unasked and not transform)


@dataclass(frozen=True)
class Candidate:
    """A scale and a covariance, fitted at their mode."""

    dataset: Dataset
    family: str
    model: LinearModel
    mode: Mode
    params: Params
    gls: GlsResult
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
        plain = self._try(self.dataset, family)
        best = self._best_scale(plain) if self.open.transform else self._with_floor(plain)
        if self.open.covariance:
            best = self._best_smoothness(best)
        if self.open.advise_transform:
            self._advise(best, messages)

        if best.best.beats(plain.constant, _TO_LEAVE_PLAIN, _WORTHWHILE):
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
        values = self.dataset.measured
        for name in FITTED_TRANSFORMS:
            # Over a narrow range a log is a straight line.
            if name != "safe-log" or 0 <= 2 * values.min() < values.max():
                yield self._try(
                    self.dataset.on_scale(fitted_likelihood(name, values)), start.family, start
                )

    def _best_smoothness(self, best: Candidate) -> Candidate:
        for family in _SMOOTHER:
            candidate = self._try(best.dataset, family, best)
            # A smoother field often fits short lags better and gaps worse, so it must help there.
            helps_the_map = candidate.best.gain_on_the_map(best.best) > _WORTHWHILE
            if not (helps_the_map and candidate.best.beats(best.best, _TO_RESHAPE)):
                break
            best = candidate
        return best

    def _rejects_anisotropy(self, best: Candidate) -> bool:
        stated = bool(self.options.fix or self.options.prior) or self.options.anisotropy != "auto"
        if stated or not best.model.may_be_anisotropic:
            return False
        stretched = self._try(best.dataset, best.family, best, anisotropy="auto")
        if "ratio" not in stretched.params:
            return True
        if self.trials.makes_stripes(stretched.params["azimuth"], stretched.params["ratio"]):
            return True
        return not stretched.best.beats(best.best, _TO_RESHAPE)

    def _with_floor(self, plain: Candidate) -> Candidate:
        """Untransformed, but never negative, if the values never are and come near to it."""
        values = self.dataset.measured
        if not self.open.transform or not 0 <= values.min() < _NEAR_ZERO * values.std():
            return plain
        dataset = self.dataset.on_scale(Likelihood(floor=0.0))
        return self._scored(dataset, plain.family, plain.model, plain.mode, plain.params, plain.gls)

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

    def _try(
        self, dataset: Dataset, family: str, like: Candidate | None = None, anisotropy: str = "off"
    ) -> Candidate:
        covariance = Covariance(family, vertical=self.trials.sites.vertical)
        model = LinearModel(
            dataset.observations,
            Sampled(covariance, _PILOT_NEIGHBOURS, sample=self._sample),
            dataset.ols,
        )
        progress.report(f"Trying {dataset.schema.likelihood.transform.name}, {family}", 0, 1)
        settings = Settings(anisotropy=anisotropy, parameters=model.parameters())
        with progress.listening(None):
            density, mode = choose_shape(model, settings, like.mode if like else None)
        params = params_at(density, mode)
        return self._scored(dataset, family, model, mode, params, model.gls(params))

    @cached_property
    def _sample(self) -> TermSample:
        sites = self.trials.sites
        spec = Nearest(Covariance(vertical=sites.vertical), _PILOT_NEIGHBOURS)
        return TermSample.of(spec.build(sites.units).neighbours, _PILOT_TERMS)

    def _scored(
        self,
        dataset: Dataset,
        family: str,
        model: LinearModel,
        mode: Mode,
        params: Params,
        gls: GlsResult,
    ) -> Candidate:
        kriging = self.trials.krige(model, params, gls)
        probes, likelihood = dataset.observations[self.trials.rows], dataset.schema.likelihood
        score = partial(score_probes, kriging, probes, likelihood, self.trials.holdouts)
        constant = best = score(local=self.options.variance == "local")
        if self.open.variance and (local := score(local=True)).beats(constant, margin=_WORTHWHILE):
            best = local
        return Candidate(dataset, family, model, mode, params, gls, constant, best)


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
