"""A 1-D prediction: its median and 95% band, with the data."""

from typing import Any

import pandas as pd

from geokrig.arrays import Floats
from geokrig.plots.style import ACCENT, INK, label_axes, new_figure, soften_frame


def draw_series(table: pd.DataFrame, x: Floats, observed: Floats, value: str) -> Any:
    """The table's first column is the coordinate."""
    figure = new_figure(8, 4)
    axes, steps = figure.subplots(), table.iloc[:, 0]
    band = table["q0.025"], table["q0.975"]
    axes.fill_between(steps, *band, color=ACCENT, alpha=0.2, linewidth=0, label="95% interval")
    axes.plot(steps, table["q0.5"], color=ACCENT, label="Median")
    axes.plot(x, observed, ".", color=INK, markersize=4, rasterized=len(x) > 5000, label="Data")
    label_axes(axes, x=str(steps.name), y=value)
    soften_frame(axes)
    axes.legend(frameon=False, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return figure
