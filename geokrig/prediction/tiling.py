"""A map's predictions, a tile at a time."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import tee

import numpy as np
from rasterio.windows import Window

from geokrig import progress
from geokrig.arrays import Floats
from geokrig.data.schema import Batch
from geokrig.executor import distribute
from geokrig.messages import Messages, counted
from geokrig.model.result import Fit
from geokrig.parallel import parallel_map
from geokrig.prediction.blocks import Blocks
from geokrig.prediction.cell_support import as_blocks, nodes_a_side
from geokrig.prediction.checks import PredictionChecks
from geokrig.prediction.map_plan import TASK_SIZE, MapPlan, Tile


def spread(tile: Tile, values: Floats) -> Floats:
    """(bands, height, width), with NaN in the cells that were not predicted."""
    cells = np.full((len(values), len(tile.predicted)), np.nan, np.float32)
    cells[:, tile.predicted] = values
    return cells.reshape(len(values), tile.window.height, tile.window.width)


def predict_tiles(fit: Fit, plan: MapPlan, messages: Messages) -> Iterator[tuple[Window, Floats]]:
    """Each window with its bands. `messages` is complete when the last has been taken."""
    predictor, bands = fit.predictor(), plan.bands
    tiles, again = tee(parallel_map(plan.tile, plan.windows()))
    targets: Iterable[Batch | Blocks] = (tile.batch for tile in again)
    if plan.support == "cell":
        targets = parallel_map(partial(as_blocks, plan, nodes_a_side(fit, plan)), again)
    results = distribute(bands.compute, predictor, targets)
    total = plan.grid.window_count(TASK_SIZE)
    checks, without_trend = PredictionChecks(fit, bands.target), 0
    for values, tile in zip(progress.tracked(results, "Mapping", total), tiles, strict=True):
        checks.add(tile.batch, *bands.means_and_sds(values))
        without_trend += tile.without_trend
        yield tile.window, spread(tile, values)
    if not checks.predicted:
        raise plan.empty_error()
    if without_trend:
        terms = [
            term
            for term in plan.schema.terms
            if term.source == "column" or term.function != "power"
        ]
        has_classes = any(term.categorical for term in terms)
        unseen = ", or of a class that the points lack" if has_classes else ""
        messages.notes.append(
            f"No-data in {counted(without_trend, 'cell')} where "
            f"{' or '.join(term.text for term in terms)} is missing or undefined{unseen}."
        )
    messages.include(plan.messages())
    messages.warnings += checks.warnings("cell")
