"""One Processing algorithm for any tool: build the commands, run them, and load what they wrote."""

from __future__ import annotations

import json
import re
import shlex
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis import core

from . import environment, options
from .child import Finished, run_python
from .layers import load_bands
from .log import Log
from .parameters import Call, Output, Parameter
from .tools import DRAWS_OUT, JSON, MAPPING, MODEL_OUT, Tool
from .workspace import Workspace

_SCORES = ("mae", "rmse", "crps", "interval_score", "coverage")


class Algorithm(core.QgsProcessingAlgorithm):
    def __init__(self, tool: Tool) -> None:
        super().__init__()
        self.tool = tool
        self._rasters: list[tuple[str, str, list[str]]] = []  # Path, subject and band names.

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
        return self.tool.help

    def initAlgorithm(self, configuration: Any = None) -> None:
        first = [self.tool.subject.name, *self.tool.first_screen.split()]
        by_name = {each.name: each for each in (self.tool.subject, *self.tool.options, JSON)}
        for name in dict.fromkeys([*first, *by_name]):
            widget = by_name[name].widget()
            widget.setHelp(by_name[name].help)
            if name not in first and not isinstance(by_name[name], Output):
                advanced = core.QgsProcessingParameterDefinition.Flag.FlagAdvanced
                widget.setFlags(widget.flags() | advanced)
            self.addParameter(widget)
        for score in _SCORES if self.tool.command == "validate" else ():
            self.addOutput(core.QgsProcessingOutputNumber(score.upper(), score.replace("_", " ")))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        python, log = environment.find_python(feedback), Log(feedback)
        with closing(Workspace()) as workspace:
            call = Call(self, parameters, context, feedback, workspace)
            commands = _commands(self.tool, call)
            documents = JSON.read(call)
            workspace.check()
            for command in commands:
                result = self._run(python, command, call, log)
            result["outputs"] = list(call.outputs.values())
            for draft in documents:
                (workspace.working_folder / draft).write_text(json.dumps(result), encoding="utf-8")
            workspace.publish()
        log.summarise(result)
        self._rasters = _rasters(call, result.get("bands", []))
        scores = _SCORES if self.tool.command == "validate" else ()
        return {**call.outputs, **{score.upper(): result["scores"][score] for score in scores}}

    def _run(self, python: Path, command: list[str], call: Call, log: Log) -> dict[str, Any]:
        call.feedback.pushCommandInfo(shlex.join(["geokrig", *command]))
        words = ["-m", "geokrig", *command, "--json", "--progress=json"]
        finished = run_python(python, words, call.feedback, log.hear, call.workspace.working_folder)
        if finished.status:
            raise _failure(finished, python, self.tool)
        return json.loads(finished.out)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        for path, subject, bands in self._rasters:
            try:
                load_bands(path, subject, bands, context)
            except Exception as error:  # QGIS then loads the raster as it would any other.
                feedback.pushWarning(f"{path} is complete, but could not be styled: {error}")
        return {}


def _commands(tool: Tool, call: Call) -> list[list[str]]:
    """One command; or, for a map whose model is wanted too, `fit` and then `predict`."""
    subject = [str(each) for each in tool.subject.read(call)]
    fixed = [f"--model={tool.model}"] if tool.model else []
    given = {each: words for each in tool.options if (words := each.arguments(call))}
    _refuse_rivals([each for each in given if each is not MODEL_OUT])
    if MODEL_OUT not in given and DRAWS_OUT not in given:
        return [[tool.command, *subject, *fixed, *_joined(given)]]
    saving = given.setdefault(MODEL_OUT, [f"--out={call.workspace.scratch / 'model.gkm'}"])
    model = call.workspace.working_folder / saving[0].partition("=")[2]
    fitting = {each: words for each, words in given.items() if each not in MAPPING}
    shared = options.RUNNING
    mapping = {each: words for each, words in given.items() if each in MAPPING or each in shared}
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


def _failure(finished: Finished, python: Path, tool: Tool) -> Exception:
    """geokrig's own message, with the parameters that its options stand for."""
    if found := re.search(r"^Error: (.*)", finished.err, re.MULTILINE | re.DOTALL):
        labels = {each.flag: each.label for each in reversed(tool.options) if each is not MODEL_OUT}
        flags = dict.fromkeys(re.findall(r"--[a-z-]+", found[1]))
        hints = [f'{flag} is "{labels[flag]}" here.' for flag in flags if flag in labels]
        return core.QgsProcessingException("\n".join([found[1], *hints]))
    if re.search(r"^(ImportError|ModuleNotFoundError)", finished.err, re.MULTILINE):
        return environment.broken(python)
    return core.QgsProcessingException(
        f"geokrig stopped with status {finished.status}, perhaps for lack of memory. "
        "Anything that it printed is in the log."
    )


def _rasters(call: Call, bands: list[str]) -> list[tuple[str, str, list[str]]]:
    if not bands:
        return []
    subject, outputs = call.text("VALUE") or Path(call.text("MODEL")).stem, call.outputs
    if call.algorithm.tool.command == "simulate":
        bands = bands[:1]  # There may be thousands.
    if "SD_OUT" not in outputs:
        return [(outputs["OUT"], subject, bands)]
    spreads = [band for band in bands if band.split("_")[0] == "sd"]
    others = [band for band in bands if band not in spreads]
    return [(outputs["SD_OUT"], subject, spreads), (outputs["OUT"], subject, others)]
