"""Which layers a run's files make, with their names, styles and dates."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Callable, NamedTuple

from qgis import core

from . import animation, styles
from .labels import short_label
from .parameters import Call, Output
from .styles import Classes, number

_BAND = re.compile(
    r"(?P<statistic>mean|sd|q[^_]+|p_above_[^_]+|steps_above_[^_]+(?:_sd)?|sim_\d+)"
    r"(?:_(?P<depth>[\d.-]+(?:c?m|ft))(?=_|$))?_?(?P<group>.*)",
    re.DOTALL,
)
_OF_SHAPES = {"fid", "depth", "level", "low", "high", "limit", "chance", "area", "unit"}
_MOST_LAYERS = 400  # Of rasters. Each costs QGIS an open file, and a line of the legend.


class Answer(NamedTuple):
    """Of one command."""

    command: str
    document: dict[str, Any]  # What it printed as JSON.
    files: dict[str, str]  # By the name of the output.


@dataclass(frozen=True)
class Layer:
    key: str  # The same in every run, so that a rerun finds the layer.
    path: str
    name: str
    style: Callable[[Any], None]
    provider: str = "ogr"
    subset: str = ""
    band: int = 0
    folder: str = ""  # A subgroup.
    shown: bool = True
    caption: str = ""  # The first line of a raster's legend.
    date: Callable[[Any], None] | None = None

    @property
    def source(self) -> str:
        return f"{self.path}|subset={self.subset}" if self.subset else self.path


@dataclass
class Results:
    subject: str = ""  # What was mapped.
    layers: list[Layer] = field(default_factory=list)  # From the top down.
    labels: dict[str, str] = field(default_factory=dict)  # Each file's, in the dialog.
    spans: animation.Spans = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)
    points: str = ""  # The id of their layer, if it is in the project.

    @property
    def paths(self) -> list[str]:
        """The main file is first."""
        return list(self.labels)

    def first_of(self, path: str) -> Layer:
        return next(each for each in self.layers if each.path == path)


def gather(call: Call, answers: list[Answer], summary: list[str]) -> Results:
    first, tool = answers[0].document, call.algorithm.tool
    found = Results(first.get("value") or call.text("VALUE"), summary=summary)
    if call.feature_ids and (points := call.layer("POINTS")):
        found.points = points.id()
    for answer in reversed(answers):
        own = _Maker(call, answer, found.subject)
        found.layers += own.of_map() if "bands" in answer.document else own.of_features()
        found.spans.update(own.spans)
    for each in tool.parameters:
        if any(layer.path == call.outputs.get(each.name) for layer in found.layers):
            found.labels[call.outputs[each.name]] = each.label
    if found.layers and call.feature_ids and first.get("suspects"):
        found.layers.insert(0, _suspects(call, first, found.subject))
    found.settings = [f"Algorithm: {tool.title} (geokrig:{tool.id})", *_settings(call)]
    return found


def _settings(call: Call) -> list[str]:
    """Those that are not at their defaults, with a layer's source in place of its id."""
    lines = []
    for each in call.algorithm.tool.parameters:
        value = call.values.get(each.name)
        is_unset = value is False or not (value or value == 0) or value == each.default
        if isinstance(each, Output) or is_unset:
            continue
        definition = call.algorithm.parameterDefinition(each.name)
        text = definition.valueAsPythonString(value, call.context).strip("'")
        copy = str(call.workspace.copy_of(each.name))
        lines.append(f"{short_label(each)}: {call.workspace.labels.get(copy, text)}")
    return lines


class _Band(NamedTuple):
    path: str
    number: int
    statistic: str
    depth: str
    group: str


