"""A quick look at a map: its mean and SD, with the points on top."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geokrig.arrays import Booleans, Floats
from geokrig.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

Bounds = tuple[float, float, float, float]

MAX_POINTS = 2000
_USUAL = 0.995  # The quantile at which colours end, if higher cells would flatten the rest.
VEIL = 0.6  # The opacity of the white over cells far from any sample.
# The longer side of each map, in inches.
SINGLE_SIDE = 4.6
LAYER_SIDE = 3.0
# A sliver of a map gets blank margins, which leave room for its title and colour bar.
LEAST_SIDE_RATIO = 0.4


@dataclass(frozen=True)
class Panel:
    """One layer of a map, as north-up arrays with NaN for no-data. The label may be empty."""

    label: str
    mean: Floats
    sd: Floats


def draw_quick_look(
    panels: Sequence[Panel],
    bounds: Bounds,
    points: Floats | None,
    title: str,
    axis_labels: tuple[str, str],
    geographic: bool,
    far: Booleans | None = None,
) -> Figure:
    """Draw one panel's mean and SD side by side, or several panels' means above their SDs.

    The bounds are the west, south, east and north cell edges, and the points are rows of x and y
    in the same CRS. All means share one colour scale, and all SDs another. Cells that are `far`
    from any sample are faded.
    """
    frame = _Frame.of(bounds, geographic, SINGLE_SIDE if len(panels) == 1 else LAYER_SIDE)
    figure, mean_axes, sd_axes = _lay_out(len(panels), frame, title, axis_labels)
    inside = _points_inside(points, bounds, geographic)
    shown = _thin(inside, MAX_POINTS if len(panels) == 1 else MAX_POINTS // 4)

    for name, colours, block, layers in (
        ("Mean", style.MEAN_COLOURS, mean_axes, [panel.mean for panel in panels]),
        ("SD", style.SD_COLOURS, sd_axes, [panel.sd for panel in panels]),
    ):
        scale = _shared_scale(layers, colours)
        for axes, panel, layer in zip(block, panels, layers, strict=True):
            heading = f"{name}, {panel.label}" if panel.label else name
            style.label_axes(axes, title=heading, x=axes.get_xlabel(), y=axes.get_ylabel())
            _draw_layer(axes, layer, scale, frame)
            if far is not None and far.any():
                _fade(axes, far, frame)
            _draw_points(axes, shown, frame)
            _draw_frame(axes, frame)
        is_cut = any((layer > scale.get_clim()[1]).any() for layer in layers)
        _add_colour_bar(figure, block, scale, is_cut)

    notes = [f"{len(shown):,} of {len(inside):,} points shown"] * (len(shown) < len(inside))
    if far is not None and far.any():
        notes.append("Faded: far from any sample")
    if notes:
        figure.supxlabel(". ".join(notes), size=8, color=style.MUTED)
    return figure


@dataclass(frozen=True)
class _Frame:
    """Where a map lies and how it fits on the page."""

    bounds: Bounds
    view: Bounds  # The bounds with any blank margins.
    aspect: float  # The length of a y unit, in x units.
    width: float  # In inches, as is the height.
    height: float

    @classmethod
    def of(cls, bounds: Bounds, geographic: bool, longer_side: float) -> _Frame:
        west, south, east, north = bounds
        aspect = 1 / math.cos(math.radians((south + north) / 2)) if geographic else 1.0
        width, height = east - west, (north - south) * aspect
        inches = longer_side / max(width, height)
        least = LEAST_SIDE_RATIO * max(width, height)
        x_margin, y_margin = max(least - width, 0) / 2, max(least - height, 0) / 2 / aspect
        view = (west - x_margin, south - y_margin, east + x_margin, north + y_margin)
        return cls(bounds, view, aspect, max(width, least) * inches, max(height, least) * inches)


def _lay_out(
    count: int, frame: _Frame, title: str, axis_labels: tuple[str, str]
) -> tuple[Figure, list[Axes], list[Axes]]:
    """Return the figure, the axes for the means and the axes for the SDs."""
    block_rows = math.ceil(count / (6 if frame.width < 0.8 * frame.height else 3))
    rows, columns = (1, 2) if count == 1 else (2 * block_rows, math.ceil(count / block_rows))
    width = columns * (frame.width + 0.2) + 2.2
    height = rows * (frame.height + 0.4) + 1.0
    figure = style.new_figure(width, height, title)
    grid = figure.add_gridspec(rows, columns)

    blocks: tuple[list[Axes], list[Axes]] = ([], [])
    for block, first_cell in zip(blocks, (0, rows * columns // 2), strict=True):
        for cell in range(first_cell, first_cell + count):
            axes = figure.add_subplot(grid[cell])
            left = cell % columns == 0
            bottom = cell + columns >= rows * columns // 2 + count
            axes.tick_params(labelleft=left, labelbottom=bottom)
            axes.set(xlabel=axis_labels[0] if bottom else "", ylabel=axis_labels[1] if left else "")
            block.append(axes)
    return figure, *blocks


def _shared_scale(layers: Sequence[Floats], colours: str) -> ScalarMappable:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    values = np.concatenate([layer[np.isfinite(layer)] for layer in layers])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if values.size and (usual := float(np.quantile(values, _USUAL))) - low < (high - low) / 3:
        high = usual if usual > low else high  # A few high cells must not take all the colours.
    return ScalarMappable(Normalize(low, high), colours)


def _draw_layer(axes: Axes, layer: Floats, scale: ScalarMappable, frame: _Frame) -> None:
    west, south, east, north = frame.bounds
    image = axes.imshow(layer, extent=(west, east, south, north), origin="upper")
    image.set(cmap=scale.get_cmap(), norm=scale.norm)


def _draw_frame(axes: Axes, frame: _Frame) -> None:
    west, south, east, north = frame.view
    axes.set(xlim=(west, east), ylim=(south, north), aspect=frame.aspect)
    # Coordinates are written in full, so that they can be typed into a GIS.
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params("x", nbins=round(frame.width / 0.7), steps=[1, 2, 4, 5, 10])
    axes.locator_params("y", nbins=round(frame.height / 0.5), steps=[1, 2, 4, 5, 10])
    style.soften_frame(axes)


def _add_colour_bar(figure: Figure, block: list[Axes], scale: ScalarMappable, is_cut: bool) -> None:
    bar = figure.colorbar(
        scale, ax=block, pad=0.02, aspect=25, extend="max" if is_cut else "neither"
    )
    bar.ax.ticklabel_format(axis="y", useOffset=False)
    style.soften_frame(bar.ax)


def _points_inside(points: Floats | None, bounds: Bounds, geographic: bool) -> Floats:
    if points is None:
        return np.empty((0, 2))
    west, south, east, north = bounds
    x, y = points[:, 0], points[:, 1]
    if geographic:
        # A map across the antimeridian runs past 180 degrees, while its points may be negative.
        x = west + (x - west) % 360
    return np.column_stack([x, y])[(x >= west) & (x <= east) & (y >= south) & (y <= north)]


def _thin(points: Floats, most: int) -> Floats:
    """Sample at random: a stride would draw stripes through gridded data."""
    if len(points) <= most:
        return points
    return np.random.default_rng(0).choice(points, most, replace=False)


def _fade(axes: Axes, far: Booleans, frame: _Frame) -> None:
    west, south, east, north = frame.bounds
    veil = np.dstack([np.ones((*far.shape, 3)), VEIL * far])
    axes.imshow(veil, extent=(west, east, south, north), interpolation="nearest")


def _draw_points(axes: Axes, points: Floats, frame: _Frame) -> None:
    """Draw dots, visible on light and dark, that shrink so as to cover about 2% of the map."""
    if len(points) == 0:
        return
    map_area = frame.width * frame.height * 72**2
    size = float(np.clip(0.02 * map_area / len(points), 0.5, 3 * max(frame.width, frame.height)))
    outline = math.sqrt(size) / 7
    x, y = points.T
    axes.scatter(x, y, s=size, c="white", edgecolors=style.INK, linewidths=outline)
