"""A map's predictions, a tile at a time."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from rasterio.windows import Window

from geokrig import progress
from geokrig.arrays import Floats
from geokrig.data.schema import Batch
from geokrig.executor import distribute
from geokrig.messages import Messages, counted
from geokrig.model.result import Fit
from geokrig.parallel import parallel_map, with_inputs
from geokrig.prediction.blocks import Blocks
from geokrig.prediction.cell_support import as_blocks, nodes_a_side
from geokrig.prediction.checks import PredictionChecks
from geokrig.prediction.map_plan import MapPlan, Tile


def spread(tile: Tile, values: Floats) -> Floats:
    """(bands, height, width), with NaN in the cells that were not predicted."""
    cells = np.full((len(values), len(tile.predicted)), np.nan, np.float32)
    cells[:, tile.predicted] = values
    return cells.reshape(len(values), tile.window.height, tile.window.width)


def predict_tiles(fit: Fit, plan: MapPlan, messages: Messages) -> Iterator[tuple[Window, Floats]]:
    """Each window with its bands. `messages` is complete when the last has been taken."""
    predictor, bands = fit.predictor(), plan.bands

    def predict(tiles: Iterator[Tile]) -> Iterator[Floats]:
        targets: Iterable[Batch | Blocks] = (tile.batch for tile in tiles)
        if plan.support == "cell":
            targets = parallel_map(partial(as_blocks, plan, nodes_a_side(fit, plan)), tiles)
        return distribute(bands.compute, predictor, targets)

    results = with_inputs(predict, parallel_map(plan.tile, plan.windows()))
    total = plan.grid.window_count(plan.task_size)
    checks, without_trend = PredictionChecks(fit, bands.target), 0
    for tile, values in progress.tracked(results, "Mapping", total):
        checks.add(tile.batch, *bands.means_and_sds(values))
        without_trend += tile.without_trend
        yield tile.window, spread(tile, values)
    if not checks.predicted:
        raise plan.empty_error()
    if without_trend:
        terms = [
            term
            for term in plan.schema.terms
            if not term.centres and (term.source == "column" or term.function != "power")
        ]
        names = [term.text for term in terms]
        names += ["most of the stack"] * any(term.centres for term in plan.schema.terms)
        has_classes = any(term.categorical for term in terms)
        unseen = ", or of a class that the points lack" if has_classes else ""
        messages.notes.append(
            f"No-data in {counted(without_trend, 'cell')} where "
            f"{' or '.join(names)} is missing or undefined{unseen}."
        )
    messages.include(plan.messages())
    messages.include(checks.messages("cell"))
