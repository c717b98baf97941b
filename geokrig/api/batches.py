"""Many fits from one table: `fit_each`, and what it returns."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from geokrig import progress
from geokrig.api.documentation import with_options
from geokrig.api.fitted_model import FittedModel
from geokrig.api.group_files import GroupFiles
from geokrig.api.keywords import FitKeywords, MapKeywords, XarrayKeywords
from geokrig.api.transcript import listener
from geokrig.api.types import FilePath, Points
from geokrig.data.dataset import Dataset
from geokrig.data.groups import read_groups
from geokrig.executor import distribute, running
from geokrig.fitting.groups import Account, fit_groups
from geokrig.fitting.point_covariates import PointCovariates
from geokrig.io.output.points import write_points
from geokrig.io.output.staging import check_output, together
from geokrig.model.inputs import named_files
from geokrig.model.result import Fit
from geokrig.options import FitOptions, GroupOptions, MapOptions, XarrayOptions
from geokrig.prediction.geotiff import map_tags
from geokrig.prediction.group_maps import GroupMap, Mapper, plan_groups
from geokrig.prediction.to_xarray import labelled, room_for


class FittedModels(Mapping[str, FittedModel]):
    """What `fit_each` returns: each group's `FittedModel`, by name and in order."""

    def __init__(
        self, fits: dict[str, Fit], account: Account, options: FitOptions, grouping: GroupOptions
    ) -> None:
        self._fits, self._account = fits, account
        self._options, self._grouping = options, grouping
        self._labels = account.groups.labels.loc[list(fits)]

    def __getitem__(self, name: str) -> FittedModel:
        """A number or a date finds its group too."""
        if name not in self._fits:
            name = next((own for own, label in self._labels.items() if label == name), name)
        return FittedModel(self._fits[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return repr(self.summary())

    def summary(self) -> pd.DataFrame:
        """List each group's rows, model and held-out error.

        Returns
        -------
        pandas.DataFrame
            A row for each group. `warnings` has their codes, and `skipped` says why a group could
            not be fitted.

        Examples
        --------
        >>> fits = geokrig.fit_each("sample_data/meuse.gpkg", "zinc", by="lime")
        >>> fits.summary()["rows"].to_dict()
        {'0': 111, '1': 44}
        """
        return self._account.table()

    @with_options
    def to_geotiff(
        self, path: FilePath, *, overwrite: bool = False, **options: Unpack[MapKeywords]
    ) -> list[Path]:
        """Map every group on one grid.

        Parameters
        ----------
        path : path
            One .tif, with bands such as `mean_NAME`; or, if it holds `{}`, a file for each group.
        overwrite : bool, default False
            Replace existing outputs.
        **options

        Returns
        -------
        list of pathlib.Path
            The files written.

        Examples
        --------
        >>> fits = geokrig.fit_each("sample_data/meuse.gpkg", values=["lead", "zinc"])
        >>> [each.name for each in fits.to_geotiff("metal_{}.tif", resolution="100m")]
        ['metal_lead.tif', 'metal_zinc.tif']
        """
        settings, first = MapOptions.of(options), next(iter(self._fits.values()))
        files = GroupFiles(os.fspath(path), settings, self._labels, overwrite)
        files.check([*first.inputs, *named_files(settings)])
        tags = map_tags(first.dataset, self._options, settings, path, self._grouping)
        account = Account(self._account.groups)
        with running(settings), plan_groups(self._datasets(), settings) as (plan, mapper):
            files.write(plan, self._maps(mapper), tags, account)
            listener().hear(account.warnings() + plan.messages())
        return [Path(each) for each in files.paths(self._fits)]

    @with_options
    def to_xarray(self, **options: Unpack[XarrayKeywords]) -> Any:
        """Map every group on one grid, in memory. This needs the `[xarray]` extra.

        Parameters
        ----------
        **options

        Returns
        -------
        xarray.Dataset
            As for one model, with a first dimension for the groups. It is `time` if they are
            dates, `value` if they are columns, and else named after the `by` column.

        Examples
        --------
        >>> fits = geokrig.fit_each("sample_data/meuse.gpkg", "zinc", by="lime")
        >>> fits.to_xarray(resolution="200m")["mean"].dims
        ('lime', 'y', 'x')
        """
        settings = MapOptions.sharing(XarrayOptions.of(options))
        account = Account(self._account.groups)
        with running(settings), plan_groups(self._datasets(), settings) as (plan, mapper):
            cells = room_for(plan, len(self))
            for own, (name, _, mapped) in zip(cells, self._maps(mapper), strict=True):
                for window, bands in mapped.tiles:
                    own[:, *window.toslices()] = bands
                account.hear(name, mapped.messages)
            listener().hear(account.warnings() + plan.messages())
        return labelled(cells, plan, self._labels)

    def _datasets(self) -> list[Dataset]:
        return [fit.dataset for fit in self._fits.values()]

    def _maps(self, mapper: Mapper) -> Iterator[tuple[str, Fit, GroupMap]]:
        fits = list(self._fits.values())
        maps = (
            distribute(Mapper.__call__, mapper, fits) if mapper.is_portable else map(mapper, fits)
        )
        return zip(
            self._fits, fits, progress.tracked(maps, "Mapping groups", len(fits)), strict=True
        )


@with_options
def fit_each(
    points: Points,
    value: str | Sequence[str] | None = None,
    *,
    by: str | None = None,
    values: str | Sequence[str] | None = None,
    **options: Unpack[FitKeywords],
) -> FittedModels:
    """Fit a model for each value of a column, or for each of several columns.

    Each is the model that `fit` would give for that group alone. A group with too few rows or a
    constant value is skipped, with a warning.

    Parameters
    ----------
    points : path or DataFrame
        As for `fit`. It is read once.
    value : str, optional
        Column of the measured quantity, with `by`. A list of columns is taken as `values`.
    by : str, optional
        The column whose values make the groups, such as a date.
    values : list of str, optional
        Columns to fit one by one, in place of `value` and `by`.
    **options

    Returns
    -------
    FittedModels
        The models by name, with their summary and their maps.

    Examples
    --------
    >>> fits = geokrig.fit_each("sample_data/meuse.gpkg", values=["lead", "zinc"])
    >>> fits["zinc"].rows_used
    155
    """
    if value is not None and not isinstance(value, str) and values is None:
        value, values = None, value
    grouping = GroupOptions.of({"by": by, "values": values})
    settings = FitOptions.of({**options, "value": value})
    with running(settings):
        account = Account(
            read_groups(points, settings, grouping, PointCovariates(points, settings))
        )
        fits = {name: fit for name, fit, _ in fit_groups(account)}
    listener().hear(account.messages())
    return FittedModels(fits, account, settings, grouping)


def fit_and_map_each(points: Points, path: str, overwrite: bool, keywords: dict[str, Any]) -> None:
    """`fit_each` and then `to_geotiff`, for the command. No fit is kept once it is mapped."""
    fitting, mapping = FitOptions.among(keywords), MapOptions.among(keywords)
    grouping = GroupOptions.among(keywords)
    groups = read_groups(points, fitting, grouping, PointCovariates(points, fitting))
    account = Account(groups)
    names, _, datasets = zip(*groups.usable, strict=True)
    files = GroupFiles(path, mapping, groups.labels.loc[list(names)], overwrite)
    inputs = [points, *named_files(fitting), *named_files(mapping)]
    files.check(inputs)
    check_output(files.table_path, overwrite, inputs)
    tags = map_tags(datasets[0], fitting, mapping, path, grouping)
    with running(mapping), plan_groups(list(datasets), mapping) as (plan, mapper), together():
        fitted = fit_groups(account, mapper if mapper.is_portable else None)
        maps = ((name, fit, mapped or mapper(fit)) for name, fit, mapped in fitted)
        files.write(plan, maps, tags, account)
        write_points(account.table().reset_index(), files.table_path, overwrite)
        listener().hear(account.messages() + plan.messages())
    listener().wrote(files.table_path)
    listener().fitted_each(account.table())
