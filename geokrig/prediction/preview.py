"""A map's cells, thinned to what a picture can show."""

import math
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from geokrig.arrays import Booleans, Floats
from geokrig.covariances.places import site_starts
from geokrig.data.schema import Schema
from geokrig.geo.crs import full_turn, transform_xy
from geokrig.model.result import Fit
from geokrig.plots.quick_look import Panel, draw_quick_look
from geokrig.prediction.checks import are_far
from geokrig.prediction.map_plan import MapPlan

PREVIEW_SIDE = 1000


class Preview:
    """Every few cells of each layer's mean and SD: all that a picture can show."""

    def __init__(self, plan: MapPlan, periods: list[str] | None = None) -> None:
        """With the names of `periods`, there is a panel for each in place of the layers."""
        self._plan, grid = plan, plan.grid
        self._labels = periods or plan.bands.layers.labels
        self._step = step = math.ceil(max(grid.width, grid.height) / PREVIEW_SIDE)
        shape = (
            len(self._labels),
            2,
            math.ceil(grid.height / step),
            math.ceil(grid.width / step),
        )
        self.cells = np.full(shape, np.nan, np.float32)

    def add(self, window: Window, bands: Floats, panel: int = 0) -> None:
        step = self._step
        layers = bands.reshape(len(self._plan.bands.layers.labels), -1, *bands.shape[1:])
        kept = layers[:, :2, -window.row_off % step :: step, -window.col_off % step :: step]
        top, left = math.ceil(window.row_off / step), math.ceil(window.col_off / step)
        self.cells[
            panel : panel + len(kept), :, top : top + kept.shape[2], left : left + kept.shape[3]
        ] = kept

    def figure(self, fit: Fit) -> Any:
        dataset, plan, crs = fit.dataset, self._plan, self._plan.crs
        labels, target = self._labels, plan.bands.target
        panels = [Panel(label, *layer) for label, layer in zip(labels, self.cells, strict=True)]
        points = transform_xy(dataset.xy[site_starts(dataset.xy)], dataset.schema.crs, crs)
        title = dataset.label + ("" if target == "measurement" else f", {target}")
        axes, geographic = axis_labels(dataset.schema, crs), full_turn(crs) is not None
        return draw_quick_look(
            panels, plan.grid.bounds, points, title, axes, geographic, self._far(fit)
        )

    def _far(self, fit: Fit) -> Booleans:
        grid, mapped = self._plan.grid, np.isfinite(self.cells[0, 0])
        rows, columns = (self._step * np.arange(count) + 0.5 for count in mapped.shape)
        xy, far = grid.locate(columns, rows)[mapped.ravel()], np.zeros_like(mapped)
        far[mapped] = are_far(fit, np.nan_to_num(fit.dataset.schema.plane.project(xy, grid.crs)))
        return far


def axis_labels(schema: Schema, crs: CRS | None) -> tuple[str, str]:
    if schema.crs is None or crs is None:
        return schema.x or "x", schema.y or "y"
    if full_turn(crs):
        return "longitude", "latitude"
    unit = crs.axis_info[0].unit_name
    return f"x ({unit})", f"y ({unit})"
