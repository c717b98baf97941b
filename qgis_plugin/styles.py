"""Colours for rasters, polygons, residuals and suspect rows."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

from .page import figure

_VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_ORANGES = ("#fff5eb", "#fdd0a2", "#fd8d3c", "#d94801", "#7f2704")
_PURPLES = ("#fcfbfd", "#dadaeb", "#9e9ac8", "#6a51a3", "#3f007d")
_BLUE_TO_RED = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")


def style_band(layer: Any, band: int, scale: str, low: float, high: float) -> None:
    names = {"sd": _ORANGES, "p": _PURPLES}.get(scale, _VIRIDIS)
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


def style_features(layer: Any, field: str) -> None:
    """In five classes of equal size. Those of residuals are even about 0."""
    values = sorted(each[field] for each in layer.getFeatures() if isinstance(each[field], float))
    if not values:
        return
    edges, colours = [values[(len(values) - 1) * fifth // 5] for fifth in range(6)], _VIRIDIS
    if field == "residual":
        sizes = sorted(map(abs, values))
        upper = [sizes[(len(sizes) - 1) * fifth // 5] for fifth in (1, 3, 5)]
        edges, colours = [-each for each in upper[::-1]] + upper, _BLUE_TO_RED
    classes: list[Any] = []
    for low, high, colour in zip(edges, edges[1:], colours):
        symbol = core.QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(QColor(colour))
        if low < high or not classes:
            classes.append(
                core.QgsRendererRange(low, high, symbol, f"{figure(low)} to {figure(high)}")
            )
    layer.setRenderer(core.QgsGraduatedSymbolRenderer(field, classes))


def style_suspects(layer: Any) -> None:
    ring = {"name": "circle", "size": "6", "color": "0,0,0,0", "outline_color": "#e31a1c"}
    layer.renderer().setSymbol(core.QgsMarkerSymbol.createSimple({**ring, "outline_width": "0.7"}))
