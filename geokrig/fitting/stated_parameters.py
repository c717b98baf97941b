"""From `--fix`, `--prior` and `--anisotropy` to the engine's settings."""

import math
from collections.abc import Iterable, Mapping, Sequence

from geokrig.covariances.parameters import ANISOTROPY, Parameter, Params
from geokrig.distances import parse_distance
from geokrig.errors import InputError
from geokrig.inference.linear import LinearModel
from geokrig.inference.parameters.priors import Prior, assignments, parse_priors
from geokrig.inference.parameters.space import Settings
from geokrig.likelihoods.observations import NUGGET
from geokrig.options import FitOptions
from geokrig.selection.choice import ModelChoice
from geokrig.selection.rough_fit import default_settings

# Powers of ten from the scale of the data. Doubles keep 16 digits; a prior is far more forgiving.
_FIXED_DIGITS, _PRIOR_DIGITS = 12, 20


def choose_settings(choice: ModelChoice, options: FitOptions, model: LinearModel) -> Settings:
    dataset = choice.dataset
    priors, parameters = parse_priors(options.prior), model.parameters()
    if options.anisotropy == "on" and not model.sites.on_plane:
        raise InputError(
            "`--anisotropy on` needs points on a plane, not a 1-D series or the whole globe. "
            "Leave it out.",
            code="conflicting-options",
        )
    anisotropy = choice.anisotropy if model.may_be_anisotropic else "off"
    fixed = fixed_values(options.fix, parameters, anisotropy != "off", dataset.schema.plane.planar)
    _check_names(priors, parameters, anisotropy != "off", "`--prior`")
    if both := [name for name in fixed if name in priors]:
        raise InputError(
            f"{both[0]} is in both `--fix` and `--prior`. Fix it or give it a prior.",
            code="conflicting-options",
        )
    _check_sizes(parameters, fixed, priors, float(dataset.observations.values.var()))
    if NUGGET not in priors:
        fixed = {**default_settings(model).fixed, **fixed}
    plugin = options.inference == "plugin"
    return Settings(fixed, priors, anisotropy, plugin, options.seed, parameters)


def _check_sizes(
    parameters: Sequence[Parameter], fixed: Params, priors: Mapping[str, Prior], variance: float
) -> None:
    """So far from the scale of the data, rounding errors would be the result."""
    for parameter in parameters:
        name, power = parameter.name, parameter.power
        if power and name in fixed and fixed[name] > 0:
            excess = power * math.log10(fixed[name]) - math.log10(variance)
            if excess > _FIXED_DIGITS:
                raise InputError(
                    f"`--fix {name}={fixed[name]:g}` is out of all proportion to the values, whose "
                    f"variance is {variance:.3g}. Check its unit, `--scale` and `--transform`.",
                    code="bad-option",
                )
        centre = priors[name].centre if name in priors else 0
        if centre > 0 and abs(math.log10(centre / parameter.typical)) > _PRIOR_DIGITS:
            raise InputError(
                f"`--prior {name}={priors[name]}` is out of all proportion to these data, for "
                f"which {parameter.typical:.3g} would be typical. Check its unit.",
                code="bad-option",
            )


def fixed_values(
    texts: Iterable[str], parameters: Sequence[Parameter], anisotropic: bool, planar: bool
) -> dict[str, float]:
    """From the text of `--fix`."""
    given = assignments(texts, "`--fix`")
    _check_names(given, parameters, anisotropic, "`--fix`")
    distances = {parameter.name for parameter in parameters if parameter.distance}
    return {
        name: parse_distance(text, f"`--fix {name}`", planar)
        if name in distances
        else _fixed_number(name, text)
        for name, text in given.items()
    }


def _check_names(
    given: Iterable[str], parameters: Sequence[Parameter], anisotropic: bool, option: str
) -> None:
    names = [parameter.name for parameter in parameters]
    if anisotropic:
        names += ANISOTROPY
    if unknown := [name for name in given if name not in names]:
        name = unknown[0]
        hint = " Azimuth and ratio need anisotropy, on a plane." if name in ANISOTROPY else ""
        raise InputError(
            f"{option} names {name!r}, which this model does not have.{hint} "
            f"Use one of: {', '.join(names)}.",
            code="bad-option",
        )


def _fixed_number(name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    allowed, rule = {
        "azimuth": (True, "in degrees"),
        "ratio": (0 < value <= 1, "above 0 and at most 1: the short axis over the long"),
        NUGGET: (value >= 0, "of 0 or more"),
    }.get(name, (value > 0, "above 0"))
    if not (allowed and math.isfinite(value)):
        raise InputError(
            f"`--fix {name}={text}` is not possible. Give a number {rule}.", code="bad-option"
        )
    return value % 180 if name == "azimuth" else value
