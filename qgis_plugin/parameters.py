"""Plain kinds of parameter: each defines its widget and turns its value into arguments."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Iterable

from qgis import core
from qgis.PyQt.QtCore import QLocale

from .choices import CHOOSE, WORDS
from .workspace import Workspace

_SHAPES = {
    "points": "TypeVectorPoint",
    "lines": "TypeVectorLine",
    "polygons": "TypeVectorPolygon",
}


@dataclass
class Call:
    """One run of an algorithm."""

    algorithm: Any
    values: dict[str, Any]
    context: Any
    feedback: Any
    workspace: Workspace
    outputs: dict[str, str] = field(default_factory=dict)
    feature_ids: list[int] = field(default_factory=list)  # Of the points, row by row.
    bands: list[str] = field(default_factory=list)  # The names of the covariate rasters in use.

    def has(self, name: str) -> bool:
        return bool(self.values.get(name))

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """`read("String", name)` is QGIS's `parameterAsString`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context, *more)

    def layer(self, name: str) -> Any:
        """Also where only its selected features are used, for which QGIS gives none."""
        value = self.values.get(name)
        if isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            return self.algorithm.parameterAsVectorLayer({name: value.source}, name, self.context)
        return self.read("VectorLayer", name)

    def text(self, name: str) -> str:
        """Empty when the value is unset, or the algorithm has no such parameter."""
        return self.read("String", name) if self.algorithm.parameterDefinition(name) else ""


@dataclass(frozen=True)
class Parameter:
    """Its name is the command line's option in upper case, unless `option` says otherwise."""

    name: str
    label: str
    help: str
    default: Any = None
    required: bool = False
    option: str = ""

    @property
    def flag(self) -> str:
        return self.option or "--" + self.name.lower().replace("_", "-")

    def widget(self) -> Any:
        raise NotImplementedError

    def read(self, call: Call) -> list[Any]:
        raise NotImplementedError

    def arguments(self, call: Call) -> list[str]:
        """Defaults are left to geokrig."""
        given = [value for value in self.read(call) if value not in ("", self.default)]
        if given == [CHOOSE] and CHOOSE in WORDS.get(self.name, ()):
            given = ["auto"]  # Spelled out, it also holds where nothing is chosen unasked.
        return [f"{self.flag}={value}" for value in given]

    def from_a_dialog(self, value: Any) -> Any:
        """What a script would give for it."""
        return value

    def _optional(self) -> bool:
        return not self.required and self.default is None


class Text(Parameter):
    def widget(self) -> Any:
        widget = core.QgsProcessingParameterString(
            self.name, self.label, self.default, optional=self._optional()
        )
        if self.name in WORDS:  # QGIS's own dialog then offers them in a list.
            widget.setMetadata(
                {"widget_wrapper": {"value_hints": [*filter(None, WORDS[self.name])]}}
            )
        return widget

    def read(self, call: Call) -> list[Any]:
        return [call.text(self.name).strip()]


class Numbers(Text):
    """A list. With semicolons between its numbers, a comma is a decimal mark."""

    _ONE_OR_TWO = re.compile(r"(every:)?(-?\d+),(\d+)")

    def from_a_dialog(self, value: Any) -> Any:
        """Scripts have always meant two numbers by 0,8. A person at a dialog means one."""
        found = self._ONE_OR_TWO.fullmatch(value.strip()) if isinstance(value, str) else None
        if not found:
            return value
        is_no_list = found[1] or int(found[2]) == 0 or int(found[2]) >= int(found[3])
        if is_no_list or found[3].startswith("0") or QLocale().decimalPoint() == ",":
            return found[0].replace(",", ".")
        return value

    def read(self, call: Call) -> list[Any]:
        (text,) = super().read(call)
        if ";" in text:
            return [text.strip("; ").replace(",", ".").replace(";", ",")]
        if (found := self._ONE_OR_TWO.fullmatch(text)) and not found[1]:
            call.feedback.pushWarning(
                f'"{self.label}" = {text} is read as two numbers, {found[2]} and {found[3]}. For '
                f"one, write {found[2]}.{found[3]}; or write {found[2]}; {found[3]} to confirm two."
            )
        return [text]


class Lines(Parameter):
    """A repeatable option, one value a line."""

    def widget(self) -> Any:
        return core.QgsProcessingParameterString(
            self.name, self.label, multiLine=True, optional=True
        )

    def read(self, call: Call) -> list[Any]:
        return [line.strip() for line in call.text(self.name).splitlines()]


@dataclass(frozen=True)
class Choice(Parameter):
    """Chosen by name, not by position, so that saved models outlive a change to the list."""

    choices: tuple[str, ...] = ()

    def widget(self) -> Any:
        return core.QgsProcessingParameterEnum(
            self.name, self.label, self.choices, defaultValue=self.default, usesStaticStrings=True
        )

    def read(self, call: Call) -> list[Any]:
        return [call.read("EnumString", self.name)]


