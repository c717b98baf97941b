"""Every covariance and solver, by the name that users type and model files store.

Each is given as "module:name" and imported on first use, so that `--help` starts at once.
"""

from importlib import import_module
from typing import Any

COVARIANCES = {
    "exponential": "geokrig.covariances.families:EXPONENTIAL",
    "matern32": "geokrig.covariances.families:MATERN32",
    "matern52": "geokrig.covariances.families:MATERN52",
    "gaussian": "geokrig.covariances.families:GAUSSIAN",
    "spherical": "geokrig.covariances.families:SPHERICAL",
}
SOLVERS = {
    "exact": "geokrig.solvers.exact.solver:Exact",
    "nearest": "geokrig.solvers.nearest.spec:Nearest",
    "tapered": "geokrig.solvers.tapered.solver:Tapered",
    "kernel": "geokrig.solvers.kernel.spec:Convolution",
}


def registered(location: str) -> Any:
    module, _, name = location.partition(":")
    return getattr(import_module(module), name)
