"""Rows that are not plain measurements. Each kind of them is a subclass of `Outcomes`.

The engine takes only normal data. So such a row is stood in for by a *pseudo-value* with a noise of
its own, chosen to move a prediction of the row just as the real outcome does.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from geokrig.arrays import Booleans, Floats
from geokrig.likelihoods.predictive import Forecast, Prediction
from geokrig.likelihoods.transforms import Transform
from geokrig.records import Arrays


class PseudoValues(NamedTuple):
    values: Floats
    variances: Floats
    log_chances: Floats  # Of the real outcomes, under the predictions that they were matched to.


@dataclass(frozen=True)
class Outcomes(ABC):
    """Every field is an array with an element for each row."""

    name: ClassVar[str]  # As in `--likelihood`.
    # Whether the values have a scale and a variance of their own, which could be chosen.
    are_measurements: ClassVar[bool]

    def __getitem__(self, index: Any) -> Self:
        return replace(self, **{name: array[index] for name, array in vars(self).items()})

    @property
    @abstractmethod
    def inexact(self) -> Booleans:
        """The rows that need a pseudo-value."""

    @property
    def hides_the_nugget(self) -> bool:
        return False

    @abstractmethod
    def on_scale(self, transform: Transform, measured: Floats) -> tuple[Self, Floats]:
        """With a rough value for each row, which is enough for priors and variograms."""

    @abstractmethod
    def match(self, means: Floats, variances: Floats) -> PseudoValues:
        """For inexact rows, given a normal prediction of each from all the others."""

    @abstractmethod
    def forecast(self, prediction: Prediction, measured: Floats) -> Forecast:
        """Of what would be recorded at these rows."""

    @abstractmethod
    def stored(self) -> Arrays:
        """Its arrays in the model file."""

    @abstractmethod
    def describe(self) -> str:
        """Follows the description of the data."""

    @abstractmethod
    def explain(self) -> str:
        """For the report."""
