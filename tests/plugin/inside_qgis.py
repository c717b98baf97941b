"""Runs in QGIS's Python, with the plugin unzipped in the profile.

Each line of standard input names a function here and its arguments, and gets a line of JSON back.
"""

import json
import os
import sys
import threading
import traceback
from pathlib import Path
from unittest import mock

from qgis import core

FIELDS = ("VALUE", "DEPTH", "DEPTH_BOTTOM")
application = core.QgsApplication([], True)
application.initQgis()
sys.path += [f"{application.pkgDataPath()}/python/plugins", sys.argv[1]]

import geokrig_qgis  # noqa: E402
import platforms  # noqa: E402
import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402

Processing.initialize()
plugin = geokrig_qgis.classFactory(None)
plugin.initProcessing()
project = core.QgsProject.instance()


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.lines, self.percents = [], []
        self.progressChanged.connect(self.percents.append)
        self.cancel_at, self.stages, self.warnings, self.children = cancel_at, [], [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def setProgressText(self, text):
        self.stages.append(text)
        if text == self.cancel_at:
            threading.Timer(0.2, self.stop).start()

    def stop(self):
        self.children = children()
        self.cancel()


def children():
    return [
        pid for f in Path("/proc/self/task").glob("*/children") for pid in f.read_text().split()
    ]


def make_layer(path, name="points", subset="", crs=None, memory=False, rename=None, select=None):
    layer = core.QgsVectorLayer(path, name)
    layer.setSubsetString(subset)
    if memory:
        layer = layer.materialize(core.QgsFeatureRequest())
        renamed = {layer.fields().indexOf(old): new for old, new in (rename or {}).items()}
        layer.dataProvider().renameAttributes(renamed)
        layer.updateFields()
    if crs is not None:
        layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    project.addMapLayer(layer)
    if select:
        layer.selectByExpression(select)
    return core.QgsProcessingFeatureSourceDefinition(layer.id(), bool(select))


def make_raster(path, name="raster", no_data=None, crs=None):
    layer = core.QgsRasterLayer(path, name)
    if no_data is not None:
        layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(no_data, no_data)])
    if crs:
        layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    return project.addMapLayer(layer).id()


def as_given(value):
    """A dict describes a layer for `make_layer`, or in a list one for `make_raster`."""
    if isinstance(value, list):
        return [make_raster(**each) if isinstance(each, dict) else each for each in value]
    return make_layer(**value) if isinstance(value, dict) else value


def run(
    algorithm,
    parameters,
    load=False,
    cancel_at=None,
    variables=None,
    break_styling=False,
    keep=False,
):
    if not keep:
        project.clear()
    given = {name: as_given(value) for name, value in parameters.items()}
    before, feedback, answer = set(project.mapLayers()), Feedback(cancel_at), {"error": None}
    algorithm = f"geokrig:{algorithm}" if isinstance(algorithm, str) else algorithm
    colours = ("#000",) if break_styling else geokrig_qgis.styles._VIRIDIS
    with (
        mock.patch.dict(os.environ, variables or {}),
        mock.patch.object(geokrig_qgis.styles, "_VIRIDIS", colours),
    ):
        try:
            runner = processing.runAndLoadResults if load else processing.run
            answer["results"] = runner(algorithm, given, feedback=feedback)
        except core.QgsProcessingException as error:
            answer["error"] = str(error)
    if feedback.isCanceled():
        answer["killed"] = feedback.children
    loaded = [layer for id, layer in project.mapLayers().items() if id not in before]
    answer["layers"] = {layer.name(): describe_layer(layer) for layer in loaded}
    answer |= {"tree": describe_tree(project.layerTreeRoot()), "log": feedback.lines}
    answer["percents"] = feedback.percents
    return answer | {"stages": feedback.stages, "warnings": feedback.warnings, "alive": children()}


def describe_tree(group):
    """Names, with a star for a layer that is shown and has its legend open."""
    return [
        node.name() + "*" * (node.itemVisibilityChecked() and node.isExpanded())
        if core.QgsLayerTree.isLayer(node)
        else {node.name(): describe_tree(node)}
        for node in group.children()
    ]


def reopened(path):
    return describe_layer(core.QgsRasterLayer(path))


