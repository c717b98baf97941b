"""Scales on which a model may be fitted."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrig.arrays import Booleans, Floats
from geokrig.errors import InputError


class Transform:
    """The identity. Subclasses are increasing functions."""

    name = "none"  # As in `--transform`.
    rule = ""  # Which values it allows.
    explosive = False  # Whether a heavy tail on this scale would leave the mean meaningless.

    @property
    def is_identity(self) -> bool:
        return self.name == "none"

    def allows(self, values: Floats) -> Booleans:
        return np.isfinite(self.forward(values))

    def forward(self, values: Any) -> Any:
        """Values off the scale become infinite, which is right for a threshold."""
        return values

    def inverse(self, values: Floats) -> Floats:
        return values

    def error(self, values: Floats, sds: Floats) -> Floats:
        """A measurement's SD on the new scale, to first order."""
        return sds

    def moments(self, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the inverse of a normal."""
        return means, sds**2


class _Log(Transform):
    name = "log"
    explosive = True
    rule = "above 0"

    def forward(self, values: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0))

    def inverse(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(values)

    def error(self, values: Floats, sds: Floats) -> Floats:
        return sds / values

    def moments(self, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        """E = exp(m + s^2 / 2), and Var = E^2 (exp(s^2) - 1)."""
        mean = np.exp(means + sds**2 / 2)
        return mean, mean**2 * np.expm1(sds**2)


class _Sqrt(Transform):
    """A negative root stands for 0, so that the inverse never falls."""

    name = "sqrt"
    rule = "of 0 or more"

    def forward(self, values: Any) -> Any:
        return np.where(values < 0, -np.inf, np.sqrt(np.abs(values)))

    def inverse(self, values: Floats) -> Floats:
        return np.maximum(values, 0) ** 2

    def error(self, values: Floats, sds: Floats) -> Floats:
        return np.sqrt(values + sds) - np.sqrt(values)  # The slope is infinite at 0.

    def moments(self, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        """From the second and fourth moments of a normal over its positive part."""
        from scipy.special import ndtr

        z = np.clip(means / sds, -40, 40)
        above, edge = ndtr(z), means * sds * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        m, v = means**2, sds**2
        mean = (m + v) * above + edge
        square = (m**2 + 6 * m * v + 3 * v**2) * above + (m + 5 * v) * edge
        return mean, np.maximum(square - mean**2, 0)


@dataclass
class _Logit(Transform):
    low: float
    high: float
    name: str = "logit"

    def __post_init__(self) -> None:
        self.rule = f"strictly between {self.low:g} and {self.high:g}"

    def forward(self, values: Any) -> Any:
        inside = np.clip(values, self.low, self.high)
        with np.errstate(divide="ignore"):
            return np.log(inside - self.low) - np.log(self.high - inside)

    def inverse(self, values: Floats) -> Floats:
        return self.low + (self.high - self.low) * (1 + np.tanh(values / 2)) / 2

    def error(self, values: Floats, sds: Floats) -> Floats:
        return sds * (self.high - self.low) / ((values - self.low) * (self.high - values))

    def moments(self, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
        """By the trapezoid rule, whose error is near 1e-8 with a node to each unit of the logit."""
        nodes = np.linspace(-6.5, 6.5, int(13 * np.clip(sds.max(initial=0), 1.5, 20)) + 1)
        weights, centre = np.exp(-(nodes**2) / 2), self.inverse(means)
        shift, square = np.zeros_like(means), np.zeros_like(means)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            departure = self.inverse(means + node * sds) - centre
            shift += weight * departure
            square += weight * departure**2
        return centre + shift, np.maximum(square - shift**2, 0)


def parse_transform(text: str) -> Transform:
    """
    >>> parse_transform("logit:0,100").inverse(np.zeros(1))
    array([50.])
    """
    name = text.strip().lower()
    if simple := {"none": Transform, "log": _Log, "sqrt": _Sqrt}.get(name):
        return simple()
    match = re.fullmatch(r"logit(?:\s*:([^,]*),([^,]*))?", name)
    try:
        low, high = map(float, match.groups() if match and match[1] is not None else "01")
    except ValueError:
        low = high = math.nan
    if not (match and low < high and math.isfinite(high - low)):
        raise InputError(
            f"`--transform` cannot be {text!r}. Use auto, none, log, safe-log, normal-scores, sqrt "
            "or logit:LOW,HIGH, with LOW below HIGH.",
            code="bad-option",
        )
    return _Logit(low, high, name)
