"""Show geokrig's progress, warnings and result in the Processing log."""

from __future__ import annotations

import json
import shlex
from typing import Any, Callable

from qgis.core import Qgis, QgsMessageLog

_TOPICS = ("Data", "Groups", "Trend", "Model", "Reach", "Grid", "Predicted", "Held out", "Best")
# The part of the bar that each stage fills. The others prepare the fit.
_WHOLE_JOBS = ("Cross-validating", "Fitting groups", "Simulating")
_LAST_STAGES = ("Mapping", "Predicting", "Averaging")
_FITTED, _ENDED = 35.0, 95.0


class Log:
    def __init__(self, feedback: Any, reword: Callable[[str], str]) -> None:
        self._feedback, self._reword = feedback, reword
        self._stage = ""
        self._titles: set[str] = set()
        self._start = self._percent = 0.0
        self._warnings: set[str] = set()  # `predict` repeats those of `fit`.
        self._failed = False

    def record(self, command: list[str]) -> None:
        """Out of the user's way, in the Log Messages panel."""
        text = shlex.join(["geokrig", *command])
        QgsMessageLog.logMessage(text, "geokrig", Qgis.MessageLevel.Info, False)

    def hear(self, line: str) -> None:
        """A line of standard error. An error's message is left for the exception."""
        self._failed |= line.startswith("Error: ")
        if self._failed or line in self._warnings:
            return
        if line.startswith('{"stage"'):
            self._show_progress(**json.loads(line))
        elif line.startswith("Warning: "):
            self._warnings.add(line)
            self._feedback.pushWarning(self._reword(line))
        else:
            self._feedback.pushConsoleInfo(line)

    def summarise(self, result: dict[str, Any]) -> None:
        lines, described = [result["verdict"]], result["description"]
        lines += [f"{topic}: {described[topic]}" for topic in _TOPICS if topic in described]
        for line in filter(None, [*lines, *(f"Note: {note}" for note in result["notes"])]):
            self._feedback.pushInfo(self._reword(line))
        self._feedback.setProgress(100)

    def _show_progress(self, stage: str, done: int, total: int) -> None:
        """The bar never goes back. A stage of the fit takes a third of what is left for those."""
        if stage != self._stage:
            self._stage, self._start = stage, self._percent
            title = stage if stage in _WHOLE_JOBS + _LAST_STAGES else "Fitting"
            if title not in self._titles:  # QGIS makes a line of the log from each.
                self._titles.add(title)
                self._feedback.setProgressText(title)
        end = _ENDED
        if stage not in _WHOLE_JOBS + _LAST_STAGES:
            limit = _FITTED if self._start < _FITTED else _ENDED
            end = self._start + (limit - self._start) / 3
        elif self._start >= _ENDED:  # The report has a map and folds of its own.
            end = (self._start + 100) / 2
        self._percent = max(self._percent, self._start + (end - self._start) * done / max(total, 1))
        self._feedback.setProgress(self._percent)
