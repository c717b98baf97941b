"""What the engine is told about the parameters, and how closely to follow their posterior."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from geokrig.covariances.parameters import ANISOTROPY, Parameter, Params
from geokrig.inference.parameters.priors import Prior


@dataclass(frozen=True)
class Settings:
    fixed: Params = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    anisotropy: str = "auto"
    plugin: bool = False
    seed: int = 0
    parameters: Sequence[Parameter] = ()  # By default the model's own.
    propagate: bool = True  # Whether pseudo-values may change. Those of a subset are of all data.
    # A fit whose small errors will average out among others' may be rougher.
    ccd_from_sites: float = math.inf  # From this size, a design replaces MCMC whatever it costs.
    slack: float = 1.0  # Multiplies the tolerance of the compressed posterior.

    @property
    def stated(self) -> set[str]:
        """The parameters that are held, or have a prior of their own."""
        return {*self.fixed, *self.priors}

    def for_parameters(self, parameters: Sequence[Parameter]) -> "Settings":
        """For a variant of the model, without what was said of parameters that it lacks."""
        names = {parameter.name for parameter in parameters} | set(ANISOTROPY)
        fixed = {name: value for name, value in self.fixed.items() if name in names}
        priors = {name: prior for name, prior in self.priors.items() if name in names}
        return replace(self, fixed=fixed, priors=priors, parameters=parameters)
