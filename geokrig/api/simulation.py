"""Realisations, from a fitted model or from given parameters, at points or on a grid."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from geokrig import progress
from geokrig.api.at_points import read_targets
from geokrig.api.bands import Bands
from geokrig.api.fit import Fit
from geokrig.api.ledger import Remarks
from geokrig.api.memory import check_memory
from geokrig.api.schema import Batch, Schema
from geokrig.api.tiling import MapPlan, spread
from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.inference.realisations import realise
from geokrig.io.geotiff import geotiff_writer
from geokrig.options import PointOptions, SimulationOptions
from geokrig.parallel import parallel_map
from geokrig.solvers.protocol import Values
from geokrig.solvers.recipe import Recipe
from geokrig.version import __version__

MOST_PLACES = 10_000_000
MOST_VALUES = 500_000_000
MOST_BANDS = 60_000  # A TIFF counts its bands in 16 bits.

Keep = Callable[[int, Floats], None]


@dataclass(frozen=True)
class Conditional:
    """Each realisation has its own draw from the posterior."""

    fit: Fit

    @property
    def schema(self) -> Schema:
        return self.fit.dataset.schema

    def draw(
        self, batch: Batch, target: str, count: int, random: np.random.Generator, keep: Keep
    ) -> None:
        posterior, members = self.fit.posterior, self.fit.members()
        # A meta-posterior lists its draws subset by subset, so one level picks both.
        levels = random.permutation((np.arange(count) + random.random(count)) / count)
        weights = [sum(each.weight for each in member.components) for member in members]
        owners = np.searchsorted(np.cumsum(weights)[:-1] / sum(weights), levels)
        for owner in np.unique(owners):
            member, numbers = members[owner], np.flatnonzero(owners == owner)
            draws: list[Values] = [posterior.draw_at(level) for level in levels[numbers]]
            if self.fit.options.inference == "plugin":
                draws = [member.components[0].values] * len(numbers)

            def keep_as(number: int, field: Floats, numbers: Any = numbers) -> None:
                keep(numbers[number], field)

            realise(member.model, batch.places, batch.design, target, draws, random, keep_as)


@dataclass(frozen=True)
class Unconditional:
    schema: Schema
    recipe: Recipe
    values: Values
    mean: float

    def draw(
        self, batch: Batch, target: str, count: int, random: np.random.Generator, keep: Keep
    ) -> None:
        sampler = self.recipe.sampler(batch.places[:0], batch.places)
        noise = self.values["nugget"] ** 0.5 * (target == "measurement")
        for number in progress.tracked(range(count), "Simulating", count):
            field = sampler(self.values, random)[1] * (target != "trend")
            keep(number, self.mean + field + random.normal(0, noise, field.shape))


Source = Conditional | Unconditional


def band_names(bands: Bands, draws: int) -> list[str]:
    labels = [f"_{label}" if label else "" for label in bands.layer_labels]
    return [f"sim_{number}{label}" for number in range(1, draws + 1) for label in labels]


def check_size(places: int, bands: int, value_bytes: int) -> None:
    if places > MOST_PLACES or bands > MOST_BANDS or places * bands > MOST_VALUES:
        raise InputError(
            f"{bands:,} bands of {places:,} places are too many to simulate. The limits are "
            f"{MOST_PLACES:,} places, {MOST_BANDS:,} bands and {MOST_VALUES:,} values. Give fewer "
            "--draws, or a coarser --resolution."
        )
    check_memory(
        places * bands * value_bytes,
        f"Simulating {bands:,} bands of {places:,} places",
        "Give fewer --draws, or a coarser --resolution",
    )


def _draw(
    source: Source, batch: Batch, bands: Bands, options: SimulationOptions, kind: type
) -> Floats:
    """(bands, places)"""
    values: Floats = np.empty((options.draws, batch.design.shape[1], len(batch.places)), kind)

    def keep(number: int, field: Floats) -> None:
        values[number] = bands.transform.inverse(field).T

    if len(batch.places):
        source.draw(batch, bands.target, options.draws, np.random.default_rng(options.seed), keep)
    return values.reshape(options.draws * batch.design.shape[1], len(batch.places))


def simulate_at(
    source: Source, points: Any, options: SimulationOptions
) -> tuple[gpd.GeoDataFrame, Remarks]:
    targets = read_targets(source.schema, points, PointOptions.among(vars(options)))
    names = band_names(targets.bands, options.draws)
    check_size(len(targets.rows), len(names), 8)
    values = _draw(source, targets.batch, targets.bands, options, np.float64)
    return targets.with_columns(names, values), targets.remarks


def simulate_map(
    source: Source, plan: MapPlan, path: str | Path, options: SimulationOptions, overwrite: bool
) -> list[str]:
    """Returns the names of the bands."""
    names = band_names(plan.bands, options.draws)
    check_size(plan.grid.width * plan.grid.height, len(names), 4)
    flat = replace(plan, bands=replace(plan.bands, layers=None))
    tiles = list(parallel_map(flat.tile, plan.windows()))
    coordinates = np.vstack([tile.batch.places.coordinates for tile in tiles])
    design = np.vstack([tile.batch.design[:, 0] for tile in tiles])
    if not len(design):
        raise plan.empty_error()
    batch = source.schema.batch(coordinates, design, plan.bands.layers)
    values = _draw(source, batch, plan.bands, options, np.float32)
    parts = np.split(values, np.cumsum([len(tile.batch.places) for tile in tiles])[:-1], axis=1)
    tags = {
        "GEOKRIG_VERSION": __version__,
        "GEOKRIG_MODEL": source.fit.kind if isinstance(source, Conditional) else "unconditional",
        "GEOKRIG_TARGET": options.target,
        "GEOKRIG_OPTIONS": json.dumps(options.given()),
    }
    with geotiff_writer(path, plan.output_grid, names, tags, overwrite) as write:
        for tile, part in zip(tiles, parts, strict=True):
            write(tile.window, spread(tile, part))
    return names
