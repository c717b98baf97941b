"""A variogram, binned or as a cloud, with a panel for each direction."""

import math
from typing import Any

import pandas as pd

from geokrig.plots.style import ACCENT, INK, MUTED, label_axes, new_figure, soften_frame

_MAX_LABELLED_BINS = 20


def draw_variogram(table: pd.DataFrame, curves: pd.DataFrame | None, title: str, unit: str) -> Any:
    directions = table["direction"].unique() if "direction" in table else [None]
    columns = math.ceil(math.sqrt(len(directions)))
    rows = math.ceil(len(directions) / columns)
    figure = new_figure(2 + 4.5 * columns, 1 + 3 * rows, f"Variogram of {title}")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    in_km = unit == "m" and table["distance"].max() > 5000
    label = f"Distance ({'km' if in_km else unit})" if unit else "Distance"

    def part(frame: pd.DataFrame, direction: float | None) -> pd.DataFrame:
        own = frame if direction is None else frame[frame["direction"] == direction]
        return own.assign(distance=own["distance"] / (1000 if in_km else 1))

    for cell, (axes, direction) in enumerate(zip(panels, directions, strict=False)):
        _draw_pairs(axes, part(table, direction))
        if curves is not None:
            _draw_curve(axes, part(curves, direction))
        heading = "" if direction is None else f"Azimuth {direction:g}°"
        lowest, leftmost = cell + columns >= len(directions), cell % columns == 0
        label_axes(
            axes, title=heading, x=label if lowest else "", y="Semivariance" if leftmost else ""
        )
        axes.tick_params(labelbottom=lowest)
        soften_frame(axes)
    for axes in panels[len(directions) :]:
        axes.set_visible(False)
    panels[0].set(xlim=(0, None), ylim=(0, None))
    panels[0].legend(frameon=False, fontsize=8, loc="upper left")
    return figure


def _draw_pairs(axes: Any, table: pd.DataFrame) -> None:
    places = table["distance"], table["semivariance"]
    if "pairs" not in table:
        axes.plot(*places, ".", color=INK, markersize=2, alpha=0.25, rasterized=True, label="Pairs")
        return
    axes.plot(*places, "o", color=INK, markersize=4, zorder=3, label="Bins, with their pairs")
    if len(table) <= _MAX_LABELLED_BINS:
        for *place, pairs in zip(*places, table["pairs"], strict=True):
            text = f"{pairs:,}" if pairs < 1e5 else f"{pairs / 1e6:.2g}M"
            offset = {"xytext": (0, -11), "textcoords": "offset points"}
            axes.annotate(text, place, ha="center", size=6, color=MUTED, **offset)


def _draw_curve(axes: Any, curve: pd.DataFrame) -> None:
    band = curve["model_q2.5"], curve["model_q97.5"]
    axes.fill_between(curve["distance"], *band, color=ACCENT, alpha=0.2, linewidth=0)
    axes.plot(curve["distance"], curve["model"], color=ACCENT, label="Model, with its 95% band")
