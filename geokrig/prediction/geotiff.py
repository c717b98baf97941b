"""Write a map as GeoTIFFs, with a quick look."""

import json
import math
import os
import shlex
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from geokrig.arrays import Floats
from geokrig.covariances.places import site_starts
from geokrig.data.dataset import Dataset
from geokrig.data.schema import Schema
from geokrig.errors import InputError
from geokrig.geo.crs import full_turn, transform_xy
from geokrig.io.output.geotiff import Write, geotiff_writer
from geokrig.io.output.staging import check_output, check_suffix, staged, together
from geokrig.io.rasters.sources import parse_covariate
from geokrig.messages import Messages
from geokrig.model.inputs import named_files
from geokrig.model.result import Fit
from geokrig.option_sets import OptionSet
from geokrig.options import FitOptions, MapOptions
from geokrig.plots.quick_look import Panel, draw_quick_look
from geokrig.plots.style import check_figure_output, save_figure
from geokrig.prediction.map_plan import MapPlan, plan_map
from geokrig.prediction.outputs import PlannedOutput
from geokrig.prediction.tiling import predict_tiles
from geokrig.version import __version__

PREVIEW_SIDE = 1000


def check_map_outputs(
    path: str | os.PathLike[str], options: MapOptions, overwrite: bool, inputs: Iterable[Any]
) -> list[str]:
    """The files that the map will write, once each is known to be writable."""
    check_suffix("`--out`", path, "a GeoTIFF", ".tif", ".tiff")
    if options.sd_out:
        check_suffix("`--sd-out`", options.sd_out, "a GeoTIFF", ".tif", ".tiff")
    if options.plot:
        check_figure_output(options.plot)
    outputs = [str(each) for each in (path, options.sd_out, options.plot) if each]
    # Windows and macOS ignore letter case.
    if len({os.path.realpath(each).casefold() for each in outputs}) < len(outputs):
        raise InputError(
            f"`--out` and `--sd-out` are both {path}. Give each its own file.", code="bad-output"
        )
    inputs = [*inputs, *named_files(options)]
    for output in outputs:
        check_output(output, overwrite, inputs)
    return outputs


@contextmanager
def planned_map(
    dataset: Dataset,
    path: str | os.PathLike[str],
    options: MapOptions,
    overwrite: bool,
    inputs: Iterable[Any],
) -> Iterator[PlannedOutput]:
    paths = check_map_outputs(path, options, overwrite, inputs)
    with plan_map(dataset.schema, dataset.mapped_xy, options) as plan:

        def write(fit: Fit) -> Messages:
            return _write_map(fit, plan, path, options, overwrite)

        yield PlannedOutput(paths, write, plan.output_grid, plan.bands.names)


def _write_map(
    fit: Fit, plan: MapPlan, path: str | os.PathLike[str], options: MapOptions, overwrite: bool
) -> Messages:
    messages = Messages()
    with together(), ExitStack() as stack:
        tags = map_tags(fit.dataset, fit.options, options, path) | {"GEOKRIG_MODEL": fit.kind}
        files = band_writer(plan, plan.bands.names, path, options.sd_out, tags, overwrite)
        write, tiles = stack.enter_context(files), predict_tiles(fit, plan, messages)
        for window, bands in with_plot(tiles, plan, fit.dataset, options.plot, overwrite):
            write(window, bands)
    return messages


@contextmanager
def band_writer(
    plan: MapPlan,
    names: list[str],
    path: str | os.PathLike[str],
    sd_path: str | None,
    tags: dict[str, str],
    overwrite: bool,
) -> Iterator[Write]:
    """To one file, or with the SDs in another."""
    is_sd = np.array([name.split("_")[0] == "sd" for name in names])
    files = {path: ~is_sd, sd_path: is_sd} if sd_path else {path: np.ones(len(names), dtype=bool)}
    with ExitStack() as stack:
        writers = []
        for file, chosen in files.items():
            own = np.array(names)[chosen].tolist()
            writer = geotiff_writer(file, plan.output_grid, own, tags, overwrite)
            writers.append((stack.enter_context(writer), chosen))

        def write(window: Window, bands: Floats, first: int = 0) -> None:
            for to_file, chosen in writers:
                to_file(window, bands[chosen[first : first + len(bands)]], chosen[:first].sum())

        yield write


