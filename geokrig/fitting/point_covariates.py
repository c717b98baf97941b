"""Read a dataset, with a model of its own for each covariate that is given as points."""

import os
from dataclasses import dataclass, field
from typing import Any

from geokrig.data.dataset import Dataset
from geokrig.data.reading import read_dataset
from geokrig.data.schema import Schema
from geokrig.errors import InputError
from geokrig.fitting.pipeline import fit_dataset
from geokrig.io.cells.columns import find_column, match_name
from geokrig.io.point_sources import read_source
from geokrig.io.rasters.sources import split_source
from geokrig.model.kriged_covariate import KrigedCovariate
from geokrig.options import DataOptions, FitOptions, PlaceOptions, RunOptions


def read_with_covariates(points: Any, options: DataOptions) -> Dataset:
    return read_dataset(points, options, PointCovariates(points, options))


@dataclass
class PointCovariates:
    """Each is fitted once, however many groups of a batch ask for it."""

    points: Any
    options: DataOptions
    _fitted: dict[str, KrigedCovariate] = field(default_factory=dict)

    def __call__(self, name: str, source: str, schema: Schema) -> KrigedCovariate:
        if name not in self._fitted:
            try:
                self._fitted[name] = self._fit(name, source, schema)
            except InputError as error:
                text = f"In `--covariate {name}`: {error.template}"
                raise InputError(text, code=error.code) from error
        return self._fitted[name]

    def _fit(self, name: str, source: str, schema: Schema) -> KrigedCovariate:
        table, column = read_source(name, source)
        column = find_column(table, column, "Its column")
        if match_name([column], self.options.value or "") and self._is_the_input(table, source):
            raise InputError(
                f"{column!r} is the value itself, so it would flatter the fit. Name another.",
                code="conflicting-options",
            )
        located, running = schema.locate(table, PlaceOptions()), RunOptions.sharing(self.options)
        place = {"x": located.x, "y": located.y, "crs": located.crs or "none"}
        # The doubt in its parameters would change little, at many times the cost in every cell.
        options = FitOptions.of(
            place
            | {"value": column, "inference": "plugin", "seed": running.seed, "jobs": running.jobs}
        )
        return KrigedCovariate(fit_dataset(read_with_covariates(table, options), options), name)

    def _is_the_input(self, table: Any, source: str) -> bool:
        if not isinstance(self.points, str | os.PathLike):
            return table is self.points
        return os.path.realpath(self.points) == os.path.realpath(split_source(source)[0])