def choice(name: str, label: str, help: str, choices: str) -> Choice:
    """The first of the choices is the default."""
    return Choice(name, label, help, choices.split()[0], choices=tuple(choices.split()))


@dataclass(frozen=True)
class Number(Parameter):
    limits: tuple[float, float] | None = None
    whole: bool = True

    def widget(self) -> Any:
        kinds = core.QgsProcessingParameterNumber.Type
        kind = kinds.Integer if self.whole else kinds.Double
        widget = core.QgsProcessingParameterNumber(
            self.name, self.label, kind, self.default, self._optional()
        )
        if self.limits:
            widget.setMinimum(self.limits[0])
            widget.setMaximum(self.limits[1])
        return widget

    def read(self, call: Call) -> list[Any]:
        if not call.text(self.name):
            return []
        return [call.read("Int" if self.whole else "Double", self.name)]


@dataclass(frozen=True)
class Switch(Parameter):
    ticked: bool = False  # In a dialog. A script that leaves it out has it off.

    def widget(self) -> Any:
        widget = core.QgsProcessingParameterBoolean(self.name, self.label, False)
        widget.setGuiDefaultValueOverride(self.ticked)
        return widget

    def arguments(self, call: Call) -> list[str]:
        return [self.flag] if call.read("Boolean", self.name) else []


class Field(Parameter):
    """Of any type, since geokrig reads numbers that are stored as text."""

    def widget(self) -> Any:
        widget = core.QgsProcessingParameterField(
            self.name, self.label, parentLayerParameterName="POINTS", optional=not self.required
        )
        widget.setGuiDefaultValueOverride("")  # QGIS would take the first field, usually an id.
        return widget

    def read(self, call: Call) -> list[Any]:
        return [call.text(self.name)]


class SecondField(Field):
    """SECOND_POINTS passes it on."""

    def widget(self) -> Any:
        return core.QgsProcessingParameterField(
            self.name, self.label, None, "SECOND_POINTS", optional=not self.required
        )

    def arguments(self, call: Call) -> list[str]:
        return []


class Fields(Parameter):
    def widget(self) -> Any:
        return core.QgsProcessingParameterField(
            self.name, self.label, None, "POINTS", allowMultiple=True, optional=True
        )

    def read(self, call: Call) -> list[Any]:
        return [_listed(call.read("Fields", self.name))]


def _listed(names: Iterable[str]) -> str:
    return ",".join('"' + name.replace('"', '""') + '"' for name in names if name)


class DepthField(Field):
    """DEPTH and DEPTH_BOTTOM make one list, which DEPTH passes on."""

    def read(self, call: Call) -> list[Any]:
        top, bottom = call.text("DEPTH"), call.text("DEPTH_BOTTOM")
        if bottom and not top:
            raise core.QgsProcessingException("A bottom depth needs a top depth. Choose its field.")
        return [_listed([top, bottom])] if self.name == "DEPTH" else []


class ModelFile(Parameter):
    def widget(self) -> Any:
        return core.QgsProcessingParameterFile(
            self.name, self.label, optional=not self.required, fileFilter="geokrig models (*.gkm)"
        )

    def read(self, call: Call) -> list[Any]:
        path = call.read("File", self.name)
        return [call.workspace.protect(path)] if path else []


class ModelFiles(Parameter):
    def widget(self) -> Any:
        files = core.QgsProcessing.SourceType.TypeFile
        return core.QgsProcessingParameterMultipleLayers(self.name, self.label, files)

    def read(self, call: Call) -> list[Any]:
        return [call.workspace.protect(path) for path in call.read("FileList", self.name)]


@dataclass(frozen=True)
class Output(Parameter):
    """`kind` is "raster", "points", "lines", "polygons", or the filter of a file dialog."""

    kind: str = "raster"
    by_default: bool = True
    needs: str = ""  # The parameter without which it is skipped.

    def widget(self) -> Any:
        settings = {"optional": not self.required, "createByDefault": self.by_default}
        if self.kind == "raster":
            return core.QgsProcessingParameterRasterDestination(self.name, self.label, **settings)
        if self.kind in _SHAPES:
            shape = getattr(core.QgsProcessing.SourceType, _SHAPES[self.kind])
            return core.QgsProcessingParameterVectorDestination(
                self.name, self.label, shape, **settings
            )
        return core.QgsProcessingParameterFileDestination(
            self.name, self.label, self.kind, **settings
        )

    def read(self, call: Call) -> list[Any]:
        value = call.values.get(self.name)
        if isinstance(value, core.QgsProcessingOutputLayerDefinition):
            # As from an empty cell in batch mode. Reading it would ask QGIS to load "".
            value = value.sink.valueAsString(call.context.expressionContext())[0]
        if not value or (self.needs and not call.has(self.needs)):
            return []
        is_layer = self.kind in ("raster", *_SHAPES)
        path = call.read("OutputLayer" if is_layer else "FileOutput", self.name)
        if not path:
            return []
        call.outputs[self.name] = path
        return [call.workspace.draft(Path(path).absolute())]
