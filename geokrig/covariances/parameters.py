"""The parameters of a covariance."""

from collections.abc import Mapping
from typing import NamedTuple

Params = Mapping[str, float]  # A value for each parameter, by name.

# The long axis in degrees clockwise from north, and the short range over the long one.
ANISOTROPY = ("azimuth", "ratio")


class Parameter(NamedTuple):
    """A positive parameter. Its default prior is lognormal(log(typical), spread)."""

    name: str
    typical: float  # What the layout and the variance of the data suggest.
    spread: float  # By how many factors of e it may well differ from that.
    power: int = 0  # 1 for a variance, -1 for a precision: how it follows the values' scale.
    distance: bool = False  # Then it is typed with a unit, and stretched by anisotropy.
    scan: tuple[float, ...] = ()  # Multiples of `typical` to try, if it can have several modes.
