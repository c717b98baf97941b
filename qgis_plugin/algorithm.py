"""One Processing algorithm for any tool: build the commands, run them, and load what they wrote."""

from __future__ import annotations

import json
import re
from contextlib import closing
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis import core

from . import environment, layers, options
from .child import Finished, run_python
from .labels import labels_for, reworded
from .log import Log
from .main_thread import MainThread
from .open_files import layers_of, released
from .page import as_page
from .parameters import Call, Output, Parameter
from .spatial import SecondVariable
from .tools import JSON, MODEL_OUT, PAGE, PREDICTING, Tool
from .workspace import Workspace

_SCORES = ("mae", "rmse", "crps", "interval_score", "coverage")


class Algorithm(core.QgsProcessingAlgorithm):
    def __init__(self, tool: Tool) -> None:
        super().__init__()
        self.tool = tool
        self._results = layers.Results()

    def createInstance(self) -> Algorithm:
        return Algorithm(self.tool)

    def name(self) -> str:
        return self.tool.id

    def displayName(self) -> str:
        return self.tool.title

    def group(self) -> str:
        return self.tool.group

    def groupId(self) -> str:
        return self.tool.group.lower().replace(" ", "")

    def tags(self) -> list[str]:
        return ["kriging", "interpolation", "geostatistics", "bayesian", "uncertainty"]

    def shortHelpString(self) -> str:
        return "".join(f"<p>{escape(part)}</p>" for part in self.tool.help.split("\n\n"))

    def helpUrl(self) -> str:
        return environment.manual_url(self.tool.page)

    def initAlgorithm(self, configuration: Any = None) -> None:
        tool, flags = self.tool, core.QgsProcessingParameterDefinition.Flag
        first, shown = [tool.subject.name, *tool.first_screen.split()], tool.shown
        for each in dict.fromkeys([*shown, *tool.options, JSON]):
            widget = each.widget()
            widget.setHelp(each.help)
            if each.name in tool.hidden.split():
                widget.setFlags(widget.flags() | flags.FlagHidden)
            elif each.name not in first and not isinstance(each, Output):
                widget.setFlags(widget.flags() | flags.FlagAdvanced)
            self.addParameter(widget)
        for score in _SCORES if tool.command == "validate" else ():
            self.addOutput(core.QgsProcessingOutputNumber(score.upper(), score.replace("_", " ")))

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        try:
            from .dialog import Dialog

            return Dialog(self, parent)
        except Exception as error:  # It leans on QGIS's own dialog, which then serves as it is.
            core.QgsMessageLog.logMessage(f"The plain dialog is used: {error!r}", "geokrig")
            return None

    def preprocessParameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Only dialogs call this. With a cell size, the map is in the first covariate's CRS."""
        context = core.QgsProcessingContext()
        context.setProject(core.QgsProject.instance())
        if not parameters.get("RESOLUTION") or parameters.get("BOUNDS") or parameters.get("LIKE"):
            return parameters
        rasters = [
            layer
            for name in ("COVARIATE", "COVARIATES_FROM")
            for layer in self.parameterAsLayerList(parameters, name, context)
        ]
        is_chosen = self.parameterAsCrs(parameters, "TO_CRS", context).isValid()
        if is_chosen or parameters.get("CRS") == "none":
            return parameters
        if rasters and not rasters[0].crs().isGeographic():
            return {**parameters, "TO_CRS": rasters[0].crs()}
        return parameters

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        python, labels = environment.find_python(feedback), labels_for(self.tool)
        with closing(Workspace()) as workspace:
            reword = partial(reworded, labels=labels, layer_names=workspace.layer_names)
            call, log = Call(self, parameters, context, feedback, workspace), Log(feedback, reword)
            commands, documents = _commands(self.tool, call), JSON.read(call)
            pages = PAGE.read(call) if PAGE in self.tool.options else []
            picture = _picture(call, commands[0]) if pages else None
            workspace.check()
            _with_files_released(workspace.check_unlocked, call)
            for command in commands:
                log.record(command)
                words = ["-m", "geokrig", *command, "--json", "--progress=json"]
                variables = {"GEOKRIG_LABELS": json.dumps(labels)}
                folder = workspace.working_folder
                finished = run_python(python, words, feedback, log.hear, folder, False, variables)
                if finished.status:
                    raise _failure(finished, python, reword)
                result = json.loads(finished.out)
            result["outputs"] = list(call.outputs.values())
            for draft in documents:
                (folder / draft).write_text(json.dumps(result), encoding="utf-8")
            for draft in pages:
                (folder / draft).write_text(as_page(self.tool.title, result, picture), "utf-8")
            _with_files_released(workspace.publish, call)
        log.summarise(result)
        self._results = _results(call, result)
        scores = _SCORES if self.tool.command == "validate" else ()
        return {**call.outputs, **{score.upper(): result["scores"][score] for score in scores}}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        try:
            if context.layersToLoadOnCompletion():  # A step of a model may be on another thread.
                MainThread().call(partial(layers.load, self._results, context))
        except Exception as error:  # QGIS then loads the files as it would any others.
            feedback.pushWarning(f"The results are complete, but could not be styled: {error}")
        return {}