def describe_layer(layer):
    renderer = layer.renderer()
    if renderer.type() == "graduatedSymbol":
        edges = [each.upperValue() for each in renderer.ranges()]
        return {"field": renderer.classAttribute(), "edges": edges}
    if layer.providerType() == "memory":
        return [
            [*each.attributes()[:3], each.geometry().asPoint().x()] for each in layer.getFeatures()
        ]
    if renderer.type() != "singlebandpseudocolor":
        return None
    items = renderer.shader().rasterShaderFunction().colorRampItemList()
    limits = [items[0].value, items[-1].value]
    return {"band": renderer.band(), "limits": limits, "colour": items[-1].color.name()}


def run_chain(kriging, out):
    """A model, as the designer would make it, that hands a fitted model on to a prediction."""
    source = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm("chain")
    fit = core.QgsProcessingModelChildAlgorithm("geokrig:kriging")
    fit.setChildId("fit")
    for name, value in kriging.items():
        fit.addParameterSources(name, [source.fromStaticValue(value)])
    predict = core.QgsProcessingModelChildAlgorithm("geokrig:predictraster")
    predict.setChildId("predict")
    predict.addParameterSources("MODEL", [source.fromChildOutput("fit", "MODEL_OUT")])
    predict.addParameterSources("RESOLUTION", [source.fromStaticValue(kriging["RESOLUTION"])])
    output = core.QgsProcessingModelOutput("map")
    output.setChildId("predict")
    output.setChildOutputName("OUT")
    predict.setModelOutputs({"map": output})
    model.addChildAlgorithm(fit)
    model.addChildAlgorithm(predict)
    model.updateDestinationParameters()
    return run(model, {model.destinationParameterDefinitions()[0].name(): out}, load=True)


def run_model_file(path, parameters):
    model = core.QgsProcessingModelAlgorithm()
    assert model.fromFile(path)
    return run(model, parameters, load=True)


def imitating(name, *arguments, **keywords):
    """Call a function of platforms.py, which is given this module."""
    return getattr(platforms, name)(sys.modules[__name__], *arguments, **keywords)


def open_dialog(algorithm, layers, picks):
    """What the dialog shows and would run, after these choices from its lists."""
    from geokrig_qgis.dialog import Dialog

    project.clear()
    for each in layers:
        make_raster(**each) if each["path"].endswith(".tif") else make_layer(**each)
    dialog = Dialog(
        application.processingRegistry().createAlgorithmById(f"geokrig:{algorithm}"), None
    )
    wrappers = dialog.mainWidget().wrappers
    preselected = {name: each.parameterValue() for name, each in wrappers.items() if name in FIELDS}
    for name, words in picks.items():
        if box := dialog.boxes.get(name):
            box.setCurrentText(words)
            box.activated.emit(box.currentIndex())
        else:
            dialog.setParameters({name: words})
    values = dialog.mainWidget().createProcessingParameters()
    values["TO_CRS"] = values["TO_CRS"].authid() if values.get("TO_CRS") else ""
    hidden = [
        name
        for name, each in wrappers.items()
        if each.wrappedLabel() and each.wrappedLabel().isHidden()
    ]
    return {"preselected": preselected, "values": values, "hidden": hidden}


def set_python(path):
    ProcessingConfig.setSettingValue("GEOKRIG_PYTHON", path)
    core.QgsSettings().sync()


def describe_algorithms():
    described = {}
    for algorithm in plugin.provider.algorithms():
        widgets = {each.name(): each.toVariantMap() for each in algorithm.parameterDefinitions()}
        entry = described[algorithm.name()] = {"help": algorithm.shortHelpString()}
        entry |= {"parameters": widgets, "manual": algorithm.helpUrl()}
        entry["outputs"] = [each.name() for each in algorithm.outputDefinitions()]
        if tool := getattr(algorithm, "tool", None):
            entry |= {"command": tool.command, "flags": {e.name: e.flag for e in tool.options}}
    return described


for line in sys.stdin:
    name, arguments, keywords = json.loads(line)
    try:
        reply = {"value": globals()[name](*arguments, **keywords)}
    except Exception:
        reply = {"crash": traceback.format_exc()}
    print("REPLY", json.dumps(reply, default=lambda value: None), flush=True)
os._exit(0)  # QGIS can crash while Python tears it down.
