"""Residuals by place: on a map, or along a series."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geokrig.arrays import Booleans, Floats
from geokrig.plots.style import ACCENT, FRAME, MUTED, label_axes, new_figure, soften_frame


def draw_residuals(
    xy: Floats, residuals: Floats, suspect: Booleans, labels: tuple[str, str], geographic: bool
) -> Any:
    """On a map, the rows at one place are averaged."""
    if xy.shape[1] == 1:
        axes = new_figure(8, 3).subplots()
        axes.axhline(0, color=FRAME)
        axes.plot(xy[:, 0], residuals, ".", color=ACCENT, markersize=4)
        label_axes(axes, x=labels[0], y="Residual")
    else:
        axes = new_figure(7, 5).subplots()
        _draw_sites(axes, pd.Series(residuals).groupby([*xy.T]).mean())
        stretch = 1 / max(math.cos(math.radians(xy[:, 1].mean())), 0.1) if geographic else 1
        axes.set_aspect(stretch, adjustable="datalim")
        axes.ticklabel_format(style="plain", useOffset=False)
        label_axes(axes, x=labels[0], y=labels[1])
    heights = residuals if xy.shape[1] == 1 else xy[:, 1]
    axes.scatter(xy[suspect, 0], heights[suspect], s=220, facecolors="none", edgecolors="black")
    soften_frame(axes)
    return axes.figure


def _draw_sites(axes: Any, sites: pd.Series) -> None:
    sites = sites.sort_values(key=abs)  # The largest are drawn on top.
    limit, size = sites.abs().quantile(0.98), float(np.clip(20_000 / len(sites), 1, 45))
    dots = axes.scatter(
        *(sites.index.get_level_values(axis) for axis in (0, 1)),
        s=size,
        c=sites,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        edgecolors=MUTED,
        linewidths=0.4 * (size > 10),
    )
    bar = axes.figure.colorbar(dots, pad=0.02, aspect=25, extend="both")
    label_axes(bar.ax, y="Residual")
    soften_frame(bar.ax)
