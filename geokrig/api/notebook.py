"""A fit's map in a notebook: drawn, as shapes, or described in HTML."""

import re
from dataclasses import replace
from html import escape
from typing import Any

import geopandas as gpd

from geokrig.api.drawings import ShapesInMemory
from geokrig.api.sinks import deliver
from geokrig.api.transcript import audience
from geokrig.errors import InputError
from geokrig.messages import figure
from geokrig.model.result import Fit
from geokrig.model.summary import describe, names_with_units, summary_table, verdict
from geokrig.options import MapOptions
from geokrig.plots.maps import draw_alone
from geokrig.prediction.mapper import plan_maps
from geokrig.prediction.preview import Preview
from geokrig.prediction.to_xarray import Contents
from geokrig.prediction.vectors import Shapes
from geokrig.running.executor import running

_BAND = re.compile(r"(mean|sd|q([\d.]+)|p_above_([^_]+)|steps_above_([^_]+)(?:_sd)?)(?:_(.+))?")


def shapes_of(fit: Fit, kind: type[Shapes], options: MapOptions) -> gpd.GeoDataFrame:
    _require_a_map(fit)
    with running(options), plan_maps([fit.dataset], options, batch=False) as mapper:
        sink = ShapesInMemory(kind, Contents.of_one(fit.dataset, options))
        said = deliver(mapper, mapper.each_period(fit), [sink], batch=False)
    audience().hear(said[sink.contents.names[-1]])
    return sink.take()


def plot_band(fit: Fit, band: str, axes: Any, options: MapOptions) -> Any:
    _require_a_map(fit)
    statistic, options = _asking_for(fit, band, options)
    with running(options), plan_maps([fit.dataset], options, batch=False) as mapper:
        bands = mapper.plan.bands
        if statistic not in bands.statistics or (bands.periods and len(bands.periods.all) > 1):
            raise InputError(
                f"These options give no one band {band!r}. Choose among "
                f"{', '.join(bands.statistics)}, for one time or period.",
                code="bad-option",
            )
        preview = Preview(
            mapper.plan, mapper.mask, list(bands.periods.all) if bands.periods else None
        )
        tiles, messages = mapper(fit)
        for window, cells in tiles:
            preview.add(window, cells)
        (shown,) = preview.bands(fit, mapper.legend(fit), [statistic])
    audience().hear(messages)
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=(7, 6), layout="compressed")[1]
    draw_alone(axes, preview.sheet(fit), shown, shown.panels[0])
    return axes


def _asking_for(fit: Fit, band: str, options: MapOptions) -> tuple[str, MapOptions]:
    """A band's statistic, and options that give it. Its name may hold its layer or its time."""
    axis, match = fit.dataset.schema.axis, _BAND.fullmatch(str(band))
    if not match or (match[5] and not axis.columns):
        raise InputError(
            f"There is no band {band!r}. Give mean, sd, a quantile such as q0.9, or a chance such "
            "as p_above_500.",
            code="bad-option",
        )
    statistic, level, limit, counted, part = match.groups()
    exceed = ",".join(filter(None, [options.exceed, limit or counted])) or None
    options = replace(options, quantiles=level, exceed=exceed)
    if axis.timeline:
        return statistic, replace(
            options, times=part or options.times or (None if options.change else "whole")
        )
    return statistic, replace(options, depths=part or axis.layers(options.depths).labels[0] or None)


def _require_a_map(fit: Fit) -> None:
    if fit.dataset.schema.dimensions == 1:
        raise InputError("A 1-D model has no map. Use plot_series.", code="conflicting-options")


def as_html(fit: Fit) -> str:
    lines = [*describe(fit).items(), *(("Note", each) for each in fit.messages.note_texts)]
    lines += [("Warning", each) for each in fit.messages.warning_texts]
    rows = "".join(
        f'<tr><th>{topic}</th><td style="text-align: left">{escape(text)}</td></tr>'
        for topic, text in lines
    )
    table = summary_table(fit).rename(index=names_with_units(fit)).dropna(axis="columns", how="all")
    return (  # The classes keep MathJax from reading a name with dollar signs as a formula.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(verdict(fit, fit.held_out))}</strong></p><table>{rows}</table>"
        f"<details><summary>Parameters</summary>{table.to_html(float_format=figure, na_rep='')}"
        "</details></div>"
    )
