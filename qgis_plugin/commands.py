"""What a tool is, and the commands that one run of it makes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Dict, Iterable, List

from qgis.core import QgsProcessingException

from . import options, outputs
from .parameters import Call, Output, Parameter
from .spatial import SecondVariable

ALL = "*"
Words = Dict[Parameter, List[str]]
# The command that fits the points as well, for each that has one.
_FROM_POINTS = {"predict": "map", "validate": "validate", "variogram": "variogram"}


@dataclass(frozen=True)
class Step:
    """A command that answers from a model."""

    command: str
    options: tuple[Parameter, ...]
    needs: str = ""  # The parameter without which it is left out,
    unless: str = ""  # and those with any of which it is.

    def is_wanted(self, call: Call) -> bool:
        is_replaced = any(map(call.has, self.unless.split()))
        return not is_replaced and (not self.needs or call.has(self.needs))


@dataclass(frozen=True)
class Tool:
    id: str
    title: str
    group: str
    help: str
    steps: tuple[Step, ...]
    points: Parameter | None = None
    fitting: tuple[Parameter, ...] = ()  # They go with the points.
    saved: Parameter | None = None  # A model file, which takes the place of the points.
    model: str = ""  # A fixed --model.
    first_screen: str = ""  # Names, in order.
    advanced: str = ALL  # Any others are for scripts alone.
    tags: str = ""
    page: str = "start/qgis"  # Of the manual.
    extras: tuple[Parameter, ...] = ()  # No command takes these.
    listed: bool = True  # If not, another tool does its job, and it stays for models and scripts.

    @property
    def parameters(self) -> list[Parameter]:
        """In the order of the dialog."""
        stepped = [each for step in self.steps for each in step.options]
        every = [self.points, self.saved, *self.fitting, *stepped, *options.RUNNING, *self.extras]
        by_name = {each.name: each for each in [*every, outputs.JSON] if each}
        if outputs.MODEL in self.fitting:  # After the maps.
            for each in (outputs.MODEL, outputs.DRAWS, outputs.JSON):
                by_name[each.name] = by_name.pop(each.name)
        names = [*self.first_screen.split(), *self.advanced.split(), *by_name]
        return [by_name[name] for name in dict.fromkeys(names) if name != ALL]

    @property
    def shown(self) -> list[Parameter]:
        named = [*self.first_screen.split(), *self.advanced.split()]
        for_experts = (outputs.DRAWS, outputs.JSON)
        return [
            each
            for each in self.parameters
            if ALL in named
            or each.name in named
            or (isinstance(each, Output) and each not in for_experts)
        ]


def commands(tool: Tool, call: Call) -> list[list[str]]:
    """One, if it can do the whole job. Or else `fit`, and then each step from its model."""
    steps = [step for step in tool.steps if step.is_wanted(call)]
    from_points = tool.points and not (tool.saved and call.has(tool.saved.name))
    stepped = [each for step in steps for each in step.options]
    fitting = tool.fitting if from_points else ()
    given = {
        each: each.arguments(call) for each in dict.fromkeys([*fitting, *stepped, *options.RUNNING])
    }
    _check(tool, call, given)

    def words(*groups: Iterable[Parameter], without: Iterable[Parameter] = ()) -> list[str]:
        wanted = dict.fromkeys(each for group in [*groups, options.RUNNING] for each in group)
        return [word for each in wanted if each not in without for word in given[each]]

    if not from_points:
        models = list(map(str, tool.saved.read(call))) if tool.saved else []
        return [[step.command, *models, *words(step.options)] for step in steps]
    points = list(map(str, tool.points.read(call))) if tool.points else []
    if not points:
        raise QgsProcessingException("Choose the points, or else a fitted model.")
    points += [f"--model={tool.model}"] * bool(tool.model)
    first, model = steps[0], str(call.workspace.scratch / "model.gkm")
    call.workspace.labels[model] = "MODEL.gkm"
    if first.command == "variogram" and call.has(options.CURVE.name) and not call.has("FITTED"):
        # Unasked, a fit would choose a scale, and a variogram would not.
        fit = ["fit", *points, "--transform=none", *words(fitting), f"--out={model}"]
        return [fit, ["variogram", *points, *words(fitting, first.options), f"--fitted={model}"]]
    is_kept = given.get(outputs.MODEL) or given.get(outputs.DRAWS)
    is_over_polygons = any(each.name == "OVER" for each in stepped)
    if first.command in _FROM_POINTS and not (is_kept or is_over_polygons):
        return [[_FROM_POINTS[first.command], *points, *words(fitting, first.options)]]
    if saving := given.get(outputs.MODEL):
        model = saving[0].partition("=")[2]
    fit = ["fit", *points, *words(fitting, without=[outputs.MODEL]), f"--out={model}"]
    return [fit, *([step.command, model, *words(step.options, without=fitting)] for step in steps)]


def _check(tool: Tool, call: Call, given: Words) -> None:
    if options.GROUPS[0] in given and not any(given[each] for each in options.GROUPS):
        raise QgsProcessingException(
            'Choose "{}", or else "{}".'.format(*(each.label for each in options.GROUPS))
        )
    for step in tool.steps:
        results = [
            each for each in step.options if isinstance(each, Output) and each.flag == "--out"
        ]
        is_needed = step.command in ("predict", "simulate") and step.is_wanted(call)
        if is_needed and not given[results[0]]:
            raise QgsProcessingException(f'Give a file for the output "{results[0].label}".')
    # Two parameters may spell one option, such as a mask layer and the hull.
    seen: dict[str, Parameter] = {}
    for parameter in given:
        if given[parameter] and not isinstance(parameter, (Output, SecondVariable)):
            rival = seen.setdefault(parameter.flag, parameter)
            if rival is not parameter:
                raise QgsProcessingException(
                    f'Give "{rival.label}" or "{parameter.label}", not both.'
                )
