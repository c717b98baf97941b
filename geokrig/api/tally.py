"""Count, batch by batch, the predictions that deserve a warning."""

from dataclasses import dataclass

from geokrig.api.fit import Fit
from geokrig.api.ledger import counted
from geokrig.api.suitability import count_beyond_knots
from geokrig.arrays import Floats
from geokrig.solvers.protocol import Places


@dataclass
class Tally:
    fit: Fit
    target: str
    predicted: int = 0
    negative: int = 0
    beyond_knots: int = 0
    deepest: float = 0.0

    def add(self, places: Places, means: Floats) -> None:
        self.predicted += len(places)
        if places.intervals is not None:
            self.deepest = places.intervals.max(initial=self.deepest)
        self.negative += int((means < 0).any(axis=0).sum())
        if self.target != "trend":
            self.beyond_knots += count_beyond_knots(
                self.fit.model.recipe, self.fit.posterior, places
            )

    def warnings(self, noun: str) -> list[str]:
        found = []
        if self.negative and self.fit.dataset.measured.min() >= 0:
            found.append(
                f"The predicted mean is negative in {counted(self.negative, noun)} although no "
                "value is. It was not clipped; --transform log or sqrt keeps predictions positive."
            )
        if self.beyond_knots:
            found.append(
                f"No knot reaches {counted(self.beyond_knots, noun)}. There the model has no "
                "field, and its SD is too small. Fit with --knots that cover them."
            )
        sampled = self.fit.dataset.observations.places.intervals
        if sampled is not None and self.deepest > 1.5 * sampled.max():
            found.append(
                f"The layers reach {self.deepest:g} cm, but the data only {sampled.max():g} cm. "
                "Below that the map repeats the deepest data; choose shallower --depths."
            )
        return found
