"""Put a run's layers into the project as one group, or refresh those of an earlier run.

What the user has changed is theirs. So each layer remembers the name and the colours that it was
given, and a rerun replaces only those that are still the same.
"""

from __future__ import annotations

import hashlib
import uuid
from pathlib import Path
from typing import Any

from qgis import core, utils

from . import animation
from .environment import plugin_version
from .open_files import layers_of, released
from .results import Layer, Results

_GROUP, _FOLDER, _RUN, _DATED = "geokrig/group", "geokrig/folder", "geokrig/run", "geokrig/dated"
_KEY, _NAME, _STYLE = "geokrig/key", "geokrig/name", "geokrig/style"


def is_a_result(layer: Any) -> bool:
    return bool(layer.customProperty(_KEY))


def load(results: Results, context: Any, feedback: Any) -> None:
    """Replace QGIS's plan to load the files, if it has one, only once every layer is ready."""
    planned = context.layersToLoadOnCompletion()
    asked = [path for path in results.paths if path in planned]
    project = (asked and planned[asked[0]].project) or context.project()
    earlier = layers_of(project, results.paths)
    if not asked and not earlier:
        return
    # A model has its own names for its outputs.
    names = {path: planned[path].name for path in asked}
    names = {path: name for path, name in names.items() if name not in ("", results.labels[path])}
    fresh = {each.key: _made(each, results, names) for each in results.layers}
    for path in results.paths:  # A file that is opened again takes this style.
        if not results.first_of(path).subset:
            fresh[results.first_of(path).key].saveNamedStyle(str(Path(path).with_suffix(".qml")))

    # The layers that were made with the main file are its, even if their own files were others.
    main = layers_of(project, results.paths[:1])
    group, runs = _group_of(project, main), {layer.customProperty(_RUN) for layer in main}
    for layer in (node.layer() for node in group.findLayers()) if group else ():
        if (
            layer
            and is_a_result(layer)
            and layer.customProperty(_RUN) in runs
            and layer not in earlier
        ):
            earlier.append(layer)
    title = f"{next(iter(names.values()), results.subject)} (geokrig)".strip()
    above, run = None, uuid.uuid4().hex
    for each in results.layers:
        same = [layer for layer in earlier if _shows(layer, each)]
        for layer in same:
            _refresh(layer, each, fresh[each.key].name(), results)
            earlier.remove(layer)
        if not same and (each.path in asked or (asked and each.provider == "virtual")):
            group = group or _new_group(project, results, title)
            same = [project.addMapLayer(fresh[each.key], False)]
            _place(same[0], each, group, above, is_dated=bool(results.spans))
        for layer in same:
            layer.setCustomProperty(_RUN, run)
            above = project.layerTreeRoot().findLayer(layer.id())
    project.removeMapLayers([layer.id() for layer in earlier if is_a_result(layer)])
    if group:
        _tidy(group, title)
    context.setLayersToLoadOnCompletion({k: v for k, v in planned.items() if k not in asked})
    _warn_of_temporary_files(results, asked, feedback)
    if results.spans and asked:
        animation.ready_the_controller(results.spans)


def _made(wanted: Layer, results: Results, names: dict[str, str]) -> Any:
    name = names.get(wanted.path, wanted.name)
    if wanted.path in names and (wanted.folder or wanted is not results.first_of(wanted.path)):
        name += f": {wanted.name.replace(results.subject, '', 1).strip()}"
    if wanted.provider == "gdal":
        layer = core.QgsRasterLayer(wanted.source, name, "gdal")
    else:
        options = core.QgsVectorLayer.LayerOptions(False)  # Not with the style of an earlier run.
        options.skipCrsValidation = True
        layer = core.QgsVectorLayer(wanted.source, name, wanted.provider, options)
    _restyle(layer, wanted)
    layer.setCustomProperty(_NAME, name)
    _describe(layer, wanted, results)
    return layer


def _shows(layer: Any, wanted: Layer) -> bool:
    """A layer that the user added by hand is known by its file and its band."""
    if is_a_result(layer):
        return bool(layer.customProperty(_KEY) == wanted.key)
    if wanted.provider == "virtual" or layer not in layers_of(layer.project(), [wanted.path]):
        return False
    if wanted.provider == "gdal":
        return bool(layer.renderer() and layer.renderer().usesBands() == [wanted.band])
    return bool(layer.subsetString() == wanted.subset)


def _refresh(layer: Any, wanted: Layer, name: str, results: Results) -> None:
    is_restyled = layer.customProperty(_STYLE) != _fingerprint(layer)
    if layer.source() != wanted.source:  # As for a temporary file.
        with released([layer], wanted.source):
            pass
    if not is_restyled:
        _restyle(layer, wanted)
    elif wanted.band:
        _show_band(layer.renderer(), wanted.band)
    if layer.name() == layer.customProperty(_NAME):
        layer.setName(name)
    layer.setCustomProperty(_NAME, name)
    _describe(layer, wanted, results)
    if node := layer.project().layerTreeRoot().findLayer(layer.id()):
        _caption(node, wanted)
    layer.triggerRepaint()
    if utils.iface:
        utils.iface.layerTreeView().refreshLayerSymbology(layer.id())


def _show_band(renderer: Any, band: int) -> None:
    """Its place in the file moves when quantiles are added. Renderers differ in the call."""
    for name in ("setInputBand", "setBand", "setGrayBand"):
        if hasattr(renderer, name):
            getattr(renderer, name)(band)
            return


