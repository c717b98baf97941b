"""The words in which geokrig's messages name the options of one dialog."""

from __future__ import annotations

import re

from .choices import WORDS
from .parameters import Output
from .tools import MODEL_OUT, TOOLS, Tool

# Options that no dialog has.
_OTHERS = {"--layer": "Layer", "--encoding": "Data source encoding", "--overwrite": "Overwrite"}


def labels_for(tool: Tool) -> dict[str, str]:
    """An option that this dialog lacks is named with an algorithm that shows it."""
    labels = dict(_OTHERS)
    for other in [*reversed(TOOLS), tool]:
        for each in reversed(other.shown):
            if each is MODEL_OUT or (isinstance(each, Output) and other is not tool):
                continue
            label = re.split(r", as in| \(", each.label)[0]
            labels[each.flag] = label if other is tool else f'{label}" in "{other.title}'
            labels.update({f"{each.flag} {k}": v for k, v in WORDS.get(each.name, {}).items()})
    return labels


def reworded(text: str, labels: dict[str, str], layer_names: dict[str, str]) -> str:
    """For the flags that geokrig leaves as they are, and the scratch copies of layers."""
    for path, name in layer_names.items():
        text = text.replace(path, name)
    return re.sub(
        r"(?<![\w-])--[a-z][a-z-]*",
        lambda flag: f'"{labels[flag[0]]}"' if flag[0] in labels else flag[0],
        text,
    )
