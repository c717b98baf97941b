"""Bayesian kriging from points to maps of predictive mean and SD.

The names here are the whole public API. They are imported on first use, so that the command
line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geokrig.errors import GeokrigError, GeokrigWarning, InputError
from geokrig.version import __version__

if TYPE_CHECKING:
    from geokrig.api.estimator import KrigingRegressor
    from geokrig.api.fitted import FittedModel, fit, load
    from geokrig.api.tools import compare, simulate, validate, variogram
    from geokrig.io.points import read_points

__all__ = [
    "FittedModel",
    "GeokrigError",
    "GeokrigWarning",
    "InputError",
    "KrigingRegressor",
    "__version__",
    "compare",
    "fit",
    "load",
    "read_points",
    "simulate",
    "validate",
    "variogram",
]

_HOMES = {
    "FittedModel": "api.fitted",
    "KrigingRegressor": "api.estimator",
    "compare": "api.tools",
    "fit": "api.fitted",
    "load": "api.fitted",
    "read_points": "io.points",
    "simulate": "api.tools",
    "validate": "api.tools",
    "variogram": "api.tools",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geokrig' has no attribute {name!r}")
    return getattr(import_module(f"geokrig.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
