"""The maps of a batch, on one grid."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from geokrig import progress
from geokrig.arrays import Floats
from geokrig.data.dataset import Dataset
from geokrig.errors import InputError
from geokrig.geo.plane import choose_plane
from geokrig.messages import Messages
from geokrig.model.result import Fit
from geokrig.options import MapOptions
from geokrig.prediction.map_plan import MapPlan, plan_map
from geokrig.prediction.tiling import predict_tiles

_MOST_AT_ONCE = 10_000_000  # Values in one group's bands and covariates. More go tile by tile.


class GroupMap(NamedTuple):
    tiles: Iterable[tuple[Window, Floats]]
    messages: Messages  # Complete once the tiles have been taken.


@dataclass(frozen=True)
class Mapper:
    """Turns any group's fit into its map."""

    plan: MapPlan

    @property
    def is_portable(self) -> bool:
        """Whether it makes whole maps, with no open file, so that any worker can."""
        return self.plan.known is not None

    def __call__(self, fit: Fit) -> GroupMap:
        plan, messages = replace(self.plan, schema=fit.dataset.schema), Messages()
        tiles = predict_tiles(replace(fit), plan, messages)  # The copy takes the factorisations.
        if self.is_portable:
            with progress.listening(None):
                return GroupMap(list(tiles), messages)
        return GroupMap(tiles, messages)


@contextmanager
def plan_groups(datasets: list[Dataset], options: MapOptions) -> Iterator[tuple[MapPlan, Mapper]]:
    """The grid covers the points of them all."""
    schema = max(datasets, key=lambda each: len(each.rows)).schema
    if schema.dimensions == 1:
        raise InputError(
            "`--by` and `--values` make maps, not 1-D series. Run each series by itself.",
            code="conflicting-options",
        )
    xy = np.unique(np.vstack([each.mapped_xy for each in datasets]), axis=0)
    with plan_map(replace(schema, plane=choose_plane(xy, schema.crs)), xy, options) as plan:
        values = plan.grid.width * plan.grid.height * (len(plan.bands.names) + len(plan.rasters))
        needs_rasters = plan.support == "cell" and bool(plan.rasters)
        yield plan, Mapper(plan if needs_rasters or values > _MOST_AT_ONCE else plan.sampled())
