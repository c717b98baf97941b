"""Count, batch by batch, the predictions that deserve a warning."""

from dataclasses import dataclass, field
from functools import cached_property

from geokrig.arrays import Floats
from geokrig.covariances.parameters import Params
from geokrig.data.schema import Batch
from geokrig.data.shrunk_terms import Filled
from geokrig.messages import Message, Messages, counted
from geokrig.model.result import Fit
from geokrig.prediction.extrapolation import Extrapolation

_EXPLODING_SD = 3  # In the largest value. No sample of the values could have such an SD.


@dataclass
class PredictionChecks:
    fit: Fit
    target: str
    predicted: int = 0
    negative: int = 0
    exploding: int = 0
    unreached: int = 0
    filled: Filled = field(default_factory=Filled)
    too_deep: list[Message] = field(default_factory=list)

    def add(self, batch: Batch, means: Floats, sds: Floats) -> None:
        """Each array is (layers, places)."""
        dataset, places = self.fit.dataset, batch.places
        self._extrapolation.add(batch.design)
        self.filled.add(dataset.schema.filled(batch.design[:, 0]))
        self.predicted += len(places)
        self.negative += int((means < 0).any(axis=0).sum())
        if dataset.schema.likelihood.transform.explosive:
            self.exploding += int((sds > _EXPLODING_SD * self._largest).any(axis=0).sum())
        if not self.too_deep:
            self.too_deep = dataset.schema.depth.check_reach(dataset.observations.places, places)
        if self.target != "trend":
            self.unreached += self.fit.model.spec.count_unreached(self._medians, places)

    def messages(self, noun: str) -> Messages:
        dataset, found = self.fit.dataset, self._extrapolation.warnings(noun)
        if self.negative and dataset.measured.min() >= 0:
            text = (
                f"The predicted mean is negative in {counted(self.negative, noun)} although no "
                "value is. It was not clipped; `--transform log` or sqrt keeps predictions "
                "positive."
            )
            found.append(Message("negative-mean", text))
        if self.exploding:
            remedy = ", or use `--transform safe-log`" * dataset.observations.are_measurements
            text = (
                f"In {counted(self.exploding, noun)} the SD is over {_EXPLODING_SD} times the "
                f"largest value, {self._largest:.4g}. There the mean and SD rest on the far tail "
                "of the log scale, which no data reach. Map the median with `--quantiles 0.5`"
                f"{remedy}."
            )
            found.append(Message("tail-dominates", text))
        if self.unreached:
            found.append(self.fit.model.spec.unreached_warning(counted(self.unreached, noun)))
        return Messages(self.filled.notes(noun), found + self.too_deep)

    @cached_property
    def _extrapolation(self) -> Extrapolation:
        return Extrapolation(self.fit)

    @cached_property
    def _largest(self) -> float:
        return float(self.fit.dataset.measured.max())

    @cached_property
    def _medians(self) -> Params:
        return self.fit.posterior.medians()
