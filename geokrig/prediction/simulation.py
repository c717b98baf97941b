"""Realisations, from a fitted model or from given parameters, at points or on a grid."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np

from geokrig import progress
from geokrig.arrays import Floats
from geokrig.covariances.parameters import Params
from geokrig.data.layers import Layers
from geokrig.data.schema import Batch, Schema
from geokrig.errors import InputError
from geokrig.inference.predictive.realisations import local_spread, realise
from geokrig.io.output.geotiff import geotiff_writer
from geokrig.likelihoods.noise import target_noise
from geokrig.messages import Message, Messages
from geokrig.model.memory import check_memory
from geokrig.model.result import Fit
from geokrig.options import PointOptions, SimulationOptions
from geokrig.parallel import parallel_map
from geokrig.prediction.extrapolation import Extrapolation
from geokrig.prediction.map_plan import MapPlan
from geokrig.prediction.points import read_targets
from geokrig.prediction.statistics import Bands
from geokrig.prediction.tiling import spread
from geokrig.solvers.spec import SolverSpec
from geokrig.version import __version__

MAX_PLACES = 10_000_000
MAX_VALUES = 500_000_000
MAX_BANDS = 60_000  # A TIFF counts its bands in 16 bits.

Keep = Callable[[int, Floats], None]


@dataclass(frozen=True)
class Conditional:
    """Each realisation has its own draw from the posterior."""

    fit: Fit

    @property
    def kind(self) -> str:
        return self.fit.kind

    @property
    def schema(self) -> Schema:
        return self.fit.dataset.schema

    def warnings(self, batch: Batch, noun: str) -> list[Message]:
        check = Extrapolation(self.fit)
        check.add(batch.design)
        return check.warnings(noun)

    def draw(
        self, batch: Batch, target: str, count: int, random: np.random.Generator, keep: Keep
    ) -> None:
        posterior, sub_models = self.fit.posterior, self.fit.sub_models()
        # A meta-posterior lists its draws subset by subset, so one level picks both.
        levels = random.permutation((np.arange(count) + random.random(count)) / count)
        weights = [sum(each.weight for each in sub_model.components) for sub_model in sub_models]
        owners = np.searchsorted(np.cumsum(weights)[:-1] / sum(weights), levels)
        respread = None
        if self.fit.variance.name == "local" and target != "trend":
            respread = local_spread(self.fit.predictor(), batch.places, batch.design, target)
        for owner in np.unique(owners):
            sub_model, numbers = sub_models[owner], np.flatnonzero(owners == owner)
            draws: list[Params] = [posterior.draw_at(level) for level in levels[numbers]]
            if self.fit.options.inference == "plugin":
                draws = [sub_model.components[0].params] * len(numbers)

            def keep_as(number: int, field: Floats, numbers: Any = numbers) -> None:
                keep(numbers[number], respread(field) if respread else field)

            realise(sub_model.model, batch.places, batch.design, target, draws, random, keep_as)


@dataclass(frozen=True)
class Unconditional:
    schema: Schema
    spec: SolverSpec
    params: Params
    mean: float
    kind = "unconditional"

    def warnings(self, batch: Batch, noun: str) -> list[Message]:
        return []

    def draw(
        self, batch: Batch, target: str, count: int, random: np.random.Generator, keep: Keep
    ) -> None:
        sampler = self.spec.sampler(batch.places[:0], batch.places)
        noise = target_noise(target, self.params) ** 0.5
        for number in progress.tracked(range(count), "Simulating", count):
            field = sampler(self.params, random)[1]
            if target == "trend":
                field = np.zeros_like(field)
            keep(number, self.mean + field + random.normal(0, noise, field.shape))


Source = Conditional | Unconditional


def band_names(bands: Bands, draws: int) -> list[str]:
    layers, numbers = bands.layers, range(1, draws + 1)
    return [layers.band_name(f"sim_{n}", label) for n in numbers for label in layers.labels]


def check_size(places: int, bands: int, value_bytes: int) -> None:
    if places > MAX_PLACES or bands > MAX_BANDS or places * bands > MAX_VALUES:
        raise InputError(
            f"{bands:,} bands of {places:,} places are too many to simulate. The limits are "
            f"{MAX_PLACES:,} places, {MAX_BANDS:,} bands and {MAX_VALUES:,} values. Give fewer "
            "`--draws`, or a coarser `--resolution`.",
            code="too-large",
        )
    check_memory(
        places * bands * value_bytes,
        f"Simulating {bands:,} bands of {places:,} places",
        "Give fewer `--draws`, or a coarser `--resolution`",
    )


def _draw(
    source: Source, batch: Batch, bands: Bands, options: SimulationOptions, kind: type
) -> Floats:
    """(bands, places)"""
    values: Floats = np.empty((options.draws, batch.design.shape[1], len(batch.places)), kind)

    def keep(number: int, field: Floats) -> None:
        values[number] = source.schema.likelihood.original(field).T

    if len(batch.places):
        source.draw(batch, bands.target, options.draws, np.random.default_rng(options.seed), keep)
    return values.reshape(options.draws * batch.design.shape[1], len(batch.places))


def simulate_at(
    source: Source, points: Any, options: SimulationOptions
) -> tuple[gpd.GeoDataFrame, Messages]:
    targets = read_targets(source.schema, points, PointOptions.sharing(options))
    names = band_names(targets.bands, options.draws)
    check_size(len(targets.rows), len(names), 8)
    values = _draw(source, targets.batch, targets.bands, options, np.float64)
    targets.messages.warnings += source.warnings(targets.batch, "row")
    return targets.with_columns(names, values), targets.messages


def simulate_map(
    source: Source,
    plan: MapPlan,
    path: str | os.PathLike[str],
    options: SimulationOptions,
    overwrite: bool,
) -> tuple[list[str], Messages]:
    """Returns the names of the bands, and any doubts."""
    names = band_names(plan.bands, options.draws)
    check_size(plan.grid.width * plan.grid.height, len(names), 4)
    flat = replace(plan, bands=replace(plan.bands, layers=Layers()))
    tiles = list(parallel_map(flat.tile, plan.windows()))
    coordinates = np.vstack([tile.batch.places.coordinates for tile in tiles])
    design = np.vstack([tile.batch.design[:, 0] for tile in tiles])
    if not len(design):
        raise plan.empty_error()
    batch = source.schema.batch(coordinates, design, plan.bands.layers.intervals)
    values = _draw(source, batch, plan.bands, options, np.float32)
    parts = np.split(values, np.cumsum([len(tile.batch.places) for tile in tiles])[:-1], axis=1)
    tags = {
        "GEOKRIG_VERSION": __version__,
        "GEOKRIG_MODEL": source.kind,
        "GEOKRIG_TARGET": options.target,
        "GEOKRIG_OPTIONS": json.dumps(options.given()),
    }
    with geotiff_writer(path, plan.output_grid, names, tags, overwrite) as write:
        for tile, part in zip(tiles, parts, strict=True):
            write(tile.window, spread(tile, part))
    return names, plan.messages() + Messages(warnings=source.warnings(batch, "cell"))
