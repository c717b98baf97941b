"""Load each band of a map as a named layer, with a colour ramp that suits it."""

from __future__ import annotations

import re
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

_VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_ORANGES = ("#fff5eb", "#fdd0a2", "#fd8d3c", "#d94801", "#7f2704")
_PURPLES = ("#fcfbfd", "#dadaeb", "#9e9ac8", "#6a51a3", "#3f007d")
_DEPTH = re.compile(r"_([\d.-]+)(c?m)$")


def load_bands(path: str, subject: str, bands: list[str], context: Any) -> None:
    """Replace QGIS's plan to load the file, if it has one, only once every layer is ready."""
    if not context.willLoadLayerOnCompletion(path):
        return
    planned = context.layersToLoadOnCompletion()
    project = planned[path].project
    # QGIS stacks layers in the order of their ids, which start with the name given here.
    places = range(len(bands), 0, -1)
    prefix = "geokrig_a" if _statistic(bands[0]) == "sd" else "geokrig_b"
    layers = [core.QgsRasterLayer(path, f"{prefix}{place:05}", "gdal") for place in places]
    limits = _limits(layers[0], bands)
    for number, (layer, band) in enumerate(zip(layers, bands), 1):
        _style(layer, number, _statistic(band), *limits[_statistic(band)])
        layer.setName(_layer_name(subject, band))
    for layer in layers:
        details = core.QgsProcessingContext.LayerDetails(layer.name(), project)
        details.forceName = True
        planned[layer.id()] = details
        context.temporaryLayerStore().addMapLayer(layer)
    del planned[path]
    context.setLayersToLoadOnCompletion(planned)


def _statistic(band: str) -> str:
    return _DEPTH.sub("", band)


def _layer_name(subject: str, band: str) -> str:
    """As in "ph SD 0-5 cm"."""
    words = _DEPTH.sub(r" \1 \2", band).replace("p_above", "probability above").replace("_", " ")
    words = re.sub(r"^q", "quantile ", re.sub(r"^sd", "SD", words))
    return f"{subject} {words}".strip()


def _limits(layer: Any, bands: list[str]) -> dict[str, tuple[float, float]]:
    """One range for a statistic at all depths, so that their colours can be compared."""
    wanted = core.QgsRasterBandStats.Stats.Min | core.QgsRasterBandStats.Stats.Max
    limits: dict[str, tuple[float, float]] = {}
    for number, statistic in enumerate(map(_statistic, bands), 1):
        found = layer.dataProvider().bandStatistics(number, wanted)
        start = (0.0, 1.0) if statistic.startswith("p_above") else (found.minimumValue,) * 2
        low, high = limits.get(statistic, start)
        limits[statistic] = min(low, found.minimumValue), max(high, found.maximumValue)
    return limits


def _style(layer: Any, band: int, statistic: str, low: float, high: float) -> None:
    names = {"sd": _ORANGES, "p": _PURPLES}.get(statistic.split("_")[0], _VIRIDIS)
    first, *middle, last = map(QColor, names)
    stops = [
        core.QgsGradientStop(index / (len(names) - 1), colour)
        for index, colour in enumerate(middle, 1)
    ]
    renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.createShader(core.QgsGradientColorRamp(first, last, False, stops))
    legend = core.QgsColorRampLegendNodeSettings()
    figures = core.QgsBasicNumericFormat()
    figures.setRoundingType(core.QgsBasicNumericFormat.RoundingType.SignificantFigures)
    figures.setNumberDecimalPlaces(4)
    legend.setNumericFormat(figures)
    renderer.shader().rasterShaderFunction().setLegendSettings(legend)
    layer.setRenderer(renderer)
