"""A map in memory, as an xarray Dataset."""

from typing import Any

import numpy as np
from rasterio.windows import Window

from geokrig.errors import InputError
from geokrig.messages import Messages
from geokrig.model.memory import check_memory
from geokrig.model.result import Fit
from geokrig.prediction.tiling import MapPlan, predict_tiles

MAX_CELLS_IN_MEMORY = 500_000_000  # Over all bands.


def as_xarray(fit: Fit, plan: MapPlan) -> tuple[Any, Messages]:
    try:
        import rioxarray  # noqa: F401  # Gives xarray its `rio` accessor.
        import xarray
    except ImportError as error:
        raise InputError(
            f"to_xarray needs {error.name}. Install geokrig with its [xarray] extra.",
            code="missing-library",
        ) from error
    grid, names, messages = plan.output_grid, plan.bands.names, Messages()
    if (count := len(names) * grid.width * grid.height) > MAX_CELLS_IN_MEMORY:
        raise InputError(
            f"The map has {count:,} values, and to_xarray holds at most {MAX_CELLS_IN_MEMORY:,}. "
            "Use to_geotiff, or a coarser resolution.",
            code="too-large",
        )
    check_memory(4 * count, f"A map of {count:,} values", "Use to_geotiff")
    cells = np.empty((len(names), grid.height, grid.width), np.float32)
    for window, values in predict_tiles(fit, plan, messages):
        cells[:, *window.toslices()] = values
    x = grid.centres(Window(0, 0, grid.width, 1))[:, 0]
    y = grid.centres(Window(0, 0, 1, grid.height))[:, 1]
    bands = plan.bands
    layers = cells.reshape(-1, len(bands.statistics), grid.height, grid.width).swapaxes(0, 1)
    variables = {n: (("depth", "y", "x"), b) for n, b in zip(bands.statistics, layers, strict=True)}
    attributes = {"value": fit.dataset.value, "model": fit.kind, "target": plan.bands.target}
    result = xarray.Dataset(variables, {"x": x, "y": y}, attributes)
    result = bands.layers.label_dimension(result)
    for name in bands.statistics:
        result[name] = result[name].rio.write_nodata(np.nan)
    if grid.crs:
        result = result.rio.write_crs(grid.crs).rio.write_coordinate_system()
    return result.rio.write_transform(grid.transform), messages
