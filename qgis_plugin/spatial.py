"""Kinds of parameter that take layers, extents and CRSs."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis import core

from .child import check_cancelled
from .parameters import Call, Parameter, Switch


@dataclass(frozen=True)
class Features(Parameter):
    """Always copied: a layer's file lacks its selection, filter, edits, joins and chosen CRS."""

    kind: str = "TypeVectorPoint"

    def widget(self) -> Any:
        kinds = [getattr(core.QgsProcessing.SourceType, self.kind)]
        return core.QgsProcessingParameterFeatureSource(
            self.name, self.label, kinds, optional=not self.required
        )

    def read(self, call: Call) -> list[Any]:
        source = call.read("Source", self.name)
        if source is None:
            if call.values.get(self.name):
                raise core.QgsProcessingException(f'"{self.label}" cannot be opened as a layer.')
            return []
        has_places = source.wkbType() != core.QgsWkbTypes.Type.NoGeometry
        if has_places and not source.sourceCrs().isValid() and not call.text("CRS"):
            raise core.QgsProcessingException(
                f"The layer {source.sourceName()} has no CRS. Set one in its properties or, for "
                'plain numbers, type none under "CRS of the points".'
            )
        if layer := call.read("VectorLayer", self.name):
            call.workspace.protect(layer.source().partition("|")[0])
        copy = call.workspace.scratch / f"{self.name.lower()}.gpkg"
        _write_features(source, copy, call)
        return [copy]


def _write_features(source: Any, path: Path, call: Call) -> None:
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    # The usual names, fid and geom, may be taken by fields.
    options.layerOptions = ["FID=geokrig_row", "GEOMETRY_NAME=geokrig_shape", "SPATIAL_INDEX=NO"]
    shape = source.fields(), source.wkbType(), source.sourceCrs()
    writer = core.QgsVectorFileWriter.create(
        str(path), *shape, call.context.transformContext(), options
    )
    unchecked = core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    count = 0
    try:
        for feature in source.getFeatures(core.QgsFeatureRequest(), unchecked):
            count += 1
            check_cancelled(call.feedback)
            if writer.hasError() or not writer.addFeature(feature):
                raise core.QgsProcessingException(
                    f"Cannot copy the layer {source.sourceName()}: {writer.errorMessage()}"
                )
    finally:
        del writer  # The only way to close the file.
    if not count:
        raise core.QgsProcessingException(
            f"No features could be read from the layer {source.sourceName()}. Check its selection "
            "and filter, or load it again."
        )


class Hull(Switch):
    def arguments(self, call: Call) -> list[str]:
        return [f"{flag}=hull" for flag in super().arguments(call)]


class Raster(Parameter):
    def widget(self) -> Any:
        return core.QgsProcessingParameterRasterLayer(self.name, self.label, optional=True)

    def read(self, call: Call) -> list[Any]:
        layer = call.read("RasterLayer", self.name)
        return [_raster_file(layer, call)] if layer else []


class Covariates(Parameter):
    def widget(self) -> Any:
        rasters = core.QgsProcessing.SourceType.TypeRaster
        return core.QgsProcessingParameterMultipleLayers(
            self.name, self.label, rasters, optional=True
        )

    def read(self, call: Call) -> list[Any]:
        sources: dict[str, str] = {}
        for layer in call.read("LayerList", self.name):
            for name, band in _named_bands(layer, call.text("TREND")).items():
                name = name.replace("=", "_")
                while name in sources:  # The outputs of other algorithms often share a name.
                    name += "_"
                sources[name] = f"{_raster_file(layer, call)}:{band}"
        return [f"{name}={source}" for name, source in sources.items()]


class Stack(Covariates):
    def read(self, call: Call) -> list[Any]:
        return [_raster_file(layer, call) for layer in call.read("LayerList", self.name)]


def _named_bands(layer: Any, trend: str) -> dict[str, int]:
    """One band takes the layer's name. Of several, those that the trend names, or else all."""
    kind = layer.dataProvider().colorInterpretationName
    numbers = [band for band in range(1, layer.bandCount() + 1) if kind(band) != "Alpha"]
    if len(numbers) == 1:
        return {layer.name(): numbers[0]}
    bands = {
        layer.bandName(band).partition(": ")[2] or f"{layer.name()}_{band}": band
        for band in numbers
    }
    named = [name for name in bands if re.search(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", trend)]
    return {name: bands[name] for name in named or bands}


def _raster_file(layer: Any, call: Call) -> str:
    if layer.providerType() != "gdal":
        raise core.QgsProcessingException(
            f"The raster {layer.name()} is not a file. Export it as a GeoTIFF, and choose that."
        )
    if layer.crs() != layer.dataProvider().crs() and call.text("CRS").lower() != "none":
        raise core.QgsProcessingException(
            f"The CRS of the raster {layer.name()} is not the one in its file. Write it there "
            'with GDAL\'s "Assign projection", and load the raster again.'
        )
    return call.workspace.protect(layer.source())


class Extent(Parameter):
    def widget(self) -> Any:
        return core.QgsProcessingParameterExtent(self.name, self.label, optional=True)

    def read(self, call: Call) -> list[Any]:
        if not call.values.get(self.name):
            return []
        box = call.read("Extent", self.name, _output_crs(call))
        return [f"{box.xMinimum()},{box.yMinimum()},{box.xMaximum()},{box.yMaximum()}"]


class OutputCrs(Parameter):
    def widget(self) -> Any:
        return core.QgsProcessingParameterCrs(self.name, self.label, optional=True)

    def read(self, call: Call) -> list[Any]:
        crs = _output_crs(call)
        if not crs.isValid():
            return []
        wkt = crs.toWkt(core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
        return [crs.authid() if crs.authid().startswith("EPSG:") else wkt]


def _output_crs(call: Call) -> Any:
    """The chosen one; else the extent's, since geokrig takes bounds in the map's CRS."""
    chosen = call.read("Crs", "TO_CRS")
    if chosen.isValid() or not call.values.get("BOUNDS") or call.text("CRS").lower() == "none":
        return chosen
    return call.read("ExtentCrs", "BOUNDS")
