"""Grids taken from other rasters."""

import math
from dataclasses import replace

from affine import Affine

from geokrig.geo.crs import full_turn
from geokrig.geo.lattice import Bounds, Grid

# A covariate with this many times the cells that the data need is cropped.
CROP_RATIO = 9


def north_up(grid: Grid) -> Grid | None:
    """The same cells with the north-west one first; None if the grid is rotated."""
    a, b, _, d, e, _ = grid.transform[:6]
    if abs(b) > 1e-9 * abs(a) or abs(d) > 1e-9 * abs(e):
        return None
    west, _, _, north = grid.bounds
    return replace(grid, transform=Affine(abs(a), 0, west, 0, -abs(e), north))


def crop_if_far_larger(grid: Grid, wanted: Bounds) -> Grid | None:
    """The cells of a north-up grid round `wanted`; None if they are none, or a fair share."""
    edges, (across, down) = grid.bounds, grid.cell_size
    wanted = wanted.beside(edges, grid.crs)
    left = math.floor((wanted.west - edges.west) / across)
    right = math.ceil((wanted.east - edges.west) / across)
    if not grid.circles_globe or right - left > grid.width:
        left, right = max(left, 0), min(right, grid.width)
    top = max(math.floor((edges.north - wanted.north) / down), 0)
    bottom = min(math.ceil((edges.north - wanted.south) / down), grid.height)
    width, height = right - left, bottom - top
    if min(width, height) < 1 or CROP_RATIO * width * height > grid.width * grid.height:
        return None
    west = edges.west + left * across
    if turn := full_turn(grid.crs):
        west = west - turn * math.floor(west / turn + 0.5)
    return Grid(
        grid.crs, Affine(across, 0, west, 0, -down, edges.north - top * down), width, height
    )