def _restyle(layer: Any, wanted: Layer) -> None:
    if layer.isSpatial():
        wanted.style(layer)
    layer.setCustomProperty(_STYLE, _fingerprint(layer))


def _fingerprint(layer: Any) -> str:
    """Of its classes and their symbols. It is the same after the project is opened again."""
    renderer = layer.renderer()
    if renderer is None:
        return ""
    parts = [renderer.type()]
    if isinstance(layer, core.QgsRasterLayer):
        parts += [f"{label} {colour.rgba()}" for label, colour in renderer.legendSymbologyItems()]
        if renderer.type() == "singlebandpseudocolor" and renderer.shader():
            ramp = renderer.shader().rasterShaderFunction()
            parts += [ramp.colorRampTypeAsQString()]
            parts += [f"{each.value:.8g}" for each in ramp.colorRampItemList()]
    else:
        for item in renderer.legendSymbolItems():
            strokes = item.symbol().symbolLayers() if item.symbol() else []
            parts += [item.label(), *(_looks(each) for each in strokes)]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _looks(stroke: Any) -> str:
    shape = ("name", "size", "style", "line_style", "line_width", "outline_style", "outline_width")
    settings = [stroke.properties().get(name) for name in shape]
    return f"{stroke.layerType()} {stroke.color().rgba()} {stroke.strokeColor().rgba()} {settings}"


def _describe(layer: Any, wanted: Layer, results: Results) -> None:
    metadata = layer.metadata()
    metadata.setTitle(wanted.name)
    metadata.setAbstract("\n".join(results.summary))
    metadata.setHistory([f"Made by geokrig {plugin_version()}", *results.settings])
    layer.setMetadata(metadata)
    layer.setCustomProperty(_KEY, wanted.key)
    if wanted.date:
        wanted.date(layer)
    elif layer.customProperty(_DATED):
        layer.temporalProperties().setIsActive(False)
    layer.setCustomProperty(_DATED, "yes" if wanted.date else "")


def _group_of(project: Any, layers: list[Any]) -> Any:
    for layer in layers:
        node = project.layerTreeRoot().findLayer(layer.id())
        while node is not None:
            if node.customProperty(_GROUP):
                return node
            node = node.parent()
    return None


def _new_group(project: Any, results: Results, title: str) -> Any:
    """Above any polygons and rasters, which would hide it, and under the samples."""
    root = project.layerTreeRoot()
    points = root.findLayer(results.points) if results.points else None
    parent = points.parent() if points else root
    nodes = parent.children()
    place = next((n for n, node in enumerate(nodes) if not _is_thin(node)), len(nodes))
    if points and _is_thin(points) and nodes.index(points) > place:
        parent.insertChildNode(place, points.clone())
        parent.removeChildNode(points)
        place += 1
    group = parent.insertGroup(place, title)
    group.setCustomProperty(_GROUP, title)
    return group


def _is_thin(node: Any) -> bool:
    """Points and lines hide nothing."""
    layer = node.layer() if core.QgsLayerTree.isLayer(node) else None
    polygons = core.QgsWkbTypes.GeometryType.PolygonGeometry
    return isinstance(layer, core.QgsVectorLayer) and layer.geometryType() != polygons


def _place(layer: Any, wanted: Layer, group: Any, above: Any, is_dated: bool) -> None:
    """Under the node `above`, if that is in the same folder."""
    parent, folders = group, [each for each in group.children() if each.customProperty(_FOLDER)]
    if wanted.folder:
        parent = next((f for f in folders if f.customProperty(_FOLDER) == wanted.folder), None)
    if parent is None:  # Only the first of them is open, as it would hide the others.
        parent = group.addGroup(wanted.folder)
        parent.setCustomProperty(_FOLDER, wanted.folder)
        parent.setItemVisibilityChecked(not folders)
    node = core.QgsLayerTreeLayer(layer)
    _caption(node, wanted)
    node.setItemVisibilityChecked(wanted.shown)
    siblings = parent.children()
    parent.insertChildNode(siblings.index(above) + 1 if above in siblings else 0, node)
    _expand(node, wanted.shown and not (is_dated and wanted.folder and siblings))
    if wanted.folder:
        _expand(parent, parent.itemVisibilityChecked())


def _caption(node: Any, wanted: Layer) -> None:
    """In place of the legend's "Band 1: mean (Gray)"."""
    if wanted.caption:
        core.QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, wanted.caption)


def _expand(node: Any, is_open: bool) -> None:
    for state in (not is_open, is_open):  # The panel shuts an empty group, and does not say.
        node.setExpanded(bool(state))


def _tidy(group: Any, title: str) -> None:
    for folder in group.children():
        if folder.customProperty(_FOLDER) and not folder.children():
            group.removeChildNode(folder)
    if group.name() == group.customProperty(_GROUP):
        group.setName(title)
    group.setCustomProperty(_GROUP, title)
    _expand(group, True)


def _warn_of_temporary_files(results: Results, loaded: list[str], feedback: Any) -> None:
    """Only where others are kept, so that the project is evidently meant to last."""
    folder = Path(core.QgsProcessingUtils.tempFolder())
    passing = [f'"{results.labels[path]}"' for path in loaded if folder in Path(path).parents]
    if 0 < len(passing) < len(loaded):
        feedback.pushInfo(
            f"These outputs last only until QGIS closes: {', '.join(passing)}. To keep them with "
            "the project, name a file for each."
        )