class _Maker:
    def __init__(self, call: Call, answer: Answer, subject: str) -> None:
        self._call, self._subject = call, subject
        self._command, self._document, self._files = answer
        spans = self._document.get("spans", {})
        self.spans: animation.Spans = spans if len(spans) > 1 else {}
        self._is_change = call.has("CHANGE")

    def of_map(self) -> list[Layer]:
        bands = self._bands()
        if self.spans:
            return self._dated(bands)
        parts = list(dict.fromkeys((each.depth, each.group) for each in bands))
        most = max(_MOST_LAYERS * len(parts) // len(bands), 1)
        self._warn_of_more(len(parts) > most)
        layers = []
        for depth, group in parts[:most]:
            name = " ".join(filter(None, [re.sub("(c?m|ft)$", r" \1", depth), group]))
            own = [
                self._raster(each) for each in bands if (each.depth, each.group) == (depth, group)
            ]
            layers += [
                replace(
                    each,
                    key=f"{each.key} {name if len(parts) > 1 else ''}".strip(),
                    name=_in_part(each.name, name),
                    folder=name if len(parts) > 1 else "",
                )
                for each in [*self._shapes(depth, group), *own]
            ]
        return layers

    def _dated(self, bands: list[_Band]) -> list[Layer]:
        """Shapes start unticked: where time is off, as in a new layout, all their dates show."""
        layers = [
            replace(each, shown=False, date=self._dating(each.path))
            for each in self._shapes("", "")
        ]
        series: dict[tuple[str, str], list[_Band]] = {}
        for band in bands:
            series.setdefault((band.statistic, band.depth), []).append(band)
        kept = list(series.values())
        if not animation.BANDS_HAVE_DATES:
            self._warn_of_more(len(bands) > _MOST_LAYERS)
            kept = kept[: max(_MOST_LAYERS // len(kept[0]), 1)]
        for own in kept:
            layers += self._series(own, is_first=own is kept[0])
        return layers

    def _series(self, bands: list[_Band], is_first: bool) -> list[Layer]:
        """One statistic at every date."""
        whole, depth = self._raster(bands[0]), bands[0].depth
        key, name = f"{whole.key} {depth}".strip(), _in_part(whole.name, depth)

        def dating(some: list[_Band]) -> Callable[[Any], None]:
            spans = {each.number: self.spans[each.group] for each in some}
            return partial(animation.date_bands, spans=spans)

        if animation.BANDS_HAVE_DATES:
            return [replace(whole, key=key, name=name, shown=is_first, date=dating(bands))]
        return [
            replace(
                self._raster(each),
                key=f"{key} {each.group}",
                name=f"{name} {each.group}",
                folder=name,
                shown=True,
                date=dating([each]),
            )
            for each in bands[:_MOST_LAYERS]
        ]

    def _warn_of_more(self, has_more: bool) -> None:
        if has_more:
            self._call.feedback.pushInfo(
                f"No more than {_MOST_LAYERS} bands are loaded as layers. The files have them all."
            )

    def _bands(self) -> list[_Band]:
        names, counts, bands = self._document["bands"], {"OUT": 0, "SD_OUT": 0}, []
        if self._command == "simulate":  # There may be thousands.
            names = names[:1]
        for found in filter(None, map(_BAND.fullmatch, names)):
            output = "SD_OUT" if found["statistic"] == "sd" and "SD_OUT" in self._files else "OUT"
            counts[output] += 1
            parts = (found[name] or "" for name in ("statistic", "depth", "group"))
            bands.append(_Band(self._files[output], counts[output], *parts))
        return bands

    def _unit(self, group: str) -> str:
        groups = self._document.get("groups", [])
        own = next((each for each in groups if str(each["group"]) == group), self._document)
        return own.get("unit") or ""

    def _classes(self, statistic: str, group: str) -> Classes:
        document = self._document
        by_group = document.get("group_levels") or {}
        levels: dict[str, list[float]] = (
            document.get("band_levels") or by_group.get(group) or next(iter(by_group.values()), {})
        )
        limits = levels.get(statistic, document.get("levels") or [])
        if statistic.startswith("p_"):
            return Classes(limits, "chance")
        if statistic.startswith("steps_"):
            return Classes(limits, "spread" if statistic.endswith("_sd") else "count")
        ramp = "spread" if statistic == "sd" else "change" if self._is_change else "value"
        return Classes(limits, ramp, self._unit(group))

    def _raster(self, band: _Band) -> Layer:
        words, caption = self._words(band.statistic, self._unit(band.group))
        classes = self._classes(band.statistic, band.group)
        return Layer(
            band.statistic,
            band.path,
            f"{self._subject} {words}".strip(),
            partial(styles.style_band, band=band.number, classes=classes),
            "gdal",
            band=band.number,
            shown=band.statistic in ("mean", "sim_1"),
            caption=caption,
        )

    def _words(self, statistic: str, unit: str) -> tuple[str, str]:
        """For the layer's name, and for the line under it."""
        if statistic == "mean":
            change = " to ".join(each.strip() for each in self._call.text("CHANGE").split(","))
            return ("change", f"From {change}") if self._is_change else ("mean", "Best estimate")
        if statistic == "sd":
            return "SD", "How far off it may be"
        if statistic.startswith("q"):
            return f"quantile {statistic[1:]}", f"{100 * float(statistic[1:]):g}% chance of less"
        if statistic.startswith("sim_"):
            return "realisation 1", "One surface that could be true"
        limit = f"{statistic.split('_')[2]} {unit}".strip()
        if statistic.startswith("p_"):
            return f"probability above {limit}", "Chance of passing the limit"
        if statistic.endswith("_sd"):
            return f"SD of the steps above {limit}", "In days, or other steps"
        return f"steps above {limit}", "Days, or other steps"

    def _shapes(self, depth: str, group: str) -> list[Layer]:
        """Of one depth and group, if they are named."""
        layers, files, unit = [], self._files, self._unit(group)

        def add(
            key: str, output: str, name: str, style: Any, shown: bool = True, **more: Any
        ) -> None:
            columns = {"depth": depth, _group_field(files[output]): group, **more}
            subset = _subset(files[output], {k: v for k, v in columns.items() if v != ""})
            name = f"{self._subject} {name}".strip()
            layers.append(Layer(key, files[output], name, style, subset=subset, shown=shown))

        statistics = dict.fromkeys(each.statistic for each in self._bands())
        limits = [float(each[8:]) for each in statistics if each.startswith("p_above_")]
        for limit in limits if "EXCEED_ZONES" in files else ():
            name = f"over {number(limit)} {unit}".strip() + self._hectares(limit, depth)
            add(f"outline {limit}", "EXCEED_ZONES", name, styles.style_outline, limit=limit)
        if "CONTOURS" in files:
            add(
                "contours",
                "CONTOURS",
                "contours" + f" ({unit})" * bool(unit),
                styles.style_contours,
            )
        if "ZONES" in files:
            classes = self._classes("mean", group)
            style = partial(styles.style_features, expression="(low + high) / 2", classes=classes)
            add("zones", "ZONES", "classes", style, shown=False)
        return layers

    def _hectares(self, limit: float, depth: str) -> str:
        """geokrig's own figure. The area inside the outline would miss small hot spots."""
        for row, text in zip(self._document.get("over_limits", []), self._document["findings"]):
            if row["limit"] == limit and row["part"] == depth:
                return f": {text.partition(' is over ')[0].partition(' ')[2]}"
        return ""

    def _dating(self, path: str, field: str = "") -> Callable[[Any], None]:
        return partial(animation.date_features, field=field or _group_field(path), spans=self.spans)

    def of_features(self) -> list[Layer]:
        names = [name for name in ("OUT", "AT_OUT", "AVERAGES") if name in self._files]
        if not names or self._command in ("variogram", "report"):
            return []
        key, path, unit = names[0], self._files[names[0]], self._unit("")
        if self._command == "suggest":
            name = "sites to spare" if self._call.has("DROP") else "new sites"
            return [Layer(key, path, f"{self._subject} {name}".strip(), styles.style_sites)]
        if self._command == "validate":
            style = partial(styles.style_residuals, unit=unit)
            return [Layer(key, path, f"{self._subject} residual", style)]
        fields = _fields(path).names()
        shown = next((each for each in reversed(fields) if each in ("mean", "sim_1")), "")
        shown = shown or next((each for each in fields if each.startswith(("mean_", "sim_1_"))), "")
        classes = self._classes("mean", "")
        style = partial(styles.style_features, expression=shown, classes=classes)
        name = shown.replace("mean", "average" if key == "AVERAGES" else "mean").replace("_", " ")
        date = self._dating(path, "time") if self.spans else None
        is_alone = "OUT" not in self._call.outputs or key == "OUT"
        return [
            Layer(key, path, f"{self._subject} {name}".strip(), style, shown=is_alone, date=date)
        ]


def _in_part(name: str, part: str) -> str:
    """Before any hectares."""
    head, colon, tail = name.rpartition(": ") if "(SD " in name else (name, "", "")
    return f"{head} {part}".strip() + colon + tail


def _fields(path: str) -> Any:
    return core.QgsVectorLayer(path, "", "ogr").fields()


def _group_field(path: str) -> str:
    """The one that says which map a shape is from."""
    return next((name for name in _fields(path).names() if name not in _OF_SHAPES), "group")


def _subset(path: str, wanted: dict[str, Any]) -> str:
    fields, conditions = _fields(path), []
    for name in filter(fields.names().__contains__, wanted):
        value = wanted[name]
        text = repr(float(value)) if fields.field(name).isNumeric() else _quoted(str(value))
        conditions.append(f"{core.QgsExpression.quotedColumnRef(name)} = {text}")
    return " AND ".join(conditions)


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _suspects(call: Call, document: dict[str, Any], subject: str) -> Layer:
    """A virtual layer holds them in its own address, so they are saved with the project."""
    rows = [
        (
            f"SELECT {call.feature_ids[each['row'] - 1]:d} AS feature_id, "
            f"{_quoted(each['doubt'])} AS doubt, {float(each['value'])!r} AS value, "
            f"{'NULL' if each['neighbours'] is None else float(each['neighbours'])} AS neighbours, "
            f"MakePoint({float(each['x'])!r}, {float(each.get('y', 0))!r}) AS geometry"
        )
        for each in document["suspects"]
    ]
    definition = core.QgsVirtualLayerDefinition()
    definition.setQuery(" UNION ALL ".join(rows))
    crs = core.QgsCoordinateReferenceSystem(document.get("points_crs") or "")

    def style(layer: Any) -> None:
        layer.setCrs(crs)
        styles.style_suspects(layer)

    return Layer("suspects", definition.toString(), f"{subject} suspect points", style, "virtual")
