"""Where maps go. Each kind of output is a `Sink`, and a single map is a batch of one."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from rasterio.windows import Window

from geokrig.api.tags import MapRequest, OwnTags
from geokrig.arrays import Floats
from geokrig.errors import InputError
from geokrig.io.output.geotiff import geotiff_writer
from geokrig.io.output.staging import check_output, check_suffix, safe_names, staged, together
from geokrig.io.rasters.series import EACH
from geokrig.messages import Messages
from geokrig.model.result import Fit
from geokrig.options import MapOptions, ReportOptions
from geokrig.plots.style import check_figure_output, save_figure
from geokrig.prediction.map_plan import MapPlan
from geokrig.prediction.maps import TiledMap
from geokrig.prediction.netcdf import netcdf_writer
from geokrig.prediction.preview import Preview
from geokrig.prediction.simulation import MAX_BANDS
from geokrig.prediction.to_xarray import Contents, labelled, room_for
from geokrig.report.page import write_report
from geokrig.running import progress

_MOST_PANELS = 6
WriteTile = Callable[[Window, Floats], None]


class Sink(ABC):
    @property
    def is_apart(self) -> bool:
        return False

    def open(self, plan: MapPlan, stack: ExitStack) -> None:
        """Before the first map. What is put on the stack is closed after the last."""
        self.plan = plan

    @abstractmethod
    def receive(self, name: str, fit: Fit) -> AbstractContextManager[WriteTile]:
        """Take the tiles of one group's map."""


def deliver(
    plan: MapPlan, maps: Iterable[tuple[str, Fit, TiledMap]], sinks: Sequence[Sink], batch: bool
) -> dict[str, Messages]:
    """Send every tile to every sink. Returns what there is to say of each map.

    Where each group has files of its own, they appear as soon as it is done.
    """
    said = {}
    with nullcontext() if sinks[0].is_apart else together(), ExitStack() as stack:
        for sink in sinks:
            sink.open(plan, stack)
        for name, fit, (tiles, messages) in maps:
            with progress.listening(None) if batch else nullcontext(), ExitStack() as own:
                own.enter_context(together())
                writers = [own.enter_context(sink.receive(name, fit)) for sink in sinks]
                for window, bands in tiles:
                    for write in writers:
                        write(window, bands)
            said[name] = messages
    return said


@dataclass
class Memory(Sink):
    contents: Contents

    def open(self, plan: MapPlan, stack: ExitStack) -> None:
        super().open(plan, stack)
        self._cells = room_for(plan, len(self.contents.names))

    @contextmanager
    def receive(self, name: str, fit: Fit) -> Iterator[WriteTile]:
        cells = self._cells[self.contents.names.index(name)]

        def write(window: Window, bands: Floats) -> None:
            cells[:, *window.toslices()] = bands

        yield write

    def as_xarray(self) -> Any:
        return labelled(self._cells, self.plan, self.contents)


@dataclass(frozen=True)
class MapFiles:
    """The files that a request names."""

    request: MapRequest
    overwrite: bool
    contents: Contents
    # More tags for a group's own GeoTIFF, which are known only once its tiles have been taken.
    receipts: dict[str, dict[str, str]] = field(default_factory=dict)

    @cached_property
    def sinks(self) -> list["FileSink"]:
        options, path = self.request.mapping, self.request.path
        kind = NetCdf if Path(path).suffix.lower() == ".nc" and not self.is_apart(path) else GeoTiff
        wanted = {
            kind: path,
            SdGeoTiff: options.sd_out,
            Picture: options.plot,
            Report: options.report,
        }
        return [sink(self, own) for sink, own in wanted.items() if own]

    @property
    def names(self) -> list[str]:
        return self.contents.names

    @property
    def is_batch(self) -> bool:
        return self.contents.labels is not None

    def is_apart(self, template: str) -> bool:
        """Whether it names a file for each group."""
        return self.is_batch and EACH in template

    def path(self, template: str, name: str) -> str:
        return template.replace(EACH, self._stems[name]) if self.is_apart(template) else template

    def paths(self, names: Iterable[str]) -> list[str]:
        found = (self.path(sink.template, name) for name in names for sink in self.sinks)
        return list(dict.fromkeys(found))

    def band_names(self, plan: MapPlan) -> list[str]:
        """Of each file of maps."""
        if (
            not self.is_batch
            or self.is_apart(self.request.path)
            or isinstance(self.sinks[0], NetCdf)
        ):
            return plan.bands.names
        return [f"{band}_{name}" for name in self.names for band in plan.bands.names]

    def check(self, inputs: Sequence[Any], finished: Collection[str] = ()) -> None:
        """Before any work. The files of the `finished` groups will stay as they are."""
        owners: dict[str, FileSink] = {}
        for sink in self.sinks:
            sink.check()
            if self.is_apart(str(Path(sink.template).parent)):
                raise sink.refusal("has {} in a folder's name. Put it in the file's name")
            for path in (self.path(sink.template, name) for name in self.names):
                # Windows and macOS ignore letter case.
                owner = owners.setdefault(os.path.realpath(path).casefold(), sink)
                if owner is not sink:
                    raise InputError(
                        f"`{owner.flag}` and `{sink.flag}` are both {path}. Give each its own "
                        "file.",
                        code="bad-output",
                    )
        for path in self.paths(name for name in self.names if name not in finished):
            check_output(path, self.overwrite, inputs)

    @cached_property
    def _stems(self) -> dict[str, str]:
        return dict(zip(self.names, safe_names(self.names), strict=True))


