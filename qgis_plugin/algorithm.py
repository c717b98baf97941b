"""One Processing algorithm for any tool: run its commands, and load what they wrote."""

from __future__ import annotations

import json
import re
from contextlib import closing
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis import core

from . import environment, layers, outputs
from .child import Finished, run_python
from .commands import Tool, commands
from .labels import labels_for, reworded, with_hints
from .log import Log
from .main_thread import MainThread
from .open_files import layers_of, released
from .page import as_page
from .parameters import Call, Output
from .results import Answer, Results, gather
from .workspace import Workspace

_SCORES = ("mae", "rmse", "crps", "interval_score", "coverage")


class Algorithm(core.QgsProcessingAlgorithm):
    def __init__(self, tool: Tool) -> None:
        super().__init__()
        self.tool = tool
        self._results = Results()
        self._scores = _SCORES if tool.steps[0].command == "validate" else ()

    def createInstance(self) -> Algorithm:
        return Algorithm(self.tool)

    def name(self) -> str:
        return self.tool.id

    def displayName(self) -> str:
        return self.tool.title

    def group(self) -> str:
        return self.tool.group

    def groupId(self) -> str:
        return re.sub(r"\W", "", self.tool.group.lower())

    def tags(self) -> list[str]:
        return ["kriging", "interpolation", "geostatistics", *self.tool.tags.split(", ")]

    def flags(self) -> Any:
        if self.tool.listed:
            return super().flags()
        kinds = core.QgsProcessingAlgorithm.Flag
        return super().flags() | kinds.FlagHideFromToolbox | kinds.FlagHideFromModeler

    def shortHelpString(self) -> str:
        return "".join(f"<p>{escape(part)}</p>" for part in self.tool.help.split("\n\n"))

    def helpUrl(self) -> str:
        return environment.manual_url(self.tool.page)

    def initAlgorithm(self, configuration: Any = None) -> None:
        flags = core.QgsProcessingParameterDefinition.Flag
        first, shown = self.tool.first_screen.split(), self.tool.shown
        for each in self.tool.parameters:
            widget = each.widget()
            widget.setHelp(each.help)
            if each not in shown:
                widget.setFlags(widget.flags() | flags.FlagHidden)
            elif each.name not in first and not isinstance(each, Output):
                widget.setFlags(widget.flags() | flags.FlagAdvanced)
            self.addParameter(widget)
        for score in self._scores:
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
        typed = [each for each in self.tool.parameters if each.name in parameters]
        parameters = {
            **parameters,
            **{each.name: each.from_a_dialog(parameters[each.name]) for each in typed},
        }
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
        python = environment.find_python(feedback)
        with closing(Workspace()) as workspace:
            call = Call(self, parameters, context, feedback, workspace)
            planned, documents = commands(self.tool, call), outputs.JSON.read(call)
            pages = outputs.PAGE.read(call) if outputs.PAGE in self.tool.extras else []
            picture = _picture(call, planned[-1]) if pages else None
            labels = labels_for(self.tool, call)
            reword = partial(reworded, labels=labels, call=call)
            log = Log(feedback, reword, partial(with_hints, call=call))
            workspace.check()
            _with_files_released(workspace.check_unlocked, call)
            answers = [_run(python, command, call, labels, log) for command in planned]
            # A step repeats all that the fit before it said.
            answers = answers[1:] if planned[0][0] == "fit" else answers
            summary = {**answers[0].document, "outputs": list(call.outputs.values())}
            for draft in documents:
                Path(draft).write_text(json.dumps(summary), encoding="utf-8")
            for draft in pages:
                Path(draft).write_text(as_page(self.tool.title, summary, picture), "utf-8")
            _with_files_released(workspace.publish, call)
        self._results = gather(call, answers, log.summarise([each.document for each in answers]))
        scores = {score.upper(): summary["scores"][score] for score in self._scores}
        return {**call.outputs, **scores}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        try:
            if context.layersToLoadOnCompletion() or layers_of(
                context.project(), self._results.paths
            ):
                # A step of a model may be on another thread.
                MainThread().call(partial(layers.load, self._results, context, feedback))
        except Exception as error:  # QGIS then loads the files as it would any others.
            feedback.pushWarning(f"The results are complete, but could not be styled: {error}")
        return {}


def _run(python: Path, command: list[str], call: Call, labels: dict[str, str], log: Log) -> Answer:
    log.record(command, call.workspace.labels)
    words = ["-m", "geokrig", *command, "--json", "--progress=json"]
    variables = {"GEOKRIG_LABELS": json.dumps({**labels, **call.workspace.labels})}
    folder = call.workspace.working_folder
    finished = run_python(python, words, call.feedback, log.hear, folder, False, variables)
    if finished.status:
        raise _failure(finished, python, log)
    document = json.loads(finished.out)
    written = [call.workspace.labels.get(path) for path in document["outputs"]]
    files = {
        name: path for name, path in call.outputs.items() if str(Path(path).absolute()) in written
    }
    return Answer(command[0], document, files)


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
    return Path(next(word for word in command if word.startswith("--plot=")).partition("=")[2])


def _failure(finished: Finished, python: Path, log: Log) -> Exception:
    if found := re.search(r"^Error: (.*)", finished.err, re.MULTILINE | re.DOTALL):
        return core.QgsProcessingException(log.complaint(found[1]))
    if re.search(r"^(ImportError|ModuleNotFoundError)", finished.err, re.MULTILINE):
        return environment.broken(python)
    return core.QgsProcessingException(
        f"geokrig stopped with status {finished.status}, perhaps for lack of memory. "
        "Anything that it printed is in the log."
    )
