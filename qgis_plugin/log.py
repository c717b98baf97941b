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
    def __init__(
        self, feedback: Any, reword: Callable[[str], str], with_hints: Callable[[str], str]
    ) -> None:
        self._feedback, self._reword, self._with_hints = feedback, reword, with_hints
        self._stage = ""
        self._titles: set[str] = set()
        self._start = self._percent = 0.0
        self._warnings: list[str] = []  # `predict` repeats those of `fit`.
        self._failed = False

    def complaint(self, text: str) -> str:
        return self._with_hints(self._reword(text))

    def record(self, command: list[str], files: dict[str, str]) -> None:
        """Out of the user's way, in the Log Messages panel."""
        for scratch, label in files.items():
            command = [word.replace(scratch, label) for word in command]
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
            self._warnings.append(line)
            self._feedback.pushWarning(self.complaint(line))
        else:
            self._feedback.pushConsoleInfo(line)

    def summarise(self, documents: list[dict[str, Any]]) -> list[str]:
        """Returns the lines, with the warnings."""
        lines = []
        for each in documents:
            described = each["description"]
            lines += [each["verdict"], *each["findings"]]
            lines += [f"{topic}: {described[topic]}" for topic in _TOPICS if topic in described]
        lines += [f"Note: {note}" for each in documents for note in each["notes"]]
        lines = [self._reword(line) for line in dict.fromkeys(lines) if line]
        for line in lines:
            self._feedback.pushInfo(line)
        self._feedback.setProgress(100)
        return lines + [self.complaint(line) for line in self._warnings]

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
