"""Held-out predictions against what was observed, and the calibration of their intervals."""

from typing import Any

import numpy as np
import pandas as pd

from geokrig.plots.style import ACCENT, FRAME, label_axes, new_figure, soften_frame

_MAX_POINTS = 5000


def draw_validation(residuals: pd.DataFrame, title: str) -> Any:
    figure = new_figure(9, 4.4, title)
    scatter, calibration = figure.subplots(1, 2)
    shown = residuals[:: len(residuals) // _MAX_POINTS + 1]
    scatter.plot(shown["mean"], shown["observed"], ".", color=ACCENT, markersize=4, alpha=0.5)
    scatter.axline([shown["mean"].median()] * 2, slope=1, color=FRAME, zorder=0)
    label_axes(scatter, title="Held-out predictions", x="Predicted mean", y="Observed")

    levels = np.linspace(0, 1, 101)
    needed = np.sort(np.abs(2 * residuals["pit"] - 1))
    calibration.plot(levels, np.searchsorted(needed, levels, "right") / len(needed), color=ACCENT)
    calibration.axline((0, 0), slope=1, color=FRAME, zorder=0)
    label_axes(calibration, title="Calibration", x="Size of the interval", y="Share inside it")
    for axes in (scatter, calibration):
        soften_frame(axes)
    return figure
