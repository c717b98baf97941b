"""Load a run's results as one group of named, styled layers, beside the points."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis import core

from .open_files import layers_of
from .styles import style_band, style_features, style_suspects

_BAND = re.compile(
    r"(mean|sd|q[^_]+|p_above_[^_]+|sim_\d+)(?:_([\d.-]+)(c?m)(?=_|$))?_?(.*)", re.DOTALL
)
_OURS = "geokrig/group"
_MOST_LAYERS = 120  # From one file. Each costs QGIS an open file, and a line of the legend.


@dataclass
class Results:
    subject: str = ""  # What was mapped.
    rasters: dict[str, list[str]] = field(default_factory=dict)  # Each path's bands.
    vector: str = ""
    suspects: list[dict[str, Any]] = field(default_factory=list)
    points_crs: str = ""
    points: str = ""  # The id of their layer, if it is in the project.
    one_scale: bool = True  # Whether all the groups are of one quantity.


def load(results: Results, context: Any) -> None:
    """Replace QGIS's plan to load the files, if it has one, only once every layer is ready."""
    planned = context.layersToLoadOnCompletion()
    paths = [path for path in [*results.rasters, results.vector] if path in planned]
    if not paths:
        return
    project = planned[paths[0]].project or context.project()
    by_file = [
        _bands(path, results) if path in results.rasters else [_features(path, results.subject)]
        for path in paths
    ]
    for path, layers in zip(paths, by_file):  # A file that is opened again takes this style.
        layers[0].saveNamedStyle(str(Path(path).with_suffix(".qml")))
    suspects = [_suspects(results)] if results.suspects else []

    _remove(project, layers_of(project, paths))
    root = project.layerTreeRoot()
    anchor = root.findLayer(results.points) if results.points else None
    parent = anchor.parent() if anchor else root
    place = parent.children().index(anchor) if anchor else 0
    if not _is_points(by_file[0][0]):  # It would hide the input.
        place = place + 1 if anchor else _below_the_points(root)
    group = parent.insertGroup(place, f"{results.subject} (geokrig)".strip())
    group.setCustomProperty(_OURS, True)
    for number, layer in enumerate([*suspects, *(each for own in by_file for each in own)]):
        project.addMapLayer(layer, False)
        node, shown = group.addLayer(layer), number <= len(suspects)
        node.setItemVisibilityChecked(shown)
        node.setExpanded(shown)
    for expanded in (False, True):  # The panel shut the group while it was empty, and did not say.
        group.setExpanded(expanded)
    context.setLayersToLoadOnCompletion({k: v for k, v in planned.items() if k not in paths})


def _is_points(layer: Any) -> bool:
    points = core.QgsWkbTypes.GeometryType.PointGeometry
    return isinstance(layer, core.QgsVectorLayer) and layer.geometryType() == points


def _below_the_points(root: Any) -> int:
    for place, node in enumerate(root.children()):
        if not (core.QgsLayerTree.isLayer(node) and _is_points(node.layer())):
            return place
    return len(root.children())


def _remove(project: Any, layers: list[Any]) -> None:
    """With the groups that held them, and those groups' suspect rows."""
    nodes = [project.layerTreeRoot().findLayer(layer.id()) for layer in layers]
    groups = {node.parent() for node in nodes if node and node.parent().customProperty(_OURS)}
    project.removeMapLayers([layer.id() for layer in layers])
    for group in groups:
        if all(node.layer() and node.layer().customProperty(_OURS) for node in group.findLayers()):
            project.removeMapLayers(group.findLayerIds())
            group.parent().removeChildNode(group)


def _bands(path: str, results: Results) -> list[Any]:
    parts = [_parts(band) for band in results.rasters[path][:_MOST_LAYERS]]
    layers = [core.QgsRasterLayer(path, _name(results.subject, *each), "gdal") for each in parts]
    # One range serves a mean and its quantiles, at all depths and dates.
    scales = [
        (_scale(statistic), "" if results.one_scale else group) for statistic, _, group in parts
    ]
    wanted = core.QgsRasterBandStats.Stats.Min | core.QgsRasterBandStats.Stats.Max
    extremes: dict[tuple[str, str], list[float]] = {}
    for number, scale in enumerate(scales, 1):
        found = layers[0].dataProvider().bandStatistics(number, wanted)
        ends = [0.0, 1.0] if scale[0] == "p" else [found.minimumValue, found.maximumValue]
        extremes.setdefault(scale, []).extend(ends if ends[0] <= ends[1] else [])
    for number, (layer, scale) in enumerate(zip(layers, scales), 1):
        ends = extremes[scale] or [0.0]
        style_band(layer, number, scale[0], min(ends), max(ends))
    return layers


def _parts(band: str) -> tuple[str, str, str]:
    """Its statistic, its depth and its group."""
    found = _BAND.fullmatch(band)
    assert found
    return found[1], f"{found[2]} {found[3]}" if found[2] else "", found[4]


def _scale(statistic: str) -> str:
    return "sd" if statistic == "sd" else "p" if statistic.startswith("p_") else "value"


def _name(subject: str, statistic: str, depth: str, group: str) -> str:
    """As in "ph SD 0-5 cm"."""
    words = statistic.replace("p_above", "probability above").replace("_", " ")
    words = re.sub(r"^q", "quantile ", re.sub(r"^sd", "SD", words))
    return " ".join(filter(None, [subject, words, depth, group]))


def _features(path: str, subject: str) -> Any:
    layer = core.QgsVectorLayer(path, subject, "ogr")
    names = layer.fields().names()
    shown = "residual" if "residual" in names and "pit" in names else None
    shown = shown or next((n for n in reversed(names) if n in ("mean", "sim_1")), None)
    shown = shown or next((name for name in names if name.startswith(("mean_", "sim_1_"))), "")
    layer.setName(f"{subject} {shown.replace('_', ' ')}")
    if shown and layer.isSpatial():
        style_features(layer, shown)
    return layer


def _suspects(results: Results) -> Any:
    fields = {"row": "integer", "doubt": "string", "value": "double", "neighbours": "double"}
    address = "Point?" + "&".join(f"field={name}:{kind}" for name, kind in fields.items())
    options = core.QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True
    layer = core.QgsVectorLayer(address, f"{results.subject} suspect rows", "memory", options)
    layer.setCrs(core.QgsCoordinateReferenceSystem(results.points_crs))
    layer.setCustomProperty(_OURS, True)
    layer.setCustomProperty("skipMemoryLayersCheck", 1)
    for row in results.suspects:
        feature = core.QgsFeature(layer.fields())
        feature.setAttributes([row[name] for name in fields])
        feature.setGeometry(
            core.QgsGeometry.fromPointXY(core.QgsPointXY(row["x"], row.get("y", 0)))
        )
        layer.dataProvider().addFeature(feature)
    layer.updateExtents()
    style_suspects(layer)
    return layer
