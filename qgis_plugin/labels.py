"""geokrig's messages, in the words of one dialog."""

from __future__ import annotations

import re

from . import outputs
from .choices import CHOOSE, WORDS
from .commands import Tool
from .parameters import Call, Output, Parameter
from .tools import EVERY_SETTING, TOOLS

# Options for which QGIS has ways of its own.
_OTHERS = {
    "--layer": "Layer",
    "--encoding": "Data source encoding",
    "--overwrite": "Overwrite",
    "--x": 'X field" in "Add Delimited Text Layer',
    "--y": 'Y field" in "Add Delimited Text Layer',
}
_EXPRESSION = re.compile(r"(?i)[=<>]\s*'|<>|\s(and|or|in|i?like|is|between)[\s(]")
_NO_EXPRESSIONS = (
    " That box takes no QGIS expression. Write one condition a line, as in soil=1|2 or zinc>100. "
    'Or select the features in QGIS, and tick "Selected features only".'
)
_SWAP = ' For a layer that has points already, run QGIS\'s "Swap X and Y coordinates".'
_ROWS = re.compile(r"(Warning: Row |bears out rows? |suspect: [\d,]+ rows? \()(\d+(?:, \d+)*)")


def short_label(parameter: Parameter) -> str:
    """Without its example."""
    return re.split(r", as in|, in place of| \(", parameter.label)[0]


def labels_for(tool: Tool, call: Call) -> dict[str, str]:
    """An option that this dialog lacks is named with an algorithm that shows it."""
    labels = {}
    for other in [*(each for each in reversed(TOOLS) if each.listed), EVERY_SETTING, None, tool]:
        if other is None:
            labels.update(_OTHERS)
            continue
        for each in reversed(other.shown):
            if each is outputs.MODEL or (isinstance(each, Output) and other is not tool):
                continue
            label = short_label(each)
            labels[each.flag] = label if other is tool else f'{label}" in "{other.title}'
            words = WORDS.get(each.name, {})
            labels.update({f"{each.flag} {value}": text for value, text in words.items()})
            if CHOOSE in words:
                labels[f"{each.flag} auto"] = words[CHOOSE]
    # A trend that named one band of a raster would leave out its others.
    terms = [each.strip() for each in call.text("TREND").split(",") if each.strip()] or call.bands
    for band in call.bands:
        others = [each for each in terms if each != band]
        labels[f"--trend category({band})"] = ", ".join([*others, f"category({band})"])
    return labels


def reworded(text: str, labels: dict[str, str], call: Call) -> str:
    """For the flags that geokrig leaves as they are, and the scratch copies of layers."""
    for path, name in {**call.workspace.labels, **call.workspace.layer_names}.items():
        text = text.replace(path, name)

    def as_features(found: re.Match[str]) -> str:
        rows = [int(each) for each in found[2].split(", ")]
        if max(rows) > len(call.feature_ids):  # As for a saved model.
            return found[0]
        words = found[1].replace("Row", "Feature").replace("row", "feature")
        return words + ", ".join(str(call.feature_ids[row - 1]) for row in rows)

    return re.sub(
        r"(?<![\w-])--[a-z][a-z-]*",
        lambda flag: f'"{labels[flag[0]]}"' if flag[0] in labels else flag[0],
        _ROWS.sub(as_features, text),
    )


def with_hints(text: str, call: Call) -> str:
    """A warning or an error, with any remedy that only QGIS has."""
    conditions = f"{call.text('WHERE')}\n{call.text('TEST_WHERE')}"
    if "rows where" in text and _EXPRESSION.search(conditions):
        return text.rstrip() + _NO_EXPRESSIONS
    if "swapped" in text and "X field" in text:
        return text.rstrip() + _SWAP
    return text
