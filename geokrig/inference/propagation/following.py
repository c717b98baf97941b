"""For few data, whose parameters are uncertain: pseudo-values that follow the parameters."""

from typing import Any

from geokrig.arrays import Floats
from geokrig.covariances.parameters import Params
from geokrig.inference.linear import LinearModel
from geokrig.inference.propagation.sweeps import propagate
from geokrig.inference.trend import GlsResult
from geokrig.solvers.protocol import Kriger

_TOLERANCE = 0.01  # The likelihood is stationary in the pseudo-values, so its error is far less.


class FollowingModel(LinearModel):
    """Its data hold the pseudo-values at the mode, from which all others are reached."""

    stand_in = None
    _last: tuple[Params, LinearModel] | None = None

    def subset(self, rows: Any) -> LinearModel:
        return FollowingModel(self.data[rows], self.spec, self.ols)

    def given(self, params: Params) -> LinearModel:
        last = self._last
        if last is None or last[0] != params:  # Realisations often share their parameters.
            model = propagate(self.with_values(self.data), params, _TOLERANCE).model
            last = self._last = dict(params), model
        return last[1]

    def gls(self, params: Params) -> GlsResult:
        return propagate(self, params, _TOLERANCE).gls

    def condition(
        self, params: Params, simulated: Floats | None = None, trend: GlsResult | None = None
    ) -> tuple[GlsResult, Kriger]:
        return self.given(params).condition(params, simulated, trend)
