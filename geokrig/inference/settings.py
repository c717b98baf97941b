"""What the user has said about the parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from geokrig.inference.priors import Prior
from geokrig.inference.space import ANISOTROPY
from geokrig.solvers.protocol import Parameter, Values


@dataclass(frozen=True)
class Settings:
    fixed: Values = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    anisotropy: str = "auto"
    plugin: bool = False
    seed: int = 0
    parameters: Sequence[Parameter] = ()  # By default the model's own.
    subsets: int = 1  # Of how many fits this is one. Their small errors average out.

    def for_parameters(self, parameters: Sequence[Parameter]) -> "Settings":
        """For a variant of the model, without what was said of parameters that it lacks."""
        names = {parameter.name for parameter in parameters} | set(ANISOTROPY)
        fixed = {name: value for name, value in self.fixed.items() if name in names}
        priors = {name: prior for name, prior in self.priors.items() if name in names}
        return replace(self, fixed=fixed, priors=priors, parameters=parameters)
