"""Show geokrig's progress, warnings and result in the Processing log."""

from __future__ import annotations

import json
from typing import Any

_UNLISTED = ("warnings", "notes", "outputs", "bands")


class Log:
    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback
        self._stage = ""
        self._warnings: set[str] = set()  # `predict` repeats those of `fit`.
        self._failed = False

    def hear(self, line: str) -> None:
        """A line of standard error. An error's message is left for the exception."""
        self._failed |= line.startswith("Error: ")
        if self._failed or line in self._warnings:
            return
        if line.startswith('{"stage"'):
            self._show_progress(**json.loads(line))
        elif line.startswith("Warning: "):
            self._warnings.add(line)
            self._feedback.pushWarning(line)
        else:
            self._feedback.pushConsoleInfo(line)

    def summarise(self, result: dict[str, Any]) -> None:
        for key, value in result.items():
            if key not in _UNLISTED and value not in (None, [], {}):
                self._feedback.pushInfo(_describe(key.replace("_", " ").capitalize(), value))
        for note in result["notes"]:
            self._feedback.pushInfo(f"Note: {note}")
        self._feedback.setProgress(100)

    def _show_progress(self, stage: str, done: int, total: int) -> None:
        if stage != self._stage:
            self._stage = stage
            self._feedback.setProgressText(stage)
        self._feedback.setProgress(100 * done / max(total, 1))


def _describe(title: str, value: Any) -> str:
    """A line, or for a table a line a row."""
    if isinstance(value, dict) and all(isinstance(row, dict) for row in value.values()):
        return "\n".join([title, *(f"  {name}: {_brief(row)}" for name, row in value.items())])
    if isinstance(value, list) and all(isinstance(row, dict) for row in value):
        return "\n".join([title, *(f"  {_brief(row)}" for row in value)])
    return f"{title}: {_brief(value)}"


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_brief(each)}" for key, each in value.items() if each is not None)
    if isinstance(value, list):
        return " ".join(map(_brief, value))
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)
