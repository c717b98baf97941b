"""A map's cells as blocks, each with the nodes of a Gauss-Legendre rule."""

import math

import numpy as np
from rasterio.windows import Window

from geokrig.core.tree import build_tree, nearest
from geokrig.geo.nodes import coarse_to_fine
from geokrig.model.result import Fit
from geokrig.prediction.blocks import FINE, Blocks, Effort
from geokrig.prediction.map_plan import MapPlan, Tile

_QUICK = Effort(draws=128, data=16, nodes=16)
_MOST_A_SIDE = 20
_FEW_NODES, _MOST_NODES = 200_000, 4_000_000  # In a map.


def nodes_a_side(fit: Fit, plan: MapPlan) -> int:
    """Enough to follow the errors, which change over the spacing of the sites or the range."""
    grid, sites = plan.grid, fit.model.sites.site_coordinates
    middle = Window(grid.width // 2, grid.height // 2, 2, 2)
    corners = plan.schema.plane.project(grid.centres(middle), grid.crs)
    side = np.nan_to_num(np.linalg.norm(corners[1:3] - corners[0], axis=1).max())
    sample = sites[:: 1 + len(sites) // 2000]
    spacing = 2 * np.median(nearest(build_tree(sites), sample, 2)[1][:, 1])
    reach = min(spacing, fit.posterior.medians().get("range", math.inf))
    wanted = math.ceil(max(1 + 5 * math.sqrt(side / reach), 10 * side / reach))
    return max(min(wanted, _MOST_A_SIDE, math.isqrt(_MOST_NODES // (grid.width * grid.height))), 2)


def as_blocks(plan: MapPlan, count: int, tile: Tile) -> Blocks:
    """Each of the `count` by `count` nodes makes a shifted grid, which is mapped like any other."""
    offsets, weights = np.polynomial.legendre.leggauss(count)
    columns, rows = np.indices((count, count)).reshape(2, -1)
    order = coarse_to_fine(columns, rows).argsort()
    columns, rows, cells = columns[order], rows[order], len(tile.batch.places)
    shifts = np.column_stack([offsets[columns], offsets[rows]]) / 2
    return Blocks(
        [plan.shifted(tile, *shift) for shift in shifts] if cells else [],
        np.arange(count**2 * cells).reshape(count**2, cells).T.ravel(),
        count**2 * np.arange(cells + 1),
        np.tile(weights[columns] * weights[rows] / 4, cells),
        FINE if count**2 * plan.grid.width * plan.grid.height <= _FEW_NODES else _QUICK,
    )