def with_plot(
    tiles: Iterable[tuple[Window, Floats]],
    plan: MapPlan,
    dataset: Dataset,
    path: str | None,
    overwrite: bool,
) -> Iterator[tuple[Window, Floats]]:
    """Pass the tiles on, and then draw them, if there is a path."""
    if not path:
        yield from tiles
        return
    preview = Preview(plan)
    for window, bands in tiles:
        preview.add(window, bands)
        yield window, bands
    with staged(path, overwrite) as draft:
        save_figure(preview.figure(dataset), draft)


def map_tags(
    dataset: Dataset,
    fitting: FitOptions,
    options: MapOptions,
    path: str | os.PathLike[str],
    *more: OptionSet,
) -> dict[str, str]:
    covariates = dict(map(parse_covariate, (*fitting.covariates, *options.covariates)))
    output = {
        k: v
        for k, v in options.given().items()
        if k not in ("covariates", *fitting.given(), "seed")
    }
    sets = [
        FitOptions.of(fitting.given() | {"covariates": covariates}),
        *more,
        MapOptions.of(output),
    ]
    words = [word for each in sets for word in each.arguments()]
    return {
        "GEOKRIG_VERSION": __version__,
        "GEOKRIG_TARGET": options.target,
        "GEOKRIG_OPTIONS": json.dumps({k: v for each in sets for k, v in each.given().items()}),
        "GEOKRIG_COMMAND": shlex.join(
            ["geokrig", "map", dataset.source or "POINTS", *words, "--out", str(path)]
        ),
    }


class Preview:
    """Every few cells of each layer's mean and SD: all that a picture can show."""

    def __init__(self, plan: MapPlan) -> None:
        self._plan, grid, bands = plan, plan.grid, plan.bands
        self._step = step = math.ceil(max(grid.width, grid.height) / PREVIEW_SIDE)
        shape = (
            len(bands.layers.labels),
            2,
            math.ceil(grid.height / step),
            math.ceil(grid.width / step),
        )
        self.cells = np.full(shape, np.nan, np.float32)

    def add(self, window: Window, bands: Floats) -> None:
        step = self._step
        layers = bands.reshape(len(self.cells), -1, *bands.shape[1:])
        kept = layers[:, :2, -window.row_off % step :: step, -window.col_off % step :: step]
        top, left = math.ceil(window.row_off / step), math.ceil(window.col_off / step)
        self.cells[..., top : top + kept.shape[2], left : left + kept.shape[3]] = kept

    def figure(self, dataset: Dataset) -> Any:
        plan, crs = self._plan, self._plan.crs
        labels, target = plan.bands.layers.labels, plan.bands.target
        panels = [Panel(label, *layer) for label, layer in zip(labels, self.cells, strict=True)]
        points = transform_xy(dataset.xy[site_starts(dataset.xy)], dataset.schema.crs, crs)
        title = dataset.value + ("" if target == "measurement" else f", {target}")
        axes, geographic = axis_labels(dataset.schema, crs), full_turn(crs) is not None
        return draw_quick_look(panels, plan.grid.bounds, points, title, axes, geographic)


def axis_labels(schema: Schema, crs: CRS | None) -> tuple[str, str]:
    if schema.crs is None or crs is None:
        return schema.x or "x", schema.y or "y"
    if full_turn(crs):
        return "longitude", "latitude"
    unit = crs.axis_info[0].unit_name
    return f"x ({unit})", f"y ({unit})"
