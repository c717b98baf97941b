"""Kinds of parameter that take layers, extents and CRSs."""

from __future__ import annotations

import json
import re
import zipfile
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from qgis import core

from .child import check_cancelled
from .parameters import Call, Parameter, Switch, Text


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
            if call.has(self.name):
                raise core.QgsProcessingException(f'"{self.label}" cannot be opened as a layer.')
            return []
        has_places = source.wkbType() != core.QgsWkbTypes.Type.NoGeometry
        if has_places and not source.sourceCrs().isValid() and not call.text("CRS"):
            raise core.QgsProcessingException(
                f"The layer {source.sourceName()} has no CRS. Set one in its properties or, for "
                'plain numbers, type none under "CRS of the points".'
            )
        if layer := call.layer(self.name):
            call.workspace.protect(layer.source().partition("|")[0])
        copy = call.workspace.copy_of(self.name)
        ids = _write_features(source, copy, call)
        if self.name == "POINTS":
            call.feature_ids = ids
        call.workspace.layer_names[str(copy)] = source.sourceName()
        call.workspace.labels[str(copy)] = _origin(source, layer, len(ids))
        return [copy]


def _origin(source: Any, layer: Any, count: int) -> str:
    """The layer's file, if geokrig would read the same from it. Or else what it is, in words."""
    registry = core.QgsProviderRegistry.instance()
    path = registry.decodeUri(layer.providerType(), layer.source()).get("path") if layer else None
    if not path or not Path(path).is_file():
        return f"<the layer {source.sourceName()}>"
    path, provider = str(Path(path).absolute()), layer.dataProvider()
    if layer.subsetString() or count != layer.featureCount():
        return f"<{count:,} features of {path}>"
    is_as_saved = (
        layer.providerType() == "ogr"
        and len(registry.providerMetadata("ogr").querySublayers(path)) == 1
        and not layer.isModified()
        and layer.crs() == provider.crs()
        and layer.fields().names() == provider.fields().names()
    )
    return path if is_as_saved else f"<the layer {source.sourceName()}, from {path}>"


class SecondVariable(Features):
    """With the field that SECOND_VALUE names."""

    def read(self, call: Call) -> list[Any]:
        copies, field = super().read(call), call.text("SECOND_VALUE")
        if bool(copies) != bool(field):
            raise core.QgsProcessingException(
                "A second variable needs both its points and its field."
            )
        return [f"{field.replace('=', '_')}={copy}:{field}" for copy in copies]


def _write_features(source: Any, path: Path, call: Call) -> list[int]:
    """Returns their ids."""
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    # The usual names, fid and geom, may be taken by fields.
    options.layerOptions = ["FID=geokrig_row", "GEOMETRY_NAME=geokrig_shape", "SPATIAL_INDEX=NO"]
    shape = source.fields(), source.wkbType(), source.sourceCrs()
    writer = core.QgsVectorFileWriter.create(
        str(path), *shape, call.context.transformContext(), options
    )
    unchecked = core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    ids = []
    try:
        for feature in source.getFeatures(core.QgsFeatureRequest(), unchecked):
            ids.append(feature.id())
            check_cancelled(call.feedback)
            if writer.hasError() or not writer.addFeature(feature):
                raise core.QgsProcessingException(
                    f"Cannot copy the layer {source.sourceName()}: {writer.errorMessage()}"
                )
    finally:
        del writer  # The only way to close the file.
    if not ids:
        raise core.QgsProcessingException(
            f"No features could be read from the layer {source.sourceName()}. Check its selection "
            "and filter, or load it again."
        )
    return ids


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
            path = _raster_file(layer, call)
            bands = _named_bands(layer, _names_wanted(call))
            _warn_of_unused_bands(layer, bands, call)
            for name, band in bands.items():
                name = name.replace("=", "_")
                while name in sources:  # The outputs of other algorithms often share a name.
                    name += "_"
                sources[name] = f"{path}:{band}"
        call.bands = list(sources)
        return [f"{name}={source}" for name, source in sources.items()]


def _warn_of_unused_bands(layer: Any, used: dict[str, int], call: Call) -> None:
    unused = [name for name, band in _named_bands(layer, "").items() if band not in used.values()]
    if unused and call.text("TREND"):
        call.feedback.pushWarning(
            f'Of the raster {layer.name()}, only the bands that "Trend terms" names are used. To '
            f"use {', '.join(unused)} as well, add them there."
        )


class Stack(Covariates):
    def read(self, call: Call) -> list[Any]:
        return [_raster_file(layer, call) for layer in call.read("LayerList", self.name)]