def _with_files_released(work: Callable[[], None], call: Call) -> None:
    project, replaced = call.context.project(), call.workspace.replaced

    def releasing() -> None:
        with released(layers_of(project, replaced)):
            work()

    if layers_of(project, replaced):
        MainThread().call(releasing)
    else:
        work()


def _picture(call: Call, command: list[str]) -> Path | None:
    """The variogram's plot, which its page needs even if it is not to be kept."""
    if command[0] != "variogram":
        return None
    if not any(word.startswith("--plot=") for word in command):
        command.append(f"--plot={call.workspace.scratch / 'plot.png'}")
    plot = next(word for word in command if word.startswith("--plot="))
    return call.workspace.working_folder / plot.partition("=")[2]


def _commands(tool: Tool, call: Call) -> list[list[str]]:
    """One command; or, where the model is wanted or polygons are, `fit` and then `predict`."""
    subject = [str(each) for each in tool.subject.read(call)]
    fixed = [f"--model={tool.model}"] if tool.model else []
    passed = (each for each in tool.options if each is not PAGE)
    given = {each: words for each in passed if (words := each.arguments(call))}
    _refuse_rivals([e for e in given if e is not MODEL_OUT and not isinstance(e, SecondVariable)])
    if options.GROUPS[0] in tool.options and given.keys().isdisjoint(options.GROUPS):
        raise core.QgsProcessingException(
            'Choose "{}", or else "{}".'.format(*(each.label for each in options.GROUPS))
        )
    if tool.command != "map" or not {"MODEL_OUT", "DRAWS_OUT", "OVER"} & {e.name for e in given}:
        return [[tool.command, *subject, *fixed, *_joined(given)]]
    saving = given.setdefault(MODEL_OUT, [f"--out={call.workspace.scratch / 'model.gkm'}"])
    model = call.workspace.working_folder / saving[0].partition("=")[2]
    fitting = {each: words for each, words in given.items() if each not in PREDICTING}
    shared = options.RUNNING
    mapping = {each: words for each, words in given.items() if each in PREDICTING or each in shared}
    return [
        ["fit", *subject, *fixed, *_joined(fitting)],
        ["predict", str(model), *_joined(mapping)],
    ]


def _joined(given: dict[Any, list[str]]) -> list[str]:
    return [word for words in given.values() for word in words]


def _refuse_rivals(given: list[Parameter]) -> None:
    """Two parameters may spell one option, such as a mask layer and the hull."""
    seen: dict[str, Parameter] = {}
    for parameter in given:
        if (rival := seen.setdefault(parameter.flag, parameter)) is not parameter:
            raise core.QgsProcessingException(
                f'Give "{rival.label}" or "{parameter.label}", not both.'
            )


def _failure(finished: Finished, python: Path, reword: Callable[[str], str]) -> Exception:
    if found := re.search(r"^Error: (.*)", finished.err, re.MULTILINE | re.DOTALL):
        return core.QgsProcessingException(reword(found[1]))
    if re.search(r"^(ImportError|ModuleNotFoundError)", finished.err, re.MULTILINE):
        return environment.broken(python)
    return core.QgsProcessingException(
        f"geokrig stopped with status {finished.status}, perhaps for lack of memory. "
        "Anything that it printed is in the log."
    )


def _results(call: Call, result: dict[str, Any]) -> layers.Results:
    tool, outputs, bands = call.algorithm.tool, call.outputs, result.get("bands", [])
    found = layers.Results(
        subject=result.get("value") or call.text("VALUE"),
        suspects=result.get("suspects", []) if tool.subject.name == "POINTS" else [],
        points_crs=result.get("points_crs") or "",
        one_scale="groups" not in result or bool(call.text("BY")),
    )
    if tool.subject.name == "POINTS" and (points := call.read("VectorLayer", "POINTS")):
        found.points = points.id()
    if tool.command == "simulate":
        bands = bands[:1]  # There may be thousands.
    if bands:
        spreads = [band for band in bands if band.split("_")[0] == "sd" and "SD_OUT" in outputs]
        found.rasters[outputs["OUT"]] = [band for band in bands if band not in spreads]
        if spreads:
            found.rasters[outputs["SD_OUT"]] = spreads
    elif tool.command not in ("variogram", "report"):
        found.vector = outputs.get("OUT", "")
    return found
