"""Each parameter's posterior density and, where several chains ran, their traces."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geokrig.arrays import Floats
from geokrig.plots.style import ACCENT, label_axes, new_figure, soften_frame

_COLUMNS = 4


def draw_posterior(draws: pd.DataFrame) -> Any:
    """The draws are indexed by chain and draw, with a column for each parameter."""
    traced = len(draws.index.unique("chain")) > 1
    rows = math.ceil(draws.shape[1] * (1 + traced) / _COLUMNS)
    figure = new_figure(9.5, 0.2 + 1.4 * rows)
    cells = iter(figure.add_gridspec(rows, _COLUMNS))
    for name, values in draws.items():
        axes = figure.add_subplot(next(cells))
        _draw_density(axes, values.to_numpy())
        label_axes(axes, title=str(name))
        if traced:
            figure.add_subplot(next(cells)).plot(values.unstack("chain"), linewidth=0.4, alpha=0.7)
    for axes in figure.axes:
        axes.locator_params("x", nbins=2)
        axes.ticklabel_format(scilimits=(-4, 8), useOffset=False)
        soften_frame(axes)
    return figure


def _draw_density(axes: Any, values: Floats) -> None:
    """Cut at the far quantiles, or a long tail would squeeze the rest into a spike."""
    from scipy.ndimage import gaussian_filter1d

    first, low, high, last = np.quantile(values, [0.003, 0.025, 0.975, 0.995])
    counts, edges = np.histogram(values, 200, (first, last))
    places, density = (edges[1:] + edges[:-1]) / 2, gaussian_filter1d(counts.astype(float), 6)
    inside = (places >= low) & (places <= high)
    axes.plot(places, density, color=ACCENT, linewidth=1.2)
    axes.fill_between(places, density, where=inside, color=ACCENT, alpha=0.2, linewidth=0)
    axes.set(yticks=[], ylim=(0, None))
