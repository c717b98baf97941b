"""The files of a batch: one for all its maps, or one for each group."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from rasterio.windows import Window

from geokrig import progress
from geokrig.api.transcript import listener
from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.fitting.groups import Account
from geokrig.io.output.names import safe_names
from geokrig.io.output.staging import check_output, check_suffix, together
from geokrig.model.result import Fit
from geokrig.option_sets import flag_of
from geokrig.options import ExtraFileOptions, MapOptions, ReportOptions
from geokrig.plots.style import check_figure_output
from geokrig.prediction.geotiff import band_writer, map_tags, with_plot
from geokrig.prediction.group_maps import GroupMap
from geokrig.prediction.map_plan import MapPlan
from geokrig.prediction.simulation import MAX_BANDS
from geokrig.prediction.to_xarray import netcdf_writer
from geokrig.report.page import write_report

EACH = "{}"
_ToFile = Callable[[int, Window, Floats], None]  # Takes a group's number and one of its tiles.


@dataclass(frozen=True)
class GroupFiles:
    path: str
    options: MapOptions
    labels: pd.Series  # Of the groups that will be mapped.
    overwrite: bool

    @property
    def table_path(self) -> str:
        path = Path(self.path)
        stem = path.stem.replace(EACH, "groups") if self._apart else f"{path.stem}_groups"
        return str(path.with_name(f"{stem}.csv"))

    @property
    def _apart(self) -> bool:
        return EACH in self.path

    @property
    def _is_netcdf(self) -> bool:
        return not self._apart and Path(self.path).suffix.lower() == ".nc"

    @cached_property
    def _stems(self) -> dict[str, str]:
        return dict(zip(self.labels.index, safe_names(self.labels.index), strict=True))

    def _for(self, name: str, template: str | None) -> str | None:
        return template and template.replace(EACH, self._stems[name])

    def paths(self, names: Iterable[str]) -> list[str]:
        """What is written for these groups."""
        templates = [self.path, self.options.sd_out, self.options.plot, self.options.report]
        found = (self._for(name, each) for name in names for each in templates)
        return list(dict.fromkeys(filter(None, found)))

    def check(self, inputs: list[Any]) -> None:
        options = self.options
        if not self._is_netcdf:
            check_suffix("`--out`", self.path, "a GeoTIFF", ".tif", ".tiff")
        if options.sd_out:
            check_suffix("`--sd-out`", options.sd_out, "a GeoTIFF", ".tif", ".tiff")
        if options.plot:
            check_figure_output(options.plot)
        if options.report:
            check_suffix("`--report`", options.report, "a web page", ".html", ".htm")
        for name, path in {"out": self.path, **ExtraFileOptions.sharing(options).given()}.items():
            if fault := self._fault(name, path):
                raise InputError(f"`{flag_of(name)}` {path!r} {fault}.", code="bad-output")
        maps, sds = (
            {os.path.realpath(self._for(name, each) or "").casefold() for name in self._stems}
            for each in (self.path, options.sd_out)
        )
        if both := maps & sds:
            raise InputError(
                f"`--out` and `--sd-out` are both {Path(min(both)).name}. Give each its own file.",
                code="bad-output",
            )
        for path in self.paths(self.labels.index):
            check_output(path, self.overwrite, inputs)

    def _fault(self, option: str, path: str) -> str:
        if EACH in str(Path(path).parent):
            return "has {} in a folder's name. Put it in the file's name"
        if option == "sd_out" and self._is_netcdf:
            return "is not needed, as a .nc file has a variable for the SD. Leave it out"
        if option == "sd_out" and (EACH in path) != self._apart:
            return "and `--out` must both hold {}, or neither. Change one"
        if option in ("plot", "report") and EACH not in path:
            return "is made for each group. Put {} in its name, where the group's name will go"
        return ""

    def band_names(self, plan: MapPlan) -> list[str]:
        """Of each file."""
        if self._apart or self._is_netcdf:
            return plan.bands.names
        return [f"{band}_{name}" for name in self.labels.index for band in plan.bands.names]

    def write(
        self,
        plan: MapPlan,
        maps: Iterable[tuple[str, Fit, GroupMap]],
        tags: dict[str, str],
        account: Account,
    ) -> None:
        options, done = self.options, []
        with together(), self._shared_file(plan, tags) as to_file:
            for name, fit, mapped in maps:
                plot = self._for(name, options.plot)
                tiles = with_plot(mapped.tiles, plan, fit.dataset, plot, self.overwrite)
                with self._own_file(plan, name, fit, to_file) as write, progress.listening(None):
                    for window, bands in tiles:
                        write(self.labels.index.get_loc(name), window, bands)
                    if report := self._for(name, options.report):
                        shown = MapOptions.sharing(ReportOptions.sharing(options))
                        write_report(fit, report, shown, self.overwrite)
                account.hear(name, mapped.messages)
                done.append(name)
        listener().mapped(plan.output_grid, self.band_names(plan))
        listener().wrote(*self.paths(done))

    @contextmanager
    def _shared_file(self, plan: MapPlan, tags: dict[str, str]) -> Iterator[_ToFile | None]:
        names = self.band_names(plan)
        if self._apart:
            yield None
        elif self._is_netcdf:
            with netcdf_writer(self.path, plan, self.labels, tags, self.overwrite) as to_file:
                yield to_file
        elif len(names) > MAX_BANDS:
            raise InputError(
                f"These groups make {len(names):,} bands, and a GeoTIFF takes {MAX_BANDS:,}. Put "
                "{} in `--out` for a file each, or end it with .nc.",
                code="too-large",
            )
        else:
            sd_path = self.options.sd_out
            with band_writer(plan, names, self.path, sd_path, tags, self.overwrite) as write:
                yield lambda group, window, bands: write(window, bands, group * len(bands))

    @contextmanager
    def _own_file(
        self, plan: MapPlan, name: str, fit: Fit, shared: _ToFile | None
    ) -> Iterator[_ToFile]:
        if shared:
            yield shared
            return
        path, sd_path = str(self._for(name, self.path)), self._for(name, self.options.sd_out)
        own = replace(self.options, sd_out=sd_path, plot=None, report=None)
        tags = map_tags(fit.dataset, fit.options, own, path) | {"GEOKRIG_MODEL": fit.kind}
        with band_writer(plan, plan.bands.names, path, sd_path, tags, self.overwrite) as write:
            yield lambda _, window, bands: write(window, bands)