class RasterCrs(Text):
    """Left empty, it is the CRS that was set in QGIS on a raster whose file has none."""

    def read(self, call: Call) -> list[Any]:
        layers = [*call.read("LayerList", "COVARIATE"), *call.read("LayerList", "COVARIATES_FROM")]
        bare = [each.crs() for each in layers if not each.dataProvider().crs().isValid()]
        known = [_crs_text(crs) for crs in bare if crs.isValid()]
        if len(set(known)) > 1:
            raise core.QgsProcessingException(
                "Rasters whose files have no CRS were given different ones in QGIS. Write each "
                'into its file with GDAL\'s "Assign projection".'
            )
        return [call.text(self.name).strip() or next(iter(known), "")]


def _names_wanted(call: Call) -> str:
    """The text of the trend, or the variables of a saved model."""
    saved = call.algorithm.tool.saved
    path = call.read("File", saved.name) if saved else ""
    try:
        with zipfile.ZipFile(path) as archive:
            terms = json.loads(archive.read("model.json"))["schema"]["terms"]
        return ", ".join(term["variable"] for term in terms)
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        return call.text("TREND")


def _band_names(layer: Any) -> dict[int, str]:
    """Empty for a band that has none."""
    kind = layer.dataProvider().colorInterpretationName
    numbers = [band for band in range(1, layer.bandCount() + 1) if kind(band) != "Alpha"]
    return {band: layer.bandName(band).partition(": ")[2] for band in numbers}


def _named_bands(layer: Any, wanted: str) -> dict[str, int]:
    """The bands that are wanted by name. Else all, of which a lone one takes the layer's name."""
    own = _band_names(layer)
    bands = {name or f"{layer.name()}_{band}": band for band, name in own.items()}
    whole = {layer.name(): next(iter(own))} if len(own) == 1 else {}
    for names in (whole, bands):
        if found := [n for n in names if re.search(rf"(?i)(?<!\w){re.escape(n)}(?!\w)", wanted)]:
            return {name: names[name] for name in found}
    return whole or bands


def _raster_file(layer: Any, call: Call) -> str:
    if layer.providerType() != "gdal":
        raise core.QgsProcessingException(
            f"The raster {layer.name()} is not a file. Export it as a GeoTIFF, and choose that."
        )
    provider = layer.dataProvider()
    differs = provider.crs().isValid() and layer.crs() != provider.crs()
    if differs and call.text("CRS").lower() != "none":
        raise core.QgsProcessingException(
            f"The CRS of the raster {layer.name()} is not the one in its file. Write it there "
            'with GDAL\'s "Assign projection", and load the raster again.'
        )
    path = call.workspace.protect(layer.source())
    if any(provider.userNoDataValues(band) for band in _band_names(layer)):
        return _without_added_no_data(layer, call)
    return path


def _without_added_no_data(layer: Any, call: Call) -> str:
    """A copy, since the file lacks a layer's "Additional no data value". It lasts the session."""
    path = core.QgsProcessingUtils.generateTempFilename(f"{Path(layer.source()).stem}.tif")
    provider, pipe, blanking = layer.dataProvider(), core.QgsRasterPipe(), core.QgsRasterNuller()
    for band in range(1, layer.bandCount() + 1):
        blanking.setNoData(band, provider.userNoDataValues(band))
    pipe.set(provider.clone())
    pipe.insert(1, blanking)
    grid = layer.width(), layer.height(), layer.extent(), layer.crs()
    if core.QgsRasterFileWriter(path).writeRaster(pipe, *grid, call.context.transformContext()):
        raise core.QgsProcessingException(f"Cannot copy the raster {layer.name()} to {path}.")
    bands = "".join(
        f'<PAMRasterBand band="{band}"><Description>{escape(name)}</Description></PAMRasterBand>'
        for band, name in _band_names(layer).items()
    )
    Path(f"{path}.aux.xml").write_text(f"<PAMDataset>{bands}</PAMDataset>", encoding="utf-8")
    return str(path)


class Extent(Parameter):
    def widget(self) -> Any:
        return core.QgsProcessingParameterExtent(self.name, self.label, optional=True)

    def read(self, call: Call) -> list[Any]:
        if not call.has(self.name):
            return []
        box = call.read("Extent", self.name, _output_crs(call))
        return [f"{box.xMinimum()},{box.yMinimum()},{box.xMaximum()},{box.yMaximum()}"]


class OutputCrs(Parameter):
    def widget(self) -> Any:
        return core.QgsProcessingParameterCrs(self.name, self.label, optional=True)

    def read(self, call: Call) -> list[Any]:
        crs = _output_crs(call)
        return [_crs_text(crs)] if crs.isValid() else []


def _crs_text(crs: Any) -> str:
    wkt = crs.toWkt(core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
    return crs.authid() if crs.authid().startswith("EPSG:") else wkt


def _output_crs(call: Call) -> Any:
    """The chosen one; else the extent's, since geokrig takes bounds in the map's CRS."""
    chosen = call.read("Crs", "TO_CRS")
    if chosen.isValid() or not call.has("BOUNDS") or call.text("CRS").lower() == "none":
        return chosen
    return call.read("ExtentCrs", "BOUNDS")