@dataclass
class FileSink(Sink):
    files: MapFiles
    template: str  # Of its paths.

    flag: ClassVar[str]

    @property
    def is_apart(self) -> bool:
        return self.files.is_apart(self.template)

    def check(self) -> None:
        """Refuse a name that does not suit it."""
        if self.files.request.grouping and EACH not in self.template:
            raise self.refusal(
                "is made for each group. Put {} in its name, where the group's name will go"
            )

    def refusal(self, fault: str) -> InputError:
        return InputError(f"`{self.flag}` {self.template!r} {fault}.", code="bad-output")


class GeoTiff(FileSink):
    """One file of all the groups' bands, or a file for each."""

    flag = "--out"

    def check(self) -> None:
        check_suffix(f"`{self.flag}`", self.template, "a GeoTIFF", ".tif", ".tiff")

    def holds(self, band: str) -> bool:
        return not (self.files.request.mapping.sd_out and _is_sd(band))

    def open(self, plan: MapPlan, stack: ExitStack) -> None:
        super().open(plan, stack)
        files, names = self.files, self.files.band_names(plan)
        self._chosen = np.array([self.holds(name) for name in plan.bands.names])
        self._names, self._own_tags = list(filter(self.holds, names)), OwnTags(files.request, plan)
        self._shared = None
        if len(names) > MAX_BANDS:
            raise InputError(
                f"These maps make {len(names):,} bands, and a GeoTIFF takes {MAX_BANDS:,}. Put "
                "{} in `--out` for a file each, or end it with .nc.",
                code="too-large",
            )
        if files.is_batch and not files.is_apart(self.template):
            self._shared = stack.enter_context(
                self._file(self.template, files.request.tags(), files.contents.units)
            )

    @contextmanager
    def receive(self, name: str, fit: Fit) -> Iterator[WriteTile]:
        files, request = self.files, self.files.request
        if shared := self._shared:
            first = files.names.index(name) * int(self._chosen.sum())
            yield lambda window, bands: shared(window, bands[self._chosen], first)
            return
        sd_path = request.mapping.sd_out and files.path(request.mapping.sd_out, name)
        tags = self._own_tags.of(fit, files.path(request.path, name), sd_path)
        with self._file(files.path(self.template, name), tags, [fit.dataset.schema.unit]) as write:
            yield lambda window, bands: write(window, bands[self._chosen])
            tags |= files.receipts.pop(name, {}) if self is files.sinks[0] else {}

    def _file(
        self, path: str, tags: dict[str, str], units: Sequence[str | None]
    ) -> AbstractContextManager[Any]:
        """`units` has that of each group in the file."""
        plan, overwrite = self.plan, self.files.overwrite
        own = [each for unit in units for each in compress(plan.bands.units(unit), self._chosen)]
        return geotiff_writer(path, plan.output_grid, self._names, tags, overwrite, own)


class SdGeoTiff(GeoTiff):
    flag = "--sd-out"

    def check(self) -> None:
        super().check()
        if isinstance(self.files.sinks[0], NetCdf):
            raise self.refusal(
                "is not needed, as a .nc file has a variable for the SD. Leave it out"
            )
        if self.files.is_apart(self.template) != self.files.is_apart(self.files.request.path):
            raise self.refusal("and `--out` must both hold {}, or neither. Change one")

    def holds(self, band: str) -> bool:
        return _is_sd(band)


def _is_sd(band: str) -> bool:
    return band.split("_")[0] == "sd"


class NetCdf(FileSink):
    flag = "--out"

    def check(self) -> None:
        """It was chosen by its name."""

    def open(self, plan: MapPlan, stack: ExitStack) -> None:
        files = self.files
        file = netcdf_writer(
            self.template, plan, files.contents, files.request.tags(), files.overwrite
        )
        self._write = stack.enter_context(file)

    def receive(self, name: str, fit: Fit) -> AbstractContextManager[WriteTile]:
        return nullcontext(partial(self._write, self.files.names.index(name)))


class Picture(FileSink):
    flag = "--plot"

    def check(self) -> None:
        check_figure_output(self.template)
        super().check()

    def open(self, plan: MapPlan, stack: ExitStack) -> None:
        """One picture of many periods shows a few of them."""
        super().open(plan, stack)
        periods, self._shown = plan.bands.periods, []
        if periods and self.files.is_batch and not self.is_apart:
            self._shown = [each.name for each in periods.some(_MOST_PANELS).all]
            self._preview = Preview(plan, self._shown)

    @contextmanager
    def receive(self, name: str, fit: Fit) -> Iterator[WriteTile]:
        if not self._shown:
            periods, labels = self.plan.bands.periods, None
            if periods:
                labels = [name if len(periods.all) > 1 else periods.all[0].name]
            self._preview = Preview(self.plan, labels)
            yield self._preview.add
        elif name in self._shown:
            yield partial(self._preview.add, panel=self._shown.index(name))
        else:
            yield lambda window, bands: None
        if self._shown[-1:] in ([], [name]):
            with staged(self.files.path(self.template, name), self.files.overwrite) as draft:
                save_figure(self._preview.figure(fit), draft)


class Report(FileSink):
    flag = "--report"

    def check(self) -> None:
        check_suffix("`--report`", self.template, "a web page", ".html", ".htm")
        super().check()

    @contextmanager
    def receive(self, name: str, fit: Fit) -> Iterator[WriteTile]:
        """It draws a map of its own, whose warnings would only repeat these."""
        yield lambda window, bands: None
        shown = MapOptions.sharing(ReportOptions.sharing(self.files.request.mapping))
        if not self.files.request.grouping and self.files.is_batch:  # The maps are of periods.
            if self.is_apart:
                shown = replace(shown, times=name)
            elif name != self.files.names[-1]:
                return
        write_report(fit, self.files.path(self.template, name), shown, self.files.overwrite)
