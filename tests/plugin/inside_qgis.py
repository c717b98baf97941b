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

application = core.QgsApplication([], False)
application.initQgis()
sys.path += [f"{application.pkgDataPath()}/python/plugins", sys.argv[1]]

import geokrig_qgis  # noqa: E402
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
        self.cancel_at, self.stages, self.warnings, self.children = cancel_at, [], [], []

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


def run(algorithm, parameters, load=False, cancel_at=None, variables=None, break_styling=False):
    """A parameter that is a dict describes a layer for `make_layer`."""
    project.clear()
    given = {k: make_layer(**v) if isinstance(v, dict) else v for k, v in parameters.items()}
    before, feedback, answer = set(project.mapLayers()), Feedback(cancel_at), {"error": None}
    algorithm = f"geokrig:{algorithm}" if isinstance(algorithm, str) else algorithm
    colours = ("#000",) if break_styling else geokrig_qgis.layers._VIRIDIS
    with (
        mock.patch.dict(os.environ, variables or {}),
        mock.patch.object(geokrig_qgis.layers, "_VIRIDIS", colours),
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
    return answer | {"stages": feedback.stages, "warnings": feedback.warnings, "alive": children()}


def describe_layer(layer):
    renderer = layer.renderer()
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


def set_python(path):
    ProcessingConfig.setSettingValue("GEOKRIG_PYTHON", path)
    core.QgsSettings().sync()


def describe_algorithms():
    described = {}
    for algorithm in plugin.provider.algorithms():
        widgets = {each.name(): each.toVariantMap() for each in algorithm.parameterDefinitions()}
        entry = described[algorithm.name()] = {"help": algorithm.shortHelpString()}
        entry["parameters"] = widgets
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
