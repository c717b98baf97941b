"""A 1-D series in place of a map: an evenly spaced table, and a plot of its median and band."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokrig.api.at_points import predict_points
from geokrig.api.bands import parse_numbers_option
from geokrig.api.dataset import Dataset
from geokrig.api.fit import Fit
from geokrig.api.ledger import Remarks
from geokrig.errors import InputError
from geokrig.geo.distances import parse_distance
from geokrig.io.point_output import write_points
from geokrig.io.staging import check_output, staged, together
from geokrig.options import MapOptions, PointOptions
from geokrig.plots.series import draw_series
from geokrig.plots.style import FIGURE_SUFFIXES, check_figure_output, save_figure

MOST_STEPS = 5_000_000
_USUAL_STEPS = 500
_BAND = "0.025,0.5,0.975"


def check_series_outputs(
    path: str | Path, options: MapOptions, overwrite: bool, inputs: Iterable[Any]
) -> list[str]:
    if Path(path).suffix.lower() not in (".csv", *FIGURE_SUFFIXES):
        raise InputError(f"A 1-D series has no GeoTIFF. End --out {path} with .csv, .png or .svg.")
    if options.plot:
        check_figure_output(options.plot)
    outputs = list(dict.fromkeys(str(each) for each in (path, options.plot) if each))
    for output in outputs:
        check_output(output, overwrite, inputs)
    return outputs


def series_steps(dataset: Dataset, options: MapOptions) -> pd.DataFrame:
    """Evenly spaced places, from `--bounds LOW,HIGH` and `--resolution`."""
    for name in {"to_crs", "like", "mask", "sd_out", "depths"} & options.given().keys():
        raise InputError(f"--{name.replace('_', '-')} is for maps, not a 1-D series. Leave it out.")
    for name in dataset.schema.variables:
        raise InputError(f"The trend needs {name!r} at every step. Use predict --at.")
    edges = parse_numbers_option(options.bounds, "--bounds", -np.inf, np.inf, "as LOW,HIGH")
    if options.bounds and (len(edges) != 2 or edges[0] > edges[1]):
        raise InputError(f"--bounds of a 1-D series cannot be {options.bounds!r}. Give LOW,HIGH.")
    low, high = edges or (dataset.xy.min(), dataset.xy.max())
    step = (high - low) / _USUAL_STEPS
    if options.resolution:
        step = parse_distance(options.resolution, "--resolution", planar=True)
    if (count := (high - low) / step) > MOST_STEPS:
        raise InputError(
            f"--resolution {step:g} gives {count:,.0f} steps, and the limit is {MOST_STEPS:,}. "
            "Give a larger one."
        )
    return pd.DataFrame({dataset.schema.x: low + step * np.arange(int(count + 1e-9) + 1)})


def predict_series(
    fit: Fit, steps: pd.DataFrame, options: MapOptions
) -> tuple[pd.DataFrame, Remarks]:
    quantiles = ",".join(filter(None, [_BAND, options.quantiles]))
    settings = PointOptions.among(vars(options) | {"quantiles": quantiles})
    points, remarks = predict_points(fit, steps, settings)
    return pd.DataFrame(points.drop(columns=points.active_geometry_name)), remarks


def series_figure(dataset: Dataset, table: pd.DataFrame) -> Any:
    return draw_series(table, dataset.xy[:, 0], dataset.measured, dataset.value)


def write_series(
    fit: Fit, steps: pd.DataFrame, outputs: list[str], options: MapOptions, overwrite: bool
) -> Remarks:
    table, remarks = predict_series(fit, steps, options)
    with together():
        for output in outputs:
            if output.lower().endswith(".csv"):
                write_points(table, output, overwrite)
            else:
                with staged(output, overwrite) as draft:
                    save_figure(series_figure(fit.dataset, table), draft)
    return remarks
