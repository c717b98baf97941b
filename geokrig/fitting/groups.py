"""Fit the groups of a batch side by side, and keep a log of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from geokrig.data.reading import Group, Groups, is_own_fault, none_usable
from geokrig.errors import InputError
from geokrig.fitting.pipeline import fit_dataset
from geokrig.io.cells.columns import list_names
from geokrig.messages import Message, Messages, counted
from geokrig.model.result import Fit
from geokrig.running import progress
from geokrig.running.executor import distribute, on_cluster
from geokrig.running.parallel import thread_count

Result = TypeVar("Result")
_GROUPS_A_PROCESS = 8  # It takes about as long to start as a few small fits do.
_SCORES = ("mae", "rmse", "crps", "coverage")
_COLUMNS = ("rows", "sites", "model", "covariance", "transform", "variance", *_SCORES)


@dataclass
class GroupLog:
    """What is left to say of a batch once its fits are gone."""

    groups: Groups
    _skipped: dict[str, InputError] = field(default_factory=dict)
    _rows: dict[str, dict[str, Any]] = field(default_factory=dict)
    _warnings: dict[str, tuple[Message, list[str]]] = field(default_factory=dict)  # By code.
    _notes: list[str] | None = None  # Those that hold for every group.

    @property
    def skipped(self) -> dict[str, InputError]:
        return self.groups.skipped | self._skipped

    def skip(self, name: str, error: InputError) -> None:
        self._skipped[name] = error
        if len(self._skipped) == len(self.groups.usable):
            raise none_usable(self._skipped)

    def add(self, name: str, fit: Fit) -> None:
        dataset, held_out = fit.dataset, fit.held_out or {}
        self._rows[name] = {
            "rows": len(dataset.rows),
            "sites": dataset.site_count,
            "model": fit.kind,
            "covariance": fit.model.spec.settings().get("covariance"),
            "transform": dataset.schema.scale.transform.name,
            "variance": fit.variance_name,
            **{score: held_out.get(score) for score in _SCORES},
        }
        notes = fit.messages.notes
        self._notes = notes if self._notes is None else [n for n in self._notes if n in notes]
        self.hear(name, fit.messages)

    def hear(self, name: str, messages: Messages) -> None:
        for warning in messages.warnings:
            names = self._warnings.setdefault(warning.code, (warning, []))[1]
            if name not in names:
                names.append(name)

    def table(self) -> pd.DataFrame:
        names = pd.Index(self.groups.labels.index, name="group")
        table = pd.DataFrame([self._rows.get(name, {}) for name in names], names, _COLUMNS)
        codes: dict[str, list[str]] = {name: [] for name in names}
        for code, (_, warned) in self._warnings.items():
            for name in warned:
                codes[name].append(code)
        table["warnings"] = [" ".join(each) for each in codes.values()]
        skipped = self.skipped
        table["skipped"] = [str(skipped.get(name, "")) for name in names]
        return table.astype({"rows": "Int64", "sites": "Int64"} | dict.fromkeys(_SCORES, float))

    def messages(self) -> Messages:
        messages = self.groups.messages + Messages(self._notes or [])
        if skipped := self.skipped:
            name, error = next(iter(skipped.items()))
            messages.warn(
                "group-skipped",
                f"Skipped {counted(len(skipped), 'group')}: {list_names(list(skipped))}. "
                f"In {name!r}: {error.template}",
            )
        return messages + self.warnings()

    def warnings(self) -> Messages:
        """Each is given once, for the first group that has it."""
        found = Messages()
        for code, (warning, (first, *others)) in self._warnings.items():
            more = f", and likewise in {counted(len(others), 'other group')}" if others else ""
            found.warn(code, f"In {first!r}{more}: {warning.template}")
        return found


def fit_groups(
    log: GroupLog, then: Callable[[Fit], Result] | None = None
) -> Iterator[tuple[str, Fit, Result | None]]:
    """In order. `then` runs where the fit was made, so a worker can map it too."""
    groups = log.groups.usable
    if on_cluster() or len(groups) >= thread_count():
        results = distribute(_fit, then, groups, len(groups) // _GROUPS_A_PROCESS)
    else:
        results = (_fit(then, group) for group in groups)
    tracked = progress.tracked(results, "Fitting groups", len(groups))
    for found, group in zip(tracked, groups, strict=True):
        if isinstance(found, InputError):
            log.skip(group.name, found)
            continue
        fit, result = found
        log.add(group.name, fit)
        yield group.name, fit, result


def _fit(then: Any, group: Group) -> Any:
    """A fault of the group's own is returned, so that the others go on."""
    try:
        with progress.listening(None):
            fit = fit_dataset(group.dataset, group.options)
            return fit, then(fit) if then else None
    except InputError as error:
        if not is_own_fault(error):
            raise
        return error.with_traceback(None)
