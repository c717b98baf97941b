"""Count, batch by batch, the predictions that deserve a warning."""

from dataclasses import dataclass, field
from functools import cached_property

from geokrig.arrays import Floats
from geokrig.covariances.parameters import Params
from geokrig.covariances.places import Places
from geokrig.messages import Message, counted
from geokrig.model.result import Fit


@dataclass
class PredictionChecks:
    fit: Fit
    target: str
    predicted: int = 0
    negative: int = 0
    unreached: int = 0
    too_deep: list[Message] = field(default_factory=list)

    def add(self, places: Places, means: Floats) -> None:
        """`means` is (layers, places)."""
        dataset = self.fit.dataset
        self.predicted += len(places)
        self.negative += int((means < 0).any(axis=0).sum())
        if not self.too_deep:
            self.too_deep = dataset.schema.depth.check_reach(dataset.observations.places, places)
        if self.target != "trend":
            self.unreached += self.fit.model.spec.count_unreached(self._medians, places)

    def warnings(self, noun: str) -> list[Message]:
        found = []
        if self.negative and self.fit.dataset.measured.min() >= 0:
            text = (
                f"The predicted mean is negative in {counted(self.negative, noun)} although no "
                "value is. It was not clipped; `--transform log` or sqrt keeps predictions "
                "positive."
            )
            found.append(Message("negative-mean", text))
        if self.unreached:
            found.append(self.fit.model.spec.unreached_warning(counted(self.unreached, noun)))
        return found + self.too_deep

    @cached_property
    def _medians(self) -> Params:
        return self.fit.posterior.medians()
