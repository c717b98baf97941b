"""Maps as xarray Datasets: in memory, or written to NetCDF a piece at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from rasterio.windows import Window

from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.io.output.staging import staged, write_failure
from geokrig.model.memory import check_memory
from geokrig.prediction.map_plan import TASK_SIZE, MapPlan

MAX_CELLS_IN_MEMORY = 500_000_000  # Over all bands.


def _library(name: str, purpose: str) -> Any:
    try:
        import_module("rioxarray")  # Gives xarray its `rio` accessor.
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {error.name}. Install geokrig with its [xarray] extra.",
            code="missing-library",
        ) from error


def room_for(plan: MapPlan, groups: int) -> Floats:
    """(groups, bands, rows, columns)"""
    _library("xarray", "to_xarray")
    shape = groups, len(plan.bands.names), plan.grid.height, plan.grid.width
    if (count := int(np.prod(shape))) > MAX_CELLS_IN_MEMORY:
        raise InputError(
            f"The map has {count:,} values, and to_xarray holds at most {MAX_CELLS_IN_MEMORY:,}. "
            "Use to_geotiff, or a coarser resolution.",
            code="too-large",
        )
    check_memory(4 * count, f"A map of {count:,} values", "Use to_geotiff")
    return np.full(shape, np.nan, np.float32)


def labelled(cells: Floats, plan: MapPlan, labels: pd.Series | None = None) -> Any:
    """Without `labels` for its groups, there is one, and it has no dimension."""
    grid, bands = plan.output_grid, plan.bands
    axis = "group" if labels is None else _axis_name(str(labels.name), plan)
    x = grid.centres(Window(0, 0, grid.width, 1))[:, 0]
    y = grid.centres(Window(0, 0, 1, grid.height))[:, 1]
    cells = cells.reshape(len(cells), -1, len(bands.statistics), grid.height, grid.width)
    variables = {
        name: ((axis, "depth", "y", "x"), cells[:, :, number])
        for number, name in enumerate(bands.statistics)
    }
    result = _library("xarray", "to_xarray").Dataset(
        variables, {"x": x, "y": y}, {"target": bands.target}
    )
    if labels is None:
        result = result.squeeze(axis)
    else:
        result = result.assign_coords({axis: labels.to_numpy()})
    result = bands.layers.label_dimension(result)
    for name in bands.statistics:
        result[name].attrs["_FillValue"] = np.float32(np.nan)
    if grid.crs:
        result.rio.write_crs(grid.crs, inplace=True).rio.write_coordinate_system(inplace=True)
    return result.rio.write_transform(grid.transform, inplace=True)


def _axis_name(name: str, plan: MapPlan) -> str:
    taken = {"x", "y", "depth", "top", "bottom", "spatial_ref", *plan.bands.statistics}
    return name if name.replace(" ", "_").isidentifier() and name not in taken else "group"


@contextmanager
def netcdf_writer(
    path: str | os.PathLike[str],
    plan: MapPlan,
    labels: pd.Series | None,
    attributes: dict[str, str],
    overwrite: bool,
) -> Iterator[Callable[[int, Window, Floats], None]]:
    """Yield `write(group, window, bands)`."""
    netcdf, grid, names = _library("netCDF4", "A .nc file"), plan.grid, plan.bands.statistics
    groups = 1 if labels is None else len(labels)
    shape = groups, len(plan.bands.names), grid.height, grid.width
    frame = labelled(np.broadcast_to(np.float32(np.nan), shape), plan, labels)
    axes = frame["mean"].dims
    chunks = [1] * (len(axes) - 2) + [min(TASK_SIZE, grid.height), min(TASK_SIZE, grid.width)]

    def write(group: int, window: Window, bands: Floats) -> None:
        for number, name in enumerate(names):
            layers, first = bands[number :: len(names)], [] if labels is None else [group]
            file[name][*first, ..., *window.toslices()] = layers if "depth" in axes else layers[0]

    with staged(path, overwrite) as draft:
        try:
            frame.drop_vars(names).assign_attrs(attributes).to_netcdf(draft, engine="netcdf4")
            with netcdf.Dataset(draft, "a") as file:
                for name in names:
                    variable = file.createVariable(
                        name, "f4", axes, "zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
                    )
                    variable.grid_mapping = "spatial_ref"
                    variable.set_var_chunk_cache(2**20)
                yield write
        except RuntimeError as error:
            raise write_failure(path, str(error)) from error
