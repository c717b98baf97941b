"""The class limits of each band, settled before a map is made, for all its outputs to share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geokrig.arrays import Floats
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.messages import Messages
from geokrig.model.result import Fit
from geokrig.plots.levels import CHANCES, Levels
from geokrig.prediction.map_plan import MapPlan
from geokrig.prediction.maps import predict_tiles
from geokrig.prediction.statistics import Bands
from geokrig.running import progress

Legend = Mapping[str, Levels]  # By statistic.

_SIDE, _PERIODS, _STEPS = 48, 12, 150_000  # Of the sample of cells, at most.
_ENOUGH = 300  # Cells with a value.


def legend_of_map(fit: Fit, plan: MapPlan, asked: str) -> Legend:
    """From a coarse map of every layer, or of a dozen periods."""
    bands, side = plan.bands, _SIDE
    if bands.periods:
        bands = replace(bands, periods=bands.periods.some(_PERIODS))
        assert bands.periods
        steps = sum(len(each.times) for each in bands.periods.all)
        side = int(np.clip((_STEPS / steps) ** 0.5, 12, _SIDE))
    while True:  # A long, narrow mask holds few cells.
        coarse = replace(plan, grid=plan.grid.coarsened(side), bands=bands, support="point")
        values = _sample(fit, coarse)
        if values.shape[1] >= min(_ENOUGH, side) or side >= max(plan.grid.width, plan.grid.height):
            break
        side *= 2
    return _legend(bands, dict(zip(bands.statistics, values, strict=True)), asked)


def _sample(fit: Fit, plan: MapPlan) -> Floats:
    """(statistics, cells of all the layers or periods)"""
    count = len(plan.bands.statistics)
    try:
        with progress.listening(None):
            tiles = [each for _, each in predict_tiles(fit, plan, Messages())]
    except InputError as error:
        if error.code != "no-overlap":
            raise
        return np.empty((count, 0))
    values = np.hstack(
        [np.hstack([*each.reshape(len(each) // count, count, -1)]) for each in tiles]
    )
    return values[:, np.isfinite(values[0])].astype(float)


def legend_of_data(datasets: Sequence[Dataset], bands: Bands, asked: str) -> Legend:
    """For a batch, whose first maps are written before its last models are fitted."""
    means = np.concatenate([each.measured for each in datasets])
    sds = np.concatenate([np.abs(each.measured - np.median(each.measured)) for each in datasets])
    means, sds = (
        means.clip(*np.quantile(means, [0.002, 0.998])),
        sds.clip(max=np.quantile(sds, 0.9)),
    )
    if bands.periods and bands.periods.is_change:
        means = np.append(sds, -sds)
    steps = np.linspace(0, bands.periods.longest if bands.periods else 1, 9)
    values = {name: steps / (3 if name.endswith("_sd") else 1) for name in bands.statistics}
    return _legend(bands, values | {"mean": means, "sd": sds}, asked)


def _legend(bands: Bands, values: Mapping[str, Floats], asked: str) -> Legend:
    """Quantiles share the mean's limits, so that they can be compared."""
    of_mean, found = Levels.suiting(values["mean"], asked, bands.thresholds), {}
    for name in bands.statistics:
        if name.startswith("p_above"):
            found[name] = Levels(CHANCES)
        else:
            found[name] = of_mean if name[0] in "mq" else Levels.suiting(values[name])
    return found
