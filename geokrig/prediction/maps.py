"""Maps on one grid: of a fit, or of each group of a batch."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from geokrig.arrays import Floats
from geokrig.data.dataset import Dataset
from geokrig.data.schema import Schema
from geokrig.errors import InputError
from geokrig.geo.plane import choose_plane
from geokrig.messages import Messages
from geokrig.model.result import Fit
from geokrig.options import MapOptions
from geokrig.prediction.map_plan import MapPlan, plan_map
from geokrig.prediction.tiling import predict_tiles
from geokrig.running import progress

_MOST_AT_ONCE = 10_000_000  # Values in one group's bands and covariates. More go tile by tile.


class TiledMap(NamedTuple):
    tiles: Iterable[tuple[Window, Floats]]
    messages: Messages  # Complete once the tiles have been taken.


@dataclass(frozen=True)
class Mapper:
    """Turns any group's fit into its map."""

    plan: MapPlan
    in_a_batch: bool = False

    @property
    def is_portable(self) -> bool:
        """Whether it makes whole maps, with no open file, so that any worker can."""
        return self.plan.known is not None

    def __call__(self, fit: Fit) -> TiledMap:
        plan, messages = replace(self.plan, schema=fit.dataset.schema), Messages()
        # In a batch a copy takes the factorisations, so that they do not pile up.
        tiles = predict_tiles(replace(fit) if self.in_a_batch else fit, plan, messages)
        if self.is_portable:
            with progress.listening(None):
                return TiledMap(list(tiles), messages)
        return TiledMap(tiles, messages)


@contextmanager
def plan_maps(datasets: Sequence[Dataset], options: MapOptions, batch: bool) -> Iterator[Mapper]:
    """The grid covers the points of them all."""
    if not batch:
        with plan_map(datasets[0].schema, datasets[0].mapped_xy, options) as plan:
            yield Mapper(plan)
        return
    if datasets[0].schema.dimensions == 1:
        raise InputError(
            "`--by` and `--values` make maps, not 1-D series. Run each series by itself.",
            code="conflicting-options",
        )
    xy = np.unique(np.vstack([each.mapped_xy for each in datasets]), axis=0)
    schema = _with_every_covariate(datasets)
    with plan_map(replace(schema, plane=choose_plane(xy, schema.crs)), xy, options) as plan:
        values = plan.grid.width * plan.grid.height * (len(plan.bands.names) + len(plan.rasters))
        needs_rasters = plan.support == "cell" and bool(plan.rasters)
        if not needs_rasters and values <= _MOST_AT_ONCE:
            shared = {
                name: own
                for name, own in schema.kriged.items()
                if all(each.schema.kriged[name] is own for each in datasets)
            }
            plan = plan.sampled(shared)
        yield Mapper(plan, in_a_batch=True)


def _with_every_covariate(datasets: Sequence[Dataset]) -> Schema:
    """The largest group's schema. Another group may use a raster that is constant in that one."""
    schemas = [each.schema for each in sorted(datasets, key=lambda each: -len(each.rows))]
    terms = {term.text: term for schema in schemas for term in schema.terms}
    rasters = {name: source for schema in schemas for name, source in schema.covariates.items()}
    return replace(schemas[0], terms=tuple(terms.values()), covariates=rasters)
