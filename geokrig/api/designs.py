"""The steps of `suggest` and `redundant`: check, choose, say what it buys, and draw."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import geopandas as gpd

from geokrig.api.checks import Plots, checked_plots, save_plots
from geokrig.api.notebook import plot_band
from geokrig.api.transcript import audience, recording
from geokrig.errors import InputError
from geokrig.geo.crs import crs_text, transform_xy
from geokrig.messages import Messages, counted, figure
from geokrig.model.result import Fit, named_files
from geokrig.options import DesignOptions, MapOptions
from geokrig.plots import style
from geokrig.plots.charts import draw_design
from geokrig.prediction.design import one_period, suggest
from geokrig.running.executor import running

Choose = Callable[[Fit, int, DesignOptions], tuple[gpd.GeoDataFrame, float, Messages]]


def run_design(
    choose: Choose, fit: Fit, count: Any, options: DesignOptions, plot: Plots, overwrite: bool
) -> gpd.GeoDataFrame:
    if not isinstance(count, Integral) or int(count) < 1:
        raise InputError(
            f"The number of sites cannot be {count!r}. Give 1 or more.", code="bad-option"
        )
    if fit.dataset.schema.dimensions == 1 or options.target == "trend":
        raise InputError(
            "Sites are chosen for a map of the value, not for a 1-D series or `--target trend`. "
            "Give a model of a map, and leave that out.",
            code="conflicting-options",
        )
    plots = checked_plots(plot, overwrite, [fit.path, *fit.inputs, *named_files(options)])
    with running(options):
        sites, now, messages = choose(fit, int(count), options)
    after, unit = sites["sd_after"].iloc[-1], f" {fit.dataset.schema.unit or ''}".rstrip()
    verb = "Adding" if choose is suggest else "Dropping"
    messages.notes.append(
        f"{verb} {counted(len(sites), 'site')} takes the region's typical SD from {figure(now)} to "
        f"{figure(after)}{unit}."
    )
    sites.attrs["sd_before"] = now
    save_plots(lambda: _figure(fit, sites, verb, options), plots, overwrite)
    audience().hear(messages)
    return sites


def _figure(fit: Fit, sites: gpd.GeoDataFrame, verb: str, options: DesignOptions) -> Any:
    plane, picture = fit.dataset.schema.plane, style.new_figure(12, 6, fit.dataset.label)
    on_the_map, curve = picture.subplots(1, 2, width_ratios=[3, 2])
    is_open = options.mask is None and not (plane.barriers and plane.barriers.within)
    mapping = replace(
        MapOptions.sharing(options),
        mask="hull" if is_open else options.mask,
        to_crs=crs_text(plane.crs) if plane.crs else None,
        times=one_period(fit, options),
    )
    with recording():  # The map's notes are beside the point.
        plot_band(fit, "sd", on_the_map, mapping)
    xy = transform_xy(sites.get_coordinates().to_numpy(), sites.crs, plane.crs)
    sds = [sites.attrs["sd_before"], *sites["sd_after"]]
    draw_design(on_the_map, curve, xy, sds, f"{verb} sites", fit.dataset.schema.unit or "")
    return picture
